package moranbeam

import (
	"cmp"
	"context"
	"errors"
	"reflect"

	"github.com/apache/beam/sdks/v2/go/pkg/beam"
	"github.com/apache/beam/sdks/v2/go/pkg/beam/log"
	"github.com/apache/beam/sdks/v2/go/pkg/beam/register"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/beam/internal/store"
	"github.com/gomoran/moran/predict"
)

func init() {
	beam.RegisterType(reflect.TypeFor[Prediction]())
	register.DoFn4x1[context.Context, string, []byte, func(Prediction), error](&predictFn{})
	register.Emitter1[Prediction]()
}

// Prediction is the prediction for one row of a file. What was not asked for is 0, or empty.
type Prediction struct {
	File           string
	Row            int64     // the row's index in its file or piece, from 0
	Mean, SE       float64   // the predicted mean, and the standard error of a new observation
	Quantiles      []float64 // the quantiles of a new observation, in the order of the options
	Coefs, CoefSEs []float64 // the local coefficients and their standard errors, in the model's order
}

// Predict returns a [Prediction] for every row of the files, by a saved model of esf, resf or svc.
// Of the options, SE, Quantiles, Coefs and the limits apply. The warnings of each batch go to the worker's log.
func Predict(
	s beam.Scope, files beam.PCollection, open Opener, model beam.PCollection, o *predict.Options,
) (beam.PCollection, error) {
	opener, err := encodeOpener(open)
	if o != nil && (o.Parts || o.SpatialOnly || len(o.Areas) > 0) {
		err = errors.New("moran: only the options SE, Quantiles and Coefs apply on a cluster: unset the others")
	}
	if err != nil {
		return beam.PCollection{}, err
	}
	s = s.Scope("moran.Predict")
	fn := &predictFn{Opener: opener, Options: asJSON(o)}
	return beam.ParDo(s, fn, beam.Reshuffle(s, files), beam.SideInput{Input: model}), nil
}

// predictFn predicts the rows of one file.
type predictFn struct {
	Opener  encodedOpener
	Options []byte
}

func (f *predictFn) ProcessElement(ctx context.Context, file string, savedModel []byte, emit func(Prediction)) error {
	model, _, err := store.LoadModel(savedModel)
	src, openErr := f.Opener.open(ctx, file)
	o, optionsErr := fromJSON[predict.Options](f.Options)
	if err := cmp.Or(err, openErr, optionsErr); err != nil {
		return err
	}
	row := int64(0)
	err = predict.Batches(ctx, model, src, o, func(d *moran.Data, r *predict.Result) error {
		for _, warning := range r.Warnings {
			warning.First += int(row) // the warning counts from the start of its batch
			log.Warnf(ctx, "moran: %s: %v", file, warning)
		}
		for i := range d.Len() {
			p := Prediction{File: file, Row: row}
			row++
			if r.Mean != nil {
				p.Mean = r.Mean[i]
			}
			if r.SE != nil {
				p.SE = r.SE[i]
			}
			for _, q := range r.Quantiles {
				p.Quantiles = append(p.Quantiles, q[i])
			}
			for _, c := range r.Coefs {
				p.Coefs = append(p.Coefs, c.Estimate[i])
				p.CoefSEs = append(p.CoefSEs, c.SE[i])
			}
			emit(p)
		}
		return nil
	})
	return store.InFile(err, file)
}
