package mixed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/batch"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/spline"
	"github.com/gomoran/moran/internal/store"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/opaque"
	"github.com/gomoran/moran/meigen"
)

// Wish is what the sums of a stream are to be good for.
type Wish struct {
	Recipe      spatial.Recipe
	Seed        uint64
	Constant    []string
	AllConstant bool
	NVC         moran.NVC
	Time        moran.Time
	Timed       bool // the rows have a time axis, and so need a survey even if they have a basis
}

// Plan is what all parts of a stream must agree on. It is immutable, and is completed by surveys:
// the first finds the knots and the covariates' ranges, and the second their histograms.
type Plan struct {
	Wish
	frame.Frame
	floating bool // the basis of space is the plan's own

	header   batch.Header
	surveyed int
	seen     batch.Tally
	ranges   []spline.Histogram // of each covariate, and empty
	outlines []outline          // of each covariate

	vet func(*moran.Data) error // refuses a fit's options before the passes are spent
}

// NewPlan returns a plan that knows nothing of the rows. The basis may be nil.
func NewPlan(given *meigen.Basis, w Wish) (*Plan, error) {
	b := spatial.Of(given)
	if given != nil && b.Built() != nil {
		return nil, b.Built()
	}
	if err := cmp.Or(w.Recipe.Validate(), checkKnots(w.NVC)); err != nil {
		return nil, err
	}
	if r := w.Recipe; b != nil && (r.HasKnots() || r.Kernel != 0 || r.Rank != 0 || r.Threshold != 0 || r.Range != 0) {
		return nil, job.Refuse(moran.ErrMismatch, "Basis", "there is a basis, and options to build one: give one or the other")
	}
	w.Constant, w.NVC.Select, w.NVC.Keep = slices.Clone(w.Constant), slices.Clone(w.NVC.Select), slices.Clone(w.NVC.Keep)
	w.Recipe.Knots = moran.Coords{
		X:      slices.Clone(w.Recipe.Knots.X),
		Y:      slices.Clone(w.Recipe.Knots.Y),
		LonLat: w.Recipe.Knots.LonLat,
	}
	w.Time.Constant, w.Time.Keep, w.Time.Periods = slices.Clone(w.Time.Constant), slices.Clone(w.Time.Keep), maps.Clone(w.Time.Periods)
	return &Plan{Wish: w, Frame: frame.Frame{Space: b}, floating: b == nil}, nil
}

// Surveys returns how many the plan still needs.
func (p *Plan) Surveys() int {
	switch {
	case wantsCurves(p.NVC):
		return 2 - p.surveyed
	case p.floating || p.Timed:
		return 1 - p.surveyed
	}
	return 0
}

// recentres reports that the basis of space is centred on all the rows, once they are summed. Its
// products with time could not follow that, so with time it stays centred on its sample.
func (p *Plan) recentres() bool { return p.floating && len(p.header.Times) == 0 }

// errTimed tells [Plan.Compress] that a survey must come first, after all.
var errTimed = fmt.Errorf("moran: the rows have a time axis, whose basis needs a survey: set the option Timed (%w)", moran.ErrUnsupported)

// read passes over a source. It hands on the plan with its header, which is known by then.
func (p *Plan) read(j *job.Job, src moran.Source, use func(p *Plan, chunk *moran.Data, t batch.Tally) error) error {
	own := *p
	return batch.Chunks(j, src, &own.header, func(chunk *moran.Data, t batch.Tally) error {
		if err := cmp.Or(CheckNames("Constant", p.Constant, chunk.X), checkNVC(p.NVC, chunk.X), checkTime(p.Time, chunk), j.Err()); err != nil {
			return err
		}
		vet := p.vet
		if vet == nil {
			vet = func(d *moran.Data) error { return family.Check(moran.Response{}, d) }
		}
		if err := vet(chunk); err != nil {
			return err
		}
		return use(&own, chunk, t)
	})
}

// checkSame refuses to merge what two plans made.
func (p *Plan) checkSame(other *Plan) error {
	if err := p.header.Check(other.header, true); err != nil || p == other {
		return err
	}
	alike := *other
	alike.header.CRS = p.header.CRS // only one of the two may name it
	if slices.Equal(store.Encode(p.Code), store.Encode(alike.Code)) {
		return nil
	}
	return job.Refuse(moran.ErrMismatch, "Plan", "the two were made with other bases, options or splines: make both from one Plan")
}

// Basis makes one survey, for the basis of space alone.
func (p *Plan) Basis(ctx context.Context, src moran.Source, c moran.Control) (*meigen.Basis, error) {
	p.vet = func(*moran.Data) error { return nil }
	s, err := p.Survey(ctx, src, c)
	if err == nil {
		s.plan.header.Times = nil
		p, err = s.Next(ctx, c)
	}
	if err != nil {
		return nil, err
	}
	return opaque.New[meigen.Basis](p.Space), nil
}

// Compress makes every pass that a plan needs, and checks that each found the same rows.
func (p *Plan) Compress(ctx context.Context, src moran.Source, c moran.Control) (*Digest, error) {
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
	g, err := p.Digest(ctx, src, c)
	if errors.Is(err, errTimed) && !p.Timed {
		timed := *p
		timed.Timed = true
		return timed.Compress(ctx, src, c)
	}
	if err != nil {
		return nil, err
	}
	return g, g.Verify()
}

// Code writes or reads the plan.
func (p *Plan) Code(c *store.Codec) {
	p.Recipe.Code(c)
	c.Word(&p.Seed)
	c.Texts(&p.Constant)
	c.Texts(&p.NVC.Select)
	c.Texts(&p.NVC.Keep)
	c.Bool(&p.AllConstant, &p.NVC.SelectAll, &p.NVC.KeepAll, &p.floating, &p.Timed, &p.Time.Separate)
	c.Texts(&p.Time.Constant)
	c.Texts(&p.Time.Keep)
	store.Int(c, &p.Time.Rank, math.MaxInt)
	store.Map(c, &p.Time.Periods, func(period *float64) { c.Float(period) })
	store.Int(c, &p.NVC.Knots, maxKnots)
	p.header.Code(c)
	store.Int(c, &p.surveyed, 2)
	c.Require(p.Surveys() >= 0 && (p.surveyed == 0 || p.header.Known), "the plan is malformed")
	p.seen.Code(c)
	if !p.floating || p.surveyed > 0 {
		p.Frame.Code(c)
		c.Require((!p.floating || p.Space.Graph == nil) && len(p.Axes) == len(p.header.Times)*min(1, p.surveyed), "the plan is malformed")
	}
	covariates := len(p.header.Covariates)
	store.Each(c, &p.ranges, covariates*min(1, p.surveyed), func(h *spline.Histogram) { h.Code(c) })
	store.Each(c, &p.outlines, covariates*(p.surveyed/2), func(o *outline) {
		has := o.basis != nil
		c.Bool(&o.skewed, &has)
		if has {
			store.Pointer(c, &o.basis)
		}
	})
}
