// Package streaming turns rows that need not fit in memory into inner products.
//
// A [Plan] is what all parts of the data must agree on. While it lacks a basis or splines, a pass over
// the rows makes a [Survey], from which the next plan follows. A complete plan compresses rows into
// [Sums]. The surveys of different rows merge, and so do their sums. No value changes once it is made.
package streaming

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/batch"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/spline"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/term"
)

// Options says what the sums of a stream are to be good for.
type Options struct {
	Terms  term.Options   // a fit may use any of the terms that these allow
	Recipe spatial.Recipe // of the basis, if none is given
	Seed   uint64
	// Timed tells a plan with a given basis that the rows have a time axis, which needs a survey.
	Timed bool
}

// Plan is what all parts of a stream must agree on. The first survey finds the knots and the covariates'
// ranges, and the second their histograms.
type Plan struct {
	Options
	Frame    frame.Frame
	OwnBasis bool // the basis of space is built from the first survey, and was not given

	Header   batch.Header
	Surveyed int                // how many surveys have been made
	Seen     batch.Tally        // of the rows in the first
	Ranges   []spline.Histogram // of each covariate, with no bins; from the first survey
	Outlines []term.Outline     // of each covariate; from the second
}

// Source is a stream, and what its rows must satisfy.
type Source struct {
	Batches moran.Source
	// Check refuses a chunk that the model cannot use, before any passes are spent on it.
	Check func(chunk *moran.Data) error
}

// Gaussian returns the source of a plain Gaussian response, which is all that sums alone can serve.
func Gaussian(batches moran.Source) Source { return Source{batches, family.Plain().Check} }

// NewPlan returns a plan that knows nothing of the rows. The basis may be nil.
func NewPlan(b *spatial.Basis, o Options) (*Plan, error) {
	if b != nil && b.Built() != nil {
		return nil, b.Built()
	}
	if err := cmp.Or(o.Recipe.Validate(), term.CheckKnots(o.Terms.NVC)); err != nil {
		return nil, err
	}
	r := &o.Recipe
	if b != nil && (r.HasKnots() || r.Kernel != 0 || r.Rank != 0 || r.Threshold != 0 || r.Range != 0) {
		return nil, job.Refuse(moran.ErrMismatch, "Basis", "there is a basis, and options to build one: give one or the other")
	}
	r.Knots = moran.Coords{X: slices.Clone(r.Knots.X), Y: slices.Clone(r.Knots.Y), LonLat: r.Knots.LonLat}
	o.Terms = o.Terms.Clone()
	return &Plan{Options: o, Frame: frame.Frame{Space: b}, OwnBasis: b == nil}, nil
}

// Surveys returns how many surveys the plan still needs.
func (p *Plan) Surveys() int {
	switch {
	case p.Terms.WantsCurves():
		return 2 - p.Surveyed
	case p.OwnBasis || p.Timed:
		return 1 - p.Surveyed
	}
	return 0
}

// Recentres reports whether the basis of space is centred on all the rows, once they are summed. Its
// products with time could not follow that, so with time it stays centred on its sample.
func (p *Plan) Recentres() bool { return p.OwnBasis && len(p.Header.Times) == 0 }

// read passes over a source. With each chunk it hands on the plan with its header, which is known by then.
func (p *Plan) read(j *job.Job, src Source, use func(p *Plan, chunk *moran.Data, t batch.Tally) error) error {
	own := *p
	return batch.Chunks(j, src.Batches, &own.Header, func(chunk *moran.Data, t batch.Tally) error {
		if err := cmp.Or(p.Terms.Check(chunk), j.Err(), src.Check(chunk)); err != nil {
			return err
		}
		return use(&own, chunk, t)
	})
}

// checkSame refuses to merge what two different plans made.
func (p *Plan) checkSame(other *Plan) error {
	if err := p.Header.Check(other.Header, true); err != nil || p == other {
		return err
	}
	sameOptions := p.Terms.Equal(other.Terms) && p.Recipe.Equal(&other.Recipe) && p.Seed == other.Seed && p.Timed == other.Timed
	sameSurveys := p.OwnBasis == other.OwnBasis && p.Surveyed == other.Surveyed && p.Seen == other.Seen
	sameSplines := slices.EqualFunc(p.Outlines, other.Outlines, func(a, b term.Outline) bool { return a.Spline.Equal(b.Spline) })
	if sameOptions && sameSurveys && sameSplines && p.Frame.Equal(other.Frame) {
		return nil
	}
	return job.Refuse(moran.ErrMismatch, "Plan", "the two were made with other bases, options or splines: make both from one Plan")
}

// Basis makes one survey, for the basis of space alone.
func (p *Plan) Basis(ctx context.Context, batches moran.Source, c moran.Control) (*spatial.Basis, error) {
	s, err := p.Survey(ctx, Source{batches, func(*moran.Data) error { return nil }}, c)
	if err != nil {
		return nil, err
	}
	timeless := *s.Plan
	timeless.Header.Times = nil
	next, err := (&Survey{Plan: &timeless, Tally: s.Tally, Places: s.Places}).Next(ctx, c)
	if err != nil {
		return nil, err
	}
	return next.Frame.Space, nil
}

// Complete makes every pass that a plan needs, and checks that each found the same rows.
func (p *Plan) Complete(ctx context.Context, src Source, c moran.Control) (*Sums, error) {
	for p.Surveys() > 0 {
		s, err := p.Survey(ctx, src, c)
		if err != nil {
			return nil, err
		}
		p, err = s.Next(ctx, c)
		if err != nil {
			return nil, err
		}
	}
	sums, err := p.Compress(ctx, src, c)
	if errors.Is(err, errTimed) && !p.Timed {
		timed := *p
		timed.Timed = true
		return timed.Complete(ctx, src, c)
	}
	if err != nil {
		return nil, err
	}
	return sums, sums.Verify()
}

// errTimed tells [Plan.Complete] that a survey must come first, after all.
var errTimed = fmt.Errorf("moran: the rows have a time axis, whose basis needs a survey: set the option Timed (%w)", moran.ErrUnsupported)

func errNoRows() error { return job.Refuse(moran.ErrTooFew, "Source", "the source has no rows") }
