package moranbeam

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"

	"github.com/apache/beam/sdks/v2/go/pkg/beam"
	"github.com/apache/beam/sdks/v2/go/pkg/beam/register"

	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/stream"
	"github.com/gomoran/moran/svc"
)

func init() {
	register.DoFn2x2[context.Context, []byte, []byte, error](&fitFn{})
}

// FitRESF fits a model of package resf to the sums from [Compress], on one worker, and returns the saved model.
// The options' Progress is not called.
func FitRESF(s beam.Scope, sums beam.PCollection, o *resf.Options) beam.PCollection {
	return beam.ParDo(s.Scope("moran.FitRESF"), &fitFn{Options: asJSON(o)}, sums)
}

// FitSVC fits a model of package svc, whose coefficients vary, to the sums from [Compress], on one worker, and
// returns the saved model. The options' Progress is not called.
func FitSVC(s beam.Scope, sums beam.PCollection, o *svc.Options) beam.PCollection {
	return beam.ParDo(s.Scope("moran.FitSVC"), &fitFn{Varying: true, Options: asJSON(o)}, sums)
}

// asJSON encodes options for the workers, since Beam's own coder refuses a type that has a callback. A NaN or an
// infinity gives no JSON at all, which [fromJSON] reports on the worker.
func asJSON[T any](o *T) []byte {
	data, _ := json.Marshal(o)
	return data
}

func fromJSON[T any](data []byte) (o *T, err error) {
	if json.Unmarshal(data, &o) != nil {
		return nil, errors.New("moran: an option is NaN or infinite: give a number")
	}
	return o, nil
}

// fitFn fits a model to saved sums.
type fitFn struct {
	Varying bool   // the model is of package svc, and not of resf
	Options []byte // that package's options, as JSON
}

func (f *fitFn) ProcessElement(ctx context.Context, saved []byte) ([]byte, error) {
	if f.Varying {
		return estimate(ctx, saved, f.Options, svc.FitSums)
	}
	return estimate(ctx, saved, f.Options, resf.FitSums)
}

// estimate decodes the sums and the options, calls fit, and returns the saved model.
func estimate[O any, M saver](
	ctx context.Context, savedSums, options []byte, fit func(context.Context, *stream.Sums, *O) (M, error),
) ([]byte, error) {
	sums, err := load(savedSums, stream.LoadSums)
	o, optionsErr := fromJSON[O](options)
	if err := cmp.Or(err, optionsErr); err != nil {
		return nil, err
	}
	return save(fit(ctx, sums, o))
}
