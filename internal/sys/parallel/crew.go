package parallel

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
	stopped    atomic.Bool             // a task has failed, so no more are started
	failed     atomic.Pointer[failure] // the first of a helper
}

// run returns, or passes a failure on, only when no task is running.
func (b *batch) run(helpers int) {
	b.busy.Store(int64(helpers))
	b.done.Add(helpers)
	for worker := 1; worker <= helpers; worker++ {
		if worker > len(b.team.posts) || !b.team.posts[worker-1].offer(b, worker) {
			go b.help(worker, func(bool) {})
		}
	}
	b.lead()
	if f := b.failed.Load(); f != nil {
		f.repeat()
	}
}

// lead does the caller's share of the tasks, and waits for the helpers even if one of those panics.
func (b *batch) lead() {
	defer func() {
		b.stopped.Store(true)
		if len(b.team.posts) > 0 {
			linger(func() bool { return b.busy.Load() == 0 })
		}
		b.done.Wait()
	}()
	b.work(0)
}

// help does a helper's share of the tasks, and keeps any failure for the caller. It calls leaving
// before the caller can go on.
func (b *batch) help(worker int, leaving func(finished bool)) (finished bool) {
	defer func() {
		if !finished {
			b.failed.CompareAndSwap(nil, newFailure(recover()))
			b.stopped.Store(true)
		}
		leaving(finished)
		b.done.Done()
		b.busy.Add(-1)
	}()
	b.work(worker)
	return true
}

func (b *batch) work(worker int) {
	for b.team.Err() == nil && !b.stopped.Load() {
		i := int(b.next.Add(1)) - 1
		if i >= b.n {
			return
		}
		b.task(worker, i)
	}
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

// serve helps with batches until none comes, or a task fails.
func (p *post) serve(worker int) {
	leaving := func(finished bool) {
		if finished {
			p.Store(idle)
		} else {
			p.Store(nil)
		}
	}
	for p.Load().help(worker, leaving) {
		linger(func() bool { return p.Load() != idle })
		if p.CompareAndSwap(idle, nil) {
			return
		}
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
type Relay struct {
	done      atomic.Int64
	abandoned atomic.Bool
}

// Step runs a task, and then announces its progress, which may not fall. If the task panics, nobody
// waits any longer.
func (r *Relay) Step(reached int, task func()) {
	finished := false
	defer func() {
		if !finished {
			r.abandoned.Store(true)
		}
	}()
	task()
	finished = true
	r.done.Store(int64(reached))
}

// Await returns once so much is done. A nil relay never waits.
func (r *Relay) Await(n int) {
	ready := func() bool { return r.done.Load() >= int64(n) || r.abandoned.Load() }
	for r != nil && !ready() {
		linger(ready)
	}
}
