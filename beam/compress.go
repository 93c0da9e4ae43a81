// Package moranbeam runs the fits and predictions of packages resf and svc on a cluster, as Apache
// Beam transforms over a collection of file names.
//
//	Files → Compress → sums → FitRESF or FitSVC → model → Predict
//
// The program in cmd/moran-beam is such a pipeline, with the flags of the command moran.
//
// Each name is read by one worker, and [Files] cuts large files into pieces. The sums and the model are collections of one []byte, which holds the library's saved
// form: write it to a file, and stream.LoadSums, resf.Load or svc.Load will read it.
//
// All the mathematics is in package stream. This is a module of its own, so that other programs
// do not depend on Beam.
package moranbeam

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"

	"github.com/apache/beam/sdks/v2/go/pkg/beam"
	"github.com/apache/beam/sdks/v2/go/pkg/beam/register"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/beam/internal/store"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/stream"
)

// Beam finds a worker's functions only if they were registered before beam.Init.
func init() {
	register.DoFn3x2[context.Context, string, []byte, []byte, error](&passFn{})
	register.Function2x2(mergeSurveys)
	register.Function2x2(mergeSums)
	register.DoFn2x2[context.Context, []byte, []byte, error](&nextFn{})
	register.Function1x2(verify)
}

// Options steers [CompressWith].
type Options struct {
	// Workers and MaxMemory limit the work on each file, as in moran.Control. A machine works on several at
	// once, so that 1 worker is often best. The options of a fit and of a prediction have their own.
	Workers   int
	MaxMemory int64
	// Staging is a folder that the workers can read. A plan that holds a basis is left there, since it is too large for the
	// pipeline's graph. The default is Beam's --temp_location or --staging_location, or else the temporary folder if the
	// workers run on this machine. With none of those, the plan does go in the graph.
	Staging string
}

// limits is the part of the options that travels.
type limits struct {
	Workers   int
	MaxMemory int64
}

func (l limits) control() *moran.Control {
	return &moran.Control{Workers: l.Workers, MaxMemory: l.MaxMemory}
}

// Compress makes the passes that a plan needs over a collection of file names, and returns the sums of
// all their rows. The plan may come from stream.NewPlan, or be the plan of other sums with which these are
// to be merged. The pipeline fails if a file cannot be read, or changes between its passes.
func Compress(s beam.Scope, files beam.PCollection, open Opener, plan *stream.Plan) (beam.PCollection, error) {
	return CompressWith(context.Background(), s, files, open, plan, nil)
}

// CompressWith is like [Compress], with options. The context is for staging the plan.
func CompressWith(
	ctx context.Context, s beam.Scope, files beam.PCollection, open Opener, plan *stream.Plan, options *Options,
) (beam.PCollection, error) {
	o := job.Options(options)
	most := limits{o.Workers, o.MaxMemory}
	opener, err := encodeOpener(open)
	_, limitsErr := job.New(ctx, *most.control())
	if err := cmp.Or(err, limitsErr); err != nil {
		return beam.PCollection{}, err
	}
	first, err := stagePlan(ctx, plan, o.Staging)
	if err != nil {
		return beam.PCollection{}, err
	}
	s = s.Scope("moran.Compress")
	files = beam.Reshuffle(s, files)
	currentPlan := beam.ParDo(s, first, beam.Impulse(s))
	// pass returns the part that each file gives in the current plan's next pass.
	pass := func() beam.PCollection {
		empty := beam.Create(s, []byte{}) // this gives the combiner something to emit even if there are no files
		parts := beam.ParDo(s, &passFn{opener, most}, files, beam.SideInput{Input: currentPlan})
		return beam.Flatten(s, empty, parts)
	}
	for range plan.Surveys() {
		survey := beam.Combine(s, mergeSurveys, pass())
		currentPlan = beam.ParDo(s, &nextFn{most}, survey)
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
type passFn struct {
	Opener encodedOpener
	Limits limits
}

// ProcessElement returns the file's survey if the plan needs one, and otherwise the file's sums.
func (f *passFn) ProcessElement(ctx context.Context, file string, savedPlan []byte) (part []byte, err error) {
	plan, err := load(savedPlan, stream.LoadPlan)
	if err != nil {
		return nil, err
	}
	err = store.Retry(ctx, func() error {
		src, err := f.Opener.open(ctx, file)
		switch {
		case err != nil:
		case plan.Surveys() > 0:
			part, err = save(plan.Survey(ctx, src, f.Limits.control()))
		default:
			part, err = save(plan.Compress(ctx, src, f.Limits.control()))
		}
		return err
	})
	return part, store.InFile(err, file)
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

// nextFn turns the merged survey of all the files into the plan of the next pass.
type nextFn struct{ Limits limits }

func (f *nextFn) ProcessElement(ctx context.Context, saved []byte) ([]byte, error) {
	survey, err := load(saved, stream.LoadSurvey)
	if err != nil {
		return nil, err
	}
	return save(survey.Next(ctx, f.Limits.control()))
}

// verify passes on the merged sums, and fails if they are not of the rows that were surveyed.
func verify(saved []byte) ([]byte, error) {
	sums, err := load(saved, stream.LoadSums)
	if err != nil {
		return nil, err
	}
	return saved, sums.Verify()
}
