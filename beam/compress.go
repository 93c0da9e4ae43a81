// Package moranbeam runs the fits and predictions of packages resf and svc on a cluster, as Apache
// Beam transforms over a collection of file names.
//
//	files → Compress → sums → FitRESF or FitSVC → model → Predict
//
// Each file is read by one worker, so cut the data into at least as many files as there are
// workers. The sums and the model are collections of one []byte, which holds the library's saved
// form: write it to a file, and stream.LoadSums, resf.Load or svc.Load will read it.
//
// All the mathematics is in package stream. This is a module of its own, so that other programs
// do not depend on Beam.
package moranbeam

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"reflect"

	"github.com/apache/beam/sdks/v2/go/pkg/beam"
	"github.com/apache/beam/sdks/v2/go/pkg/beam/register"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/stream"
)

// Beam finds a worker's functions only if they were registered before beam.Init.
func init() {
	register.DoFn3x2[context.Context, string, []byte, []byte, error](&passFn{})
	register.Function2x2(mergeSurveys)
	register.Function2x2(mergeSums)
	register.Function2x2(nextPlan)
	register.Function1x2(verify)
}

// Opener gives the rows of a file. It travels to the workers as JSON, so its type must be a struct
// that was registered with beam.RegisterType.
type Opener interface {
	Open(ctx context.Context, file string) moran.Source
}

// packed is an Opener on its way.
type packed struct {
	Type beam.EncodedType
	JSON []byte
}

func pack(open Opener) (packed, error) {
	if open == nil {
		return packed{}, errors.New("moran: the Opener is nil")
	}
	data, err := json.Marshal(open)
	return packed{beam.EncodedType{T: reflect.TypeOf(open)}, data}, err
}

func (p packed) open(ctx context.Context, file string) (moran.Source, error) {
	value := reflect.New(p.Type.T)
	if err := json.Unmarshal(p.JSON, value.Interface()); err != nil {
		return nil, err
	}
	return value.Elem().Interface().(Opener).Open(ctx, file), nil
}

// Compress makes the passes that a plan needs over a collection of file names, and returns their
// sums. A plan from stream.NewPlan will do, or that of sums which these are to be merged with. The
// pipeline fails if a file does, or changes between its passes.
func Compress(s beam.Scope, files beam.PCollection, open Opener, plan *stream.Plan) (beam.PCollection, error) {
	opener, err := pack(open)
	saved, planErr := save(plan, nil)
	if err = cmp.Or(err, planErr); err != nil {
		return beam.PCollection{}, err
	}
	s = s.Scope("moran.Compress")
	files, current := beam.Reshuffle(s, files), beam.Create(s, saved)
	// An empty part gives the combiner something to emit even if there are no files.
	pass := func() beam.PCollection {
		return beam.Flatten(s, beam.Create(s, []byte{}), beam.ParDo(s, &passFn{opener}, files, beam.SideInput{Input: current}))
	}
	for range plan.Surveys() {
		current = beam.ParDo(s, nextPlan, beam.Combine(s, mergeSurveys, pass()))
	}
	sums := beam.Combine(s, mergeSums, pass())
	if plan.Surveys() > 0 {
		sums = beam.ParDo(s, verify, sums)
	}
	return sums, nil
}

type saver interface{ Save(io.Writer) error }

func save[T saver](value T, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	var b bytes.Buffer
	err = value.Save(&b)
	return b.Bytes(), err
}

func load[T any](data []byte, read func(io.Reader) (*T, error)) (*T, error) {
	if len(data) == 0 {
		return nil, errors.New("moran: there are no files")
	}
	return read(bytes.NewReader(data))
}

// passFn makes the plan's next pass over one file.
type passFn struct{ Opener packed }

func (f *passFn) ProcessElement(ctx context.Context, file string, saved []byte) (part []byte, err error) {
	plan, err := load(saved, stream.LoadPlan)
	src, openErr := f.Opener.open(ctx, file)
	switch err = cmp.Or(err, openErr); {
	case err != nil:
	case plan.Surveys() > 0:
		part, err = save(plan.Survey(ctx, src, nil))
	default:
		part, err = save(plan.Compress(ctx, src, nil))
	}
	return part, inFile(err, file)
}

func inFile(err error, file string) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w (in %s)", err, file)
}

func merge[T any, P interface {
	*T
	saver
	Merge(P) (P, error)
}](a, b []byte, read func(io.Reader) (*T, error),
) ([]byte, error) {
	if len(a) == 0 || len(b) == 0 {
		return append(a, b...), nil
	}
	first, err := load(a, read)
	second, secondErr := load(b, read)
	if err = cmp.Or(err, secondErr); err != nil {
		return nil, err
	}
	return save(P(first).Merge(second))
}

func mergeSurveys(a, b []byte) ([]byte, error) { return merge(a, b, stream.LoadSurvey) }
func mergeSums(a, b []byte) ([]byte, error)    { return merge(a, b, stream.LoadSums) }

func nextPlan(ctx context.Context, saved []byte) ([]byte, error) {
	survey, err := load(saved, stream.LoadSurvey)
	if err != nil {
		return nil, err
	}
	return save(survey.Next(ctx, nil))
}

func verify(saved []byte) ([]byte, error) {
	sums, err := load(saved, stream.LoadSums)
	if err != nil {
		return nil, err
	}
	return saved, sums.Verify()
}
