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

// encodedOpener is an [Opener] in the form in which it travels to the workers.
type encodedOpener struct {
	Type beam.EncodedType
	JSON []byte
}

func encodeOpener(open Opener) (encodedOpener, error) {
	if open == nil {
		return encodedOpener{}, errors.New("moran: the Opener is nil")
	}
	data, err := json.Marshal(open)
	return encodedOpener{beam.EncodedType{T: reflect.TypeOf(open)}, data}, err
}

// open decodes the Opener on a worker, and opens a file with it.
func (p encodedOpener) open(ctx context.Context, file string) (moran.Source, error) {
	value := reflect.New(p.Type.T)
	if err := json.Unmarshal(p.JSON, value.Interface()); err != nil {
		return nil, err
	}
	return value.Elem().Interface().(Opener).Open(ctx, file), nil
}

// Compress makes the passes that a plan needs over a collection of file names, and returns the sums of
// all their rows. The plan may come from stream.NewPlan, or be the plan of other sums with which these are
// to be merged. The pipeline fails if a file cannot be read, or changes between its passes.
func Compress(s beam.Scope, files beam.PCollection, open Opener, plan *stream.Plan) (beam.PCollection, error) {
	opener, err := encodeOpener(open)
	savedPlan, planErr := save(plan, nil)
	if err := cmp.Or(err, planErr); err != nil {
		return beam.PCollection{}, err
	}
	s = s.Scope("moran.Compress")
	files = beam.Reshuffle(s, files)
	currentPlan := beam.Create(s, savedPlan)
	// pass returns the part that each file gives in the current plan's next pass.
	pass := func() beam.PCollection {
		empty := beam.Create(s, []byte{}) // this gives the combiner something to emit even if there are no files
		parts := beam.ParDo(s, &passFn{opener}, files, beam.SideInput{Input: currentPlan})
		return beam.Flatten(s, empty, parts)
	}
	for range plan.Surveys() {
		survey := beam.Combine(s, mergeSurveys, pass())
		currentPlan = beam.ParDo(s, nextPlan, survey)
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
type passFn struct{ Opener encodedOpener }

// ProcessElement returns the file's survey if the plan needs one, and otherwise the file's sums.
func (f *passFn) ProcessElement(ctx context.Context, file string, savedPlan []byte) (part []byte, err error) {
	plan, err := load(savedPlan, stream.LoadPlan)
	src, openErr := f.Opener.open(ctx, file)
	if err := cmp.Or(err, openErr); err != nil {
		return nil, inFile(err, file)
	}
	if plan.Surveys() > 0 {
		part, err = save(plan.Survey(ctx, src, nil))
	} else {
		part, err = save(plan.Compress(ctx, src, nil))
	}
	return part, inFile(err, file)
}

// inFile adds a file's name to an error, unless the error is nil.
func inFile(err error, file string) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w (in %s)", err, file)
}

// mergeable is a pointer to a survey or to sums, which can be merged with another of its type and saved.
type mergeable[T any] interface {
	*T
	saver
	Merge(*T) (*T, error)
}

// merge joins two saved parts, either of which may be empty.
func merge[T any, P mergeable[T]](a, b []byte, read func(io.Reader) (*T, error)) ([]byte, error) {
	if len(a) == 0 || len(b) == 0 {
		return append(a, b...), nil // this is whichever is not empty
	}
	first, err := load(a, read)
	second, secondErr := load(b, read)
	if err := cmp.Or(err, secondErr); err != nil {
		return nil, err
	}
	merged, err := P(first).Merge(second)
	return save(P(merged), err)
}

func mergeSurveys(a, b []byte) ([]byte, error) { return merge(a, b, stream.LoadSurvey) }
func mergeSums(a, b []byte) ([]byte, error)    { return merge(a, b, stream.LoadSums) }

// nextPlan turns the merged survey of all the files into the plan of the next pass.
func nextPlan(ctx context.Context, saved []byte) ([]byte, error) {
	survey, err := load(saved, stream.LoadSurvey)
	if err != nil {
		return nil, err
	}
	return save(survey.Next(ctx, nil))
}

// verify passes on the merged sums, and fails if they are not of the rows that were surveyed.
func verify(saved []byte) ([]byte, error) {
	sums, err := load(saved, stream.LoadSums)
	if err != nil {
		return nil, err
	}
	return saved, sums.Verify()
}
