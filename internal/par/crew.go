package par

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// A factorisation shares out many short batches of tasks, and waking a thread takes as long as some of
// them. So a helper lingers a moment for the next batch before it ends, and the caller watches as long
// for the last task before it sleeps.

// batch is one call of [Team.Each].
type batch struct {
	team Team
	n    int
	task func(worker, i int)

	next, busy atomic.Int64
	done       sync.WaitGroup
}

func (b *batch) run(helpers int) {
	b.busy.Store(int64(helpers))
	b.done.Add(helpers)
	for worker := 1; worker <= helpers; worker++ {
		if worker > len(b.team.posts) || !b.team.posts[worker-1].offer(b, worker) {
			go func() {
				b.work(worker)
				b.leave()
			}()
		}
	}
	b.work(0)
	if len(b.team.posts) > 0 {
		linger(func() bool { return b.busy.Load() == 0 })
	}
	b.done.Wait()
}

func (b *batch) work(worker int) {
	for b.team.Err() == nil {
		i := int(b.next.Add(1)) - 1
		if i >= b.n {
			return
		}
		b.task(worker, i)
	}
}

func (b *batch) leave() {
	b.done.Done()
	b.busy.Add(-1)
}

// post is a helper's place. It holds nil if there is none, idle while one lingers, and else its batch.
type post struct{ atomic.Pointer[batch] }

var idle = new(batch)

// offer gives a batch to the helper, and starts one if need be. It fails if that is at another batch.
func (p *post) offer(b *batch, worker int) bool {
	if p.CompareAndSwap(idle, b) {
		return true
	}
	vacant := p.CompareAndSwap(nil, b)
	if vacant {
		go p.serve(worker)
	}
	return vacant
}

func (p *post) serve(worker int) {
	for !p.CompareAndSwap(idle, nil) {
		b := p.Load()
		b.work(worker)
		p.Store(idle)
		b.leave()
		linger(func() bool { return p.Load() != idle })
	}
}

// linger returns when something is ready, or after a few tenths of a millisecond. Other goroutines come first.
func linger(ready func() bool) {
	for range 100 {
		for range 2000 {
			if ready() {
				return
			}
		}
		runtime.Gosched()
	}
}

// Relay lets a task wait briefly for the progress of earlier ones, which [Team.Each] has started.
type Relay struct{ done atomic.Int64 }

// Reach announces progress. It may not fall.
func (r *Relay) Reach(n int) { r.done.Store(int64(n)) }

// Await returns once so much is done. A nil relay never waits.
func (r *Relay) Await(n int) {
	for r != nil && r.done.Load() < int64(n) {
		linger(func() bool { return r.done.Load() >= int64(n) })
	}
}
