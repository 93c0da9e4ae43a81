// Package job turns a caller's context and [moran.Control] into the workers,
// progress reports and limits of one computation.
package job

import (
	"cmp"
	"context"
	"fmt"
	"sync"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/parallel"
)

const (
	// DefaultMemory is the memory limit of a job that sets none, in bytes.
	DefaultMemory = 8e9
	// maxWorkers keeps the tables with an element for each worker small, however many workers are asked for.
	maxWorkers = 1024
	// maxReportedBytes caps the need that an error reports, so that it fits an int64.
	maxReportedBytes = 1 << 62
)

// Job is one running computation: its team of workers, its seed, its memory limit and its progress reports.
type Job struct {
	parallel.Team
	Seed     uint64
	Memory   float64 // the limit, in bytes
	progress func(moran.Progress)
	finish   <-chan struct{}
}

// New returns the job that c describes. It fails if c is invalid, or if ctx is already done.
func New(ctx context.Context, c moran.Control) (*Job, error) {
	if err := cmp.Or(NotNegative("Workers", c.Workers), NotNegative("MaxMemory", c.MaxMemory)); err != nil {
		return nil, err
	}
	j := &Job{
		Team:     parallel.New(ctx, min(c.Workers, maxWorkers)),
		Seed:     c.Seed,
		Memory:   float64(cmp.Or(c.MaxMemory, DefaultMemory)),
		progress: c.Progress,
		finish:   c.Finish,
	}
	return j, j.Err()
}

// Stage reports the start of a stage that has total units of work, or 0 if that is unknown. Any worker
// may call the returned function, with the number of units that it has just finished.
func (j *Job) Stage(name string, total int) (advance func(units int)) {
	advance, _ = j.SearchStage(name, total)
	return advance
}

// SearchStage is [Job.Stage] with one more function, which names the term that is being tried.
func (j *Job) SearchStage(name string, total int) (advance func(units int), trying func(term string)) {
	if j.progress == nil {
		return func(int) {}, func(string) {}
	}
	var mu sync.Mutex
	p := moran.Progress{Stage: name, Total: total}
	j.progress(p)
	report := func(change func()) {
		mu.Lock()
		defer mu.Unlock()
		change()
		j.progress(p)
	}
	advance = func(units int) { report(func() { p.Done += units }) }
	trying = func(term string) { report(func() { p.Term = term }) }
	return advance, trying
}

// IsFinishing reports whether the caller has asked for the best model so far.
func (j *Job) IsFinishing() bool {
	select {
	case <-j.finish:
		return true
	default:
		return false
	}
}

// Afford returns a [moran.MemoryError] if some work needs more bytes than the job's limit. The error names
// the work, and suggests the alternative.
func (j *Job) Afford(bytes float64, work, alternative string) error {
	if bytes <= j.Memory {
		return nil
	}
	return &moran.MemoryError{
		Job:         work,
		Need:        int64(min(bytes, maxReportedBytes)),
		Limit:       int64(j.Memory),
		Alternative: alternative + ", or raise Control.MaxMemory",
	}
}

// Refuse returns a [moran.InputError] about the named input as a whole, and not about one of its rows.
func Refuse(kind error, name, format string, args ...any) error {
	return &moran.InputError{Kind: kind, Name: name, Row: -1, Message: fmt.Sprintf(format, args...)}
}

// NotNegative returns an error if an option whose default is 0 has a negative value.
func NotNegative[T int | int64](option string, value T) error {
	if value >= 0 {
		return nil
	}
	return Refuse(moran.ErrRange, option, "option %s is %d: it must be above 0, or 0 for the default", option, value)
}

// Replicates returns an error unless count is a valid number of bootstrap replicates: at least 2, or 0 for none.
func Replicates(count int) error {
	if count == 0 || count > 1 {
		return nil
	}
	return Refuse(moran.ErrRange, "Bootstrap", "option Bootstrap is %d: give at least 2 replicates, or 0 for none", count)
}

// Share returns an error if the value of an option is outside [0, 1].
func Share(option string, value float64) error {
	if value >= 0 && value <= 1 {
		return nil
	}
	return Refuse(moran.ErrRange, option, "option %s is %v: it must lie in [0, 1]", option, value)
}

// Probabilities returns an error if any value of an option is outside (0, 1).
func Probabilities(option string, values ...float64) error {
	for _, v := range values {
		if !(v > 0 && v < 1) {
			return Refuse(moran.ErrRange, option, "option %s has the value %v: it must lie in (0, 1)", option, v)
		}
	}
	return nil
}

// OneOf returns an error if the value of an option is none of the valid constants.
func OneOf[T comparable](option string, value T, valid ...T) error {
	for _, v := range valid {
		if v == value {
			return nil
		}
	}
	return Refuse(moran.ErrRange, option, "option %s is %v: it must be one of %v", option, value, valid)
}

// Options returns a copy of the options that o points to, or the zero value, which means the defaults, if o is nil.
func Options[T any](o *T) T {
	if o == nil {
		o = new(T)
	}
	return *o
}
