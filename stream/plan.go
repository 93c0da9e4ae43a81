package stream

import (
	"context"
	"io"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/modelfile"
	"github.com/gomoran/moran/internal/streaming"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/opaque"
	"github.com/gomoran/moran/meigen"
)

type (
	plan   = opaque.Box[*streaming.Plan]
	survey = opaque.Box[*streaming.Survey]
)

// Plan is what the parts of a data set must share for their sums to merge: the basis, the terms and
// the splines. It is immutable.
//
// While it needs surveys, make one of each part, merge them, and go on with their [Survey.Next].
// Then compress each part, merge the sums, and call [Sums.Verify].
type Plan struct{ plan }

// NewPlan returns a plan that has seen no rows. Its arguments are those of [Compress].
func NewPlan(b *meigen.Basis, o *Options) (*Plan, error) { return wrap[Plan](newPlan(b, o)) }

// Surveys returns how many passes must come before [Plan.Compress]: 0, 1 or 2.
func (p *Plan) Surveys() int {
	if core := opaque.Get[*streaming.Plan](p); core != nil {
		return core.Surveys()
	}
	return 0
}

// Survey makes the next of them, over some of the rows. The control may be nil.
func (p *Plan) Survey(ctx context.Context, src moran.Source, c *moran.Control) (*Survey, error) {
	if core := opaque.Get[*streaming.Plan](p); core != nil {
		return wrap[Survey](core.Survey(ctx, streaming.Gaussian(src), job.Options(c)))
	}
	return nil, missing("Plan")
}

// Compress reads any rows into sums, in one pass. The control may be nil.
func (p *Plan) Compress(ctx context.Context, src moran.Source, c *moran.Control) (*Sums, error) {
	if core := opaque.Get[*streaming.Plan](p); core != nil {
		return wrap[Sums](core.Compress(ctx, streaming.Gaussian(src), job.Options(c)))
	}
	return nil, missing("Plan")
}

// Save writes the plan.
func (p *Plan) Save(w io.Writer) error {
	if core := opaque.Get[*streaming.Plan](p); core != nil {
		return modelfile.SavePlan(w, core)
	}
	return missing("Plan")
}

// LoadPlan reads what [Plan.Save] wrote.
func LoadPlan(r io.Reader) (*Plan, error) {
	return wrap[Plan](modelfile.LoadPlan(r))
}

// Survey is what a pass learns of some rows, for a plan. It is immutable.
type Survey struct{ survey }

// Merge returns the survey of the rows of both, which must come from one plan.
func (s *Survey) Merge(other *Survey) (*Survey, error) {
	if a, b := opaque.Get[*streaming.Survey](s), opaque.Get[*streaming.Survey](other); a != nil && b != nil {
		return wrap[Survey](a.Merge(b))
	}
	return nil, missing("Survey")
}

// Next returns the plan that follows from a survey of all the rows. The control may be nil.
func (s *Survey) Next(ctx context.Context, c *moran.Control) (*Plan, error) {
	if core := opaque.Get[*streaming.Survey](s); core != nil {
		return wrap[Plan](core.Next(ctx, job.Options(c)))
	}
	return nil, missing("Survey")
}

// Save writes the survey, with its plan.
func (s *Survey) Save(w io.Writer) error {
	if core := opaque.Get[*streaming.Survey](s); core != nil {
		return modelfile.SaveSurvey(w, core)
	}
	return missing("Survey")
}

// LoadSurvey reads what [Survey.Save] wrote.
func LoadSurvey(r io.Reader) (*Survey, error) {
	return wrap[Survey](modelfile.LoadSurvey(r))
}
