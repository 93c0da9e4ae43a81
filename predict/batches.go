package predict

import (
	"context"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/batch"
	"github.com/gomoran/moran/internal/sys/job"
)

// Batches predicts the rows of a source in one pass. It calls use with each batch and its result, in order,
// and stops if use returns an error.
//
// Each batch is predicted alone. So AdjustedP and Warnings concern only the rows of that batch, a Site label
// that the model does not know stands for its mean location within that batch, and the option Areas is refused.
func Batches(ctx context.Context, m Model, src moran.Source, o *Options, use func(*moran.Data, *Result) error) error {
	options := job.Options(o)
	j, err := job.New(ctx, options.Control)
	switch {
	case err != nil:
		return err
	case m == nil || use == nil:
		return job.Refuse(moran.ErrMissing, "Model", "the model, or the function that uses its predictions, is nil")
	case len(options.Areas) > 0:
		return job.Refuse(moran.ErrUnsupported, "Areas",
			"option Areas needs all the rows at once: unset it, or use the model's Predict")
	}
	advance := j.Stage("predictions", 0)
	options.Progress = nil // the whole pass is one stage, so each batch reports none of its own
	return batch.Each(j, src, func(d *moran.Data, first int) error {
		r, err := m.Predict(ctx, d, &options)
		if err != nil {
			return batch.Locate(err, first)
		}
		advance(d.Len())
		return use(d, r)
	})
}
