package parallel

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// A factorisation shares out many short batches of tasks, and waking a thread takes as long as some of
// them. So a helper, which is any worker but the calling goroutine, spins for a moment in wait for the next
// batch before it ends. The caller spins as long in wait for the last task before it sleeps.

// batch is one call of [Team.Each].
type batch struct {
	team Team
	n    int
	task func(worker, i int)

	next    atomic.Int64            // the next task to hand out
	busy    atomic.Int64            // the number of helpers that have not finished, for the caller to spin on
	done    sync.WaitGroup          // the same helpers, for the caller to sleep on
	stopped atomic.Bool             // A task has failed or the caller has finished, so no more are started.
	failed  atomic.Pointer[failure] // the first failure of a helper
}

// run does the batch with so many helpers. It returns, or passes a failure on, only when no task is running.
func (b *batch) run(helpers int) {
	b.busy.Store(int64(helpers))
	b.done.Add(helpers)
	for worker := 1; worker <= helpers; worker++ {
		accepted := worker <= len(b.team.slots) && b.team.slots[worker-1].offer(b, worker)
		if !accepted {
			go b.help(worker, func(bool) {}) // This helper serves one batch, and does not spin.
		}
	}
	b.lead()
	if f := b.failed.Load(); f != nil {
		f.repeat()
	}
}

// lead does the caller's share of the tasks, and waits for the helpers even if one of its own tasks panics.
func (b *batch) lead() {
	defer func() {
		b.stopped.Store(true)
		if len(b.team.slots) > 0 {
			spinUntil(func() bool { return b.busy.Load() == 0 })
		}
		b.done.Wait()
	}()
	b.work(0)
}

// help does a helper's share of the tasks, and reports whether they all returned. It keeps any failure for the
// caller. It calls leaving before the caller can go on.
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

// work takes tasks and runs them, until there are none left or the batch is stopped.
func (b *batch) work(worker int) {
	for b.team.Err() == nil && !b.stopped.Load() {
		i := int(b.next.Add(1)) - 1
		if i >= b.n {
			return
		}
		b.task(worker, i)
	}
}

// helperSlot is where a helper that outlives its batch gets the next one. It holds nil if there is no such helper,
// idle while the helper spins, and otherwise the batch that the helper is working on.
type helperSlot struct{ atomic.Pointer[batch] }

// idle marks a slot whose helper is waiting for a batch.
var idle = new(batch)

// offer gives a batch to the slot's helper, and starts a helper if there is none. It returns false
// if the helper is working on another batch.
func (slot *helperSlot) offer(b *batch, worker int) bool {
	if slot.CompareAndSwap(idle, b) {
		return true
	}
	vacant := slot.CompareAndSwap(nil, b)
	if vacant {
		go slot.serve(worker)
	}
	return vacant
}

// serve helps with one batch after another, until none comes in time or a task fails.
func (slot *helperSlot) serve(worker int) {
	leaving := func(finished bool) {
		if finished {
			slot.Store(idle)
		} else {
			slot.Store(nil)
		}
	}
	for slot.Load().help(worker, leaving) {
		spinUntil(func() bool { return slot.Load() != idle })
		if slot.CompareAndSwap(idle, nil) {
			return
		}
	}
}

// spinUntil returns when ready is true, or after a few tenths of a millisecond. It yields to other goroutines meanwhile.
func spinUntil(ready func() bool) {
	// Together these set how long it spins. Fewer polls between yields let other goroutines run sooner, but
	// spend more of the time in the scheduler, where a change goes unseen.
	const (
		yields        = 100
		pollsPerYield = 2000
	)
	for range yields {
		for range pollsPerYield {
			if ready() {
				return
			}
		}
		runtime.Gosched()
	}
}
