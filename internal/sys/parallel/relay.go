package parallel

import "sync/atomic"

// Relay lets a task wait briefly for the progress of earlier tasks, which [Team.Each] has already started.
// Progress is a count that only rises, such as the number of rows that are finished.
type Relay struct {
	done      atomic.Int64
	abandoned atomic.Bool // A task has panicked, so its progress will never come.
}

// Step runs a task, and then announces that the progress has reached the given count. If the task panics,
// no other task waits any longer.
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

// Await returns once the progress has reached n. A nil relay never waits.
func (r *Relay) Await(n int) {
	if r == nil {
		return
	}
	ready := func() bool { return r.done.Load() >= int64(n) || r.abandoned.Load() }
	for !ready() {
		spinUntil(ready)
	}
}
