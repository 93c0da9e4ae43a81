// Package parallel shares numbered tasks among a bounded number of goroutines.
//
// Callers cut any sum into tasks by its size alone, never by the number of
// workers, so that results are the same bit for bit on any number of them.
package parallel

import (
	"context"
	"runtime"
	"sync"
)

// Team is a number of workers and the context that stops them. Once it is
// cancelled, tasks are skipped and outputs are meaningless: check [Team.Err]
// before trusting them. The zero value is one worker that is never cancelled.
type Team struct {
	ctx     context.Context
	helpers int          // the number of workers beside the calling goroutine
	slots   []helperSlot // one for each helper that can have a CPU to itself, and so may spin
}

// New returns a team of the given number of workers, or of one for each CPU if that is 0.
func New(ctx context.Context, workers int) Team {
	cpus := runtime.GOMAXPROCS(0)
	if workers <= 0 {
		workers = cpus
	}
	return Team{ctx: ctx, helpers: workers - 1, slots: make([]helperSlot, min(workers, cpus)-1)}
}

// Size returns the number of workers.
func (t Team) Size() int { return t.helpers + 1 }

// Limit returns the team cut down to at most n workers, and at least one.
func (t Team) Limit(n int) Team {
	return Team{ctx: t.ctx, helpers: max(0, min(t.helpers, n-1)), slots: t.slots}
}

// Solo returns a team of one worker with the same context, for use inside a task.
func (t Team) Solo() Team { return t.Limit(1) }

// Err returns the error of the team's context, which is nil until the team is cancelled.
func (t Team) Err() error {
	if t.ctx == nil {
		return nil
	}
	return t.ctx.Err()
}

// Each calls task for every i in [0, n), handing them out in increasing order,
// and waits for them. No two running tasks have the same worker, which is
// below [Team.Size].
//
// If a task panics, no more are started. Once the running ones have ended, the
// panic goes on in the goroutine that called Each.
func (t Team) Each(n int, task func(worker, i int)) {
	if t.helpers == 0 || n <= 1 {
		for i := 0; i < n && t.Err() == nil; i++ {
			task(0, i)
		}
		return
	}
	b := &batch{team: t, n: n, task: task}
	b.run(min(t.Size(), n) - 1)
}

// Spans cuts [0, n) into spans [lo, hi) of the given length and runs a task on each.
func (t Team) Spans(n, length int, task func(worker, lo, hi int)) {
	t.Each((n+length-1)/length, func(worker, i int) {
		task(worker, i*length, min(n, (i+1)*length))
	})
}

// Reduce is [Team.Spans], with each task followed by a call of merge on the
// same worker. The merges run one at a time, in the order of their spans.
func (t Team) Reduce(n, length int, task func(worker, lo, hi int), merge func(worker int)) {
	var mu sync.Mutex
	turn := sync.NewCond(&mu)
	merged := 0        // the start of the span whose turn it is
	abandoned := false // A span has panicked, so the turn of those after it will never come.
	t.Spans(n, length, func(worker, lo, hi int) {
		finished := false
		defer func() {
			mu.Lock()
			defer mu.Unlock()
			abandoned = abandoned || !finished
			turn.Broadcast()
		}()
		task(worker, lo, hi)
		mu.Lock()
		defer mu.Unlock()
		for merged != lo && !abandoned {
			turn.Wait()
		}
		if !abandoned {
			merge(worker)
			merged = hi
			finished = true
		}
	})
}

// Sum cuts [0, n) into spans as [Team.Spans] does, and calls add on each with sums that start at zero.
// It adds the sums to total in the order of their spans.
func (t Team) Sum(total []float64, n, length int, add func(worker int, sums []float64, lo, hi int)) {
	partials := make([][]float64, t.Size())
	t.Reduce(n, length, func(id, lo, hi int) {
		partials[id] = make([]float64, len(total))
		add(id, partials[id], lo, hi)
	}, func(id int) {
		for k, v := range partials[id] {
			total[k] += v
		}
	})
}

// Scratch holds one lazily made value for each worker of a team.
type Scratch[T any] struct {
	values []*T
	build  func() *T
}

// NewScratch returns scratch space for t, whose values come from build.
func NewScratch[T any](t Team, build func() *T) Scratch[T] {
	return Scratch[T]{make([]*T, t.Size()), build}
}

// Of returns the worker's own value, which is built on the first call.
func (s Scratch[T]) Of(worker int) *T {
	if s.values[worker] == nil {
		s.values[worker] = s.build()
	}
	return s.values[worker]
}
