// Package stream is the first half of a fit: it compresses rows into inner products, whose size
// does not depend on the number of rows. resf.FitSums and svc.FitSums are the second half.
//
// [Sums] can be saved and merged. So a fit can take in next month's rows, or try another selection,
// without reading the old rows again; and parts of the data can be compressed on other machines.
// For one fit to one source, resf.FitSource and svc.FitSource do both halves.
//
// [Compress] reads a source once if it is given a basis, twice if it must build one, and three
// times if there are curves. [Plan] and [Survey] make those passes one at a time, for a cluster.
//
// The package covers besf and besf_vc of the R package spmoran.
package stream

import (
	"cmp"
	"context"
	"io"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/modelfile"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/streaming"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/opaque"
	"github.com/gomoran/moran/internal/term"
	"github.com/gomoran/moran/meigen"
)

// Options says which terms the sums can serve. A fit may then use any of them. Every one of
// Data.Groups is a term too.
type Options struct {
	// Constant names the covariates whose coefficients will not vary in space, and AllConstant means
	// all of them, as for resf. Time and memory grow as the square of the number that may vary.
	Constant    []string
	AllConstant bool
	// NVC names the covariates that may get curves, whether by Select or by Keep.
	NVC moran.NVC
	// Time shapes the terms along Coords.Time. Timed tells a [Plan] with a given basis that there
	// will be such an axis, which needs a survey. [Compress] finds that out itself.
	Time  moran.Time
	Timed bool
	// Basis shapes the Nyström basis that is built if none is given. Each row counts as a site. Of
	// its Control, only a Seed is used.
	Basis meigen.Options

	moran.Control
}

type sums = opaque.Box[*streaming.Sums]

// Sums is the inner products of some rows. It is immutable.
type Sums struct{ sums }

func (s *Sums) core() (*streaming.Sums, error) {
	if core := opaque.Get[*streaming.Sums](s); core != nil {
		return core, nil
	}
	return nil, missing("Sums")
}

func missing(name string) error {
	return job.Refuse(moran.ErrTooFew, name, "the %s is nil, or was not made by this package", name)
}

// wrap returns a result in its public type.
func wrap[H, T any, P opaque.Holder[T, H]](value T, err error) (*H, error) {
	if err != nil {
		return nil, err
	}
	return opaque.New[H, T, P](value), nil
}

// Compress reads a source into sums. The basis may be nil, or may have been built on any rows. A
// source that fails, or changes between passes, gives an error.
func Compress(ctx context.Context, src moran.Source, b *meigen.Basis, o *Options) (*Sums, error) {
	p, err := newPlan(b, o)
	if err != nil {
		return nil, err
	}
	return wrap[Sums](p.Complete(ctx, streaming.Gaussian(src), job.Options(o).Control))
}

// Basis builds a Nyström basis in one pass, for FitSource. It is centred on a sample of the rows.
func Basis(ctx context.Context, src moran.Source, o *meigen.Options) (*meigen.Basis, error) {
	p, err := newPlan(nil, &Options{Basis: job.Options(o)})
	if err != nil {
		return nil, err
	}
	return wrap[meigen.Basis](p.Basis(ctx, src, job.Options(o).Control))
}

func newPlan(b *meigen.Basis, options *Options) (*streaming.Plan, error) {
	o := job.Options(options)
	return streaming.NewPlan(opaque.Core[spatial.Basis](b), streaming.Options{
		Terms: term.Options{Space: term.Space{Constant: o.Constant, AllConstant: o.AllConstant}, Time: o.Time, NVC: o.NVC},
		Recipe: spatial.Recipe{
			Kernel:    spatial.Kernel(o.Basis.Kernel),
			Range:     o.Basis.Range,
			Rank:      o.Basis.Rank,
			Threshold: o.Basis.Threshold,
			Knots:     o.Basis.Knots,
		},
		Seed:  cmp.Or(o.Basis.Seed, o.Seed),
		Timed: o.Timed,
	})
}

// Len returns the number of rows.
func (s *Sums) Len() int {
	if core, err := s.core(); err == nil {
		return core.Len()
	}
	return 0
}

// Plan returns what compresses further rows into sums that can be merged with these.
func (s *Sums) Plan() *Plan {
	if core, err := s.core(); err == nil {
		return opaque.New[Plan](core.Plan)
	}
	return new(Plan)
}

// Merge returns the sums of the rows of both. They must come from one plan, or from one given basis
// and the same options, with no curves. Rows that are in both count twice.
func (s *Sums) Merge(other *Sums) (*Sums, error) {
	a, err := s.core()
	b, otherErr := other.core()
	err = cmp.Or(err, otherErr)
	if err != nil {
		return nil, err
	}
	return wrap[Sums](a.Merge(b))
}

// Verify returns an error unless the sums have just the rows that their plan surveyed, if it made
// any survey. [Compress] calls it.
func (s *Sums) Verify() error {
	core, err := s.core()
	if err != nil {
		return err
	}
	return core.Verify()
}

// Save writes the sums, with their plan.
func (s *Sums) Save(w io.Writer) error {
	core, err := s.core()
	if err != nil {
		return err
	}
	return modelfile.SaveSums(w, core)
}

// LoadSums reads what [Sums.Save] wrote.
func LoadSums(r io.Reader) (*Sums, error) {
	return wrap[Sums](modelfile.LoadSums(r))
}
