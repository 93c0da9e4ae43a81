package moranbeam

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"reflect"

	"github.com/apache/beam/sdks/v2/go/pkg/beam"
	"github.com/apache/beam/sdks/v2/go/pkg/beam/log"
	"github.com/apache/beam/sdks/v2/go/pkg/beam/register"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/esf"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/stream"
	"github.com/gomoran/moran/svc"
)

func init() {
	beam.RegisterType(reflect.TypeFor[Prediction]())
	register.DoFn2x2[context.Context, []byte, []byte, error](&fitFn{})
	register.DoFn4x1[context.Context, string, []byte, func(Prediction), error](&predictFn{})
	register.Emitter1[Prediction]()
}

// FitRESF estimates the model from sums, on one worker. The options' Progress is not called.
func FitRESF(s beam.Scope, sums beam.PCollection, o *resf.Options) beam.PCollection {
	return beam.ParDo(s.Scope("moran.FitRESF"), &fitFn{Options: asJSON(o)}, sums)
}

// FitSVC is [FitRESF] for varying coefficients.
func FitSVC(s beam.Scope, sums beam.PCollection, o *svc.Options) beam.PCollection {
	return beam.ParDo(s.Scope("moran.FitSVC"), &fitFn{Varying: true, Options: asJSON(o)}, sums)
}

// asJSON carries options to the workers, since Beam's own coder refuses a type that has a callback.
// A NaN gives no JSON, and so an error there.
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

type fitFn struct {
	Varying bool
	Options []byte
}

func (f *fitFn) ProcessElement(ctx context.Context, saved []byte) ([]byte, error) {
	if f.Varying {
		return estimate(ctx, saved, f.Options, svc.FitSums)
	}
	return estimate(ctx, saved, f.Options, resf.FitSums)
}

func estimate[O any, M saver](ctx context.Context, saved, options []byte, fit func(context.Context, *stream.Sums, *O) (M, error)) ([]byte, error) {
	sums, err := load(saved, stream.LoadSums)
	o, optionsErr := fromJSON[O](options)
	if err = cmp.Or(err, optionsErr); err != nil {
		return nil, err
	}
	return save(fit(ctx, sums, o))
}

// Prediction is that of one row of a file. What was not asked for is 0, or empty.
type Prediction struct {
	File           string
	Row            int64 // from 0
	Mean, SE       float64
	Quantiles      []float64
	Coefs, CoefSEs []float64 // in the model's order
}

// Predict returns a [Prediction] for every row of the files, by a saved model of esf, resf or svc.
// Of the options, SE, Quantiles and Coefs apply. The warnings of each batch go to the worker's log.
func Predict(s beam.Scope, files beam.PCollection, open Opener, model beam.PCollection, o *predict.Options) (beam.PCollection, error) {
	opener, err := pack(open)
	if o != nil && (o.Parts || o.SpatialOnly || len(o.Areas) > 0) {
		err = errors.New("moran: only the options SE, Quantiles and Coefs apply on a cluster: unset the others")
	}
	if err != nil {
		return beam.PCollection{}, err
	}
	s = s.Scope("moran.Predict")
	return beam.ParDo(s, &predictFn{opener, asJSON(o)}, beam.Reshuffle(s, files), beam.SideInput{Input: model}), nil
}

type predictFn struct {
	Opener  packed
	Options []byte
}

func loadModel(saved []byte) (m predict.Model, err error) {
	if m, err = svc.Load(bytes.NewReader(saved)); errors.Is(err, moran.ErrMismatch) {
		if m, err = resf.Load(bytes.NewReader(saved)); errors.Is(err, moran.ErrMismatch) {
			return esf.Load(bytes.NewReader(saved))
		}
	}
	return m, err
}

func (f *predictFn) ProcessElement(ctx context.Context, file string, saved []byte, emit func(Prediction)) error {
	model, err := loadModel(saved)
	src, openErr := f.Opener.open(ctx, file)
	o, optionsErr := fromJSON[predict.Options](f.Options)
	if err = cmp.Or(err, openErr, optionsErr); err != nil {
		return err
	}
	row := int64(0)
	return inFile(predict.Batches(ctx, model, src, o, func(d *moran.Data, r *predict.Result) error {
		for _, warning := range r.Warnings {
			warning.First += int(row)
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
				p.Coefs, p.CoefSEs = append(p.Coefs, c.Estimate[i]), append(p.CoefSEs, c.SE[i])
			}
			emit(p)
		}
		return nil
	}), file)
}
