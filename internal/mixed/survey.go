package mixed

import (
	"context"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/batch"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/spline"
	"github.com/gomoran/moran/internal/store"
	"github.com/gomoran/moran/internal/sys/job"
)

// Survey is what one pass learns for a plan. Those of a stream's parts merge.
type Survey struct {
	plan       *Plan
	tally      batch.Tally
	sketch     spatial.Sketch
	times      [2]spatial.Sketch  // of each axis
	histograms []spline.Histogram // of each covariate; in the first survey, only their ranges
}

// Survey makes the next survey of some rows.
func (p *Plan) Survey(ctx context.Context, src moran.Source, c moran.Control) (*Survey, error) {
	j, err := job.New(ctx, c)
	if err != nil {
		return nil, err
	}
	if p.Surveys() == 0 {
		return nil, job.Refuse(moran.ErrMismatch, "Plan", "the plan needs no more surveys: call Compress")
	}
	s := &Survey{plan: p}
	advance := j.Stage("survey", p.seen.Rows)
	err = p.read(j, src, func(p *Plan, chunk *moran.Data, t batch.Tally) (err error) {
		part := &Survey{plan: p, tally: t}
		if p.Space == nil {
			if _, err := spatial.Locate(chunk.Coords); err != nil {
				return err
			} else if p.header.Labelled {
				return spatial.UnknownSite(chunk.Coords.Site[0])
			}
			part.sketch = p.Recipe.Sketch(s.sketch, chunk.Coords)
		}
		for k, axis := range chunk.Coords.Time[:len(chunk.Coords.Time)*(1-p.surveyed)] {
			part.times[k] = frame.Recipe(p.Time).Sketch(s.times[k], frame.Place(axis.Values, p.Time.Periods[axis.Name]))
		}
		for k, x := range chunk.X {
			h := spline.Histogram{Min: slices.Min(x.Values), Max: slices.Max(x.Values)}
			if selected, kept := asked(p.NVC, x.Name); p.surveyed > 0 && (selected || kept) {
				h = spline.Tabulate(x.Values, p.ranges[k].Min, p.ranges[k].Max)
			}
			part.histograms = append(part.histograms, h)
		}
		s, err = s.Merge(part)
		advance(t.Rows)
		return err
	})
	return s, err
}

// Merge returns the survey of the rows of both.
func (s *Survey) Merge(other *Survey) (*Survey, error) {
	switch {
	case s.tally.Rows == 0:
		return other, nil
	case other.tally.Rows == 0:
		return s, nil
	}
	if err := s.plan.checkSame(other.plan); err != nil {
		return nil, err
	}
	both := &Survey{plan: s.plan, tally: s.tally.Plus(other.tally), sketch: s.plan.Recipe.Join(s.sketch, other.sketch)}
	for k := range both.times {
		both.times[k] = frame.Recipe(s.plan.Time).Join(s.times[k], other.times[k])
	}
	for k, h := range s.histograms {
		h = h.Plus(other.histograms[k])
		h.Min = math.Min(h.Min, other.histograms[k].Min)
		h.Max = math.Max(h.Max, other.histograms[k].Max)
		both.histograms = append(both.histograms, h)
	}
	return both, nil
}

// Next returns the plan that follows from a survey of all the rows.
func (s *Survey) Next(ctx context.Context, c moran.Control) (*Plan, error) {
	p := *s.plan
	c.Seed = p.Seed
	j, err := job.New(ctx, c)
	if err != nil {
		return nil, err
	}
	p.surveyed++
	if p.surveyed == 2 {
		for _, h := range s.histograms {
			p.outlines = append(p.outlines, newOutline(h, p.NVC))
		}
		return &p, p.seen.Check(s.tally)
	}
	p.seen = s.tally
	p.ranges = s.histograms
	if p.seen.Rows == 0 {
		return nil, errNoRows()
	}
	if p.floating {
		p.Space, err = p.Recipe.FromSketch(j, s.sketch, p.header.LonLat, p.header.CRS, p.seen.Rows)
	}
	for k := 0; k < len(p.header.Times) && err == nil; k++ {
		err = p.AddAxis(j, p.header.Times[k], s.times[k].Coords(false), p.Time)
	}
	return &p, err
}

func errNoRows() error { return job.Refuse(moran.ErrTooFew, "Source", "the source has no rows") }

// Code writes or reads the survey.
func (s *Survey) Code(c *store.Codec) {
	store.Pointer(c, &s.plan)
	c.Require(s.plan.Surveys() > 0, "the plan needs no survey")
	s.tally.Code(c)
	if s.tally.Rows > 0 {
		c.Require(s.plan.header.Known, "the columns are missing")
		s.sketch.Code(c)
		s.times[0].Code(c)
		s.times[1].Code(c)
		store.Each(c, &s.histograms, len(s.plan.header.Covariates), func(h *spline.Histogram) { h.Code(c) })
	}
}
