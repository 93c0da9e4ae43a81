package streaming

import (
	"context"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/batch"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/spline"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/term"
)

// Survey is what one pass learns for a plan.
type Survey struct {
	Plan       *Plan
	Tally      batch.Tally
	Places     spatial.Sketch
	Times      [frame.MostAxes]spatial.Sketch
	Histograms []spline.Histogram // of each covariate; in the first survey, only their ranges
}

// Survey makes the next survey of some rows.
func (p *Plan) Survey(ctx context.Context, src Source, c moran.Control) (*Survey, error) {
	j, err := job.New(ctx, c)
	if err != nil {
		return nil, err
	}
	if p.Surveys() == 0 {
		return nil, job.Refuse(moran.ErrMismatch, "Plan", "the plan needs no more surveys: call Compress")
	}
	total := &Survey{Plan: p}
	advance := j.Stage("survey", p.Seen.Rows)
	err = p.read(j, src, func(p *Plan, chunk *moran.Data, t batch.Tally) error {
		part, err := p.surveyChunk(chunk, t, total)
		if err == nil {
			total, err = total.Merge(part)
		}
		advance(t.Rows)
		return err
	})
	return total, err
}

// surveyChunk surveys one chunk. The samples of the earlier rows let it pass over most of its own.
func (p *Plan) surveyChunk(chunk *moran.Data, t batch.Tally, earlier *Survey) (*Survey, error) {
	s := &Survey{Plan: p, Tally: t}
	if p.Frame.Space == nil {
		if _, err := spatial.Locate(chunk.Coords); err != nil {
			return nil, err
		}
		if p.Header.Labelled {
			return nil, spatial.UnknownSite(chunk.Coords.Site[0])
		}
		s.Places = p.Recipe.Sketch(earlier.Places, chunk.Coords)
	}
	if p.Surveyed == 0 {
		for k, axis := range chunk.Coords.Time {
			placed := frame.Place(axis.Values, p.Terms.Time.Periods[axis.Name])
			s.Times[k] = frame.Recipe(p.Terms.Time).Sketch(earlier.Times[k], placed)
		}
	}
	for k, x := range chunk.X {
		h := spline.Histogram{Min: slices.Min(x.Values), Max: slices.Max(x.Values)}
		if p.Surveyed > 0 && p.Terms.WantsCurve(x.Name) {
			h = spline.Tabulate(x.Values, p.Ranges[k].Min, p.Ranges[k].Max)
		}
		s.Histograms = append(s.Histograms, h)
	}
	return s, nil
}

// Merge returns the survey of the rows of both.
func (s *Survey) Merge(other *Survey) (*Survey, error) {
	switch {
	case s.Tally.Rows == 0:
		return other, nil
	case other.Tally.Rows == 0:
		return s, nil
	}
	p := s.Plan
	if err := p.checkSame(other.Plan); err != nil {
		return nil, err
	}
	both := &Survey{Plan: p, Tally: s.Tally.Plus(other.Tally), Places: p.Recipe.Join(s.Places, other.Places)}
	for k := range both.Times {
		both.Times[k] = frame.Recipe(p.Terms.Time).Join(s.Times[k], other.Times[k])
	}
	for k, h := range s.Histograms {
		h = h.Plus(other.Histograms[k])
		h.Min = min(h.Min, other.Histograms[k].Min)
		h.Max = max(h.Max, other.Histograms[k].Max)
		both.Histograms = append(both.Histograms, h)
	}
	return both, nil
}

// Next returns the plan that follows from a survey of all the rows.
func (s *Survey) Next(ctx context.Context, c moran.Control) (*Plan, error) {
	p := *s.Plan
	p.Surveyed++
	c.Seed = p.Seed
	j, err := job.New(ctx, c)
	if err != nil {
		return nil, err
	}
	if p.Surveyed == 2 {
		for _, h := range s.Histograms {
			p.Outlines = append(p.Outlines, term.NewOutline(h, p.Terms.NVC))
		}
		return &p, p.Seen.Check(s.Tally)
	}

	if s.Tally.Rows == 0 {
		return nil, errNoRows()
	}
	p.Seen = s.Tally
	p.Ranges = s.Histograms
	if p.OwnBasis {
		p.Frame.Space, err = p.Recipe.FromSketch(j, s.Places, p.Header.LonLat, p.Header.CRS, p.Seen.Rows)
		if err != nil {
			return nil, err
		}
	}
	for k, name := range p.Header.Times {
		if err := p.Frame.AddAxis(j, name, s.Times[k].Coords(false), p.Terms.Time); err != nil {
			return nil, err
		}
	}
	return &p, nil
}
