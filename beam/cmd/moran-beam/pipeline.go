package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"math"
	"os"
	"regexp"

	"github.com/apache/beam/sdks/v2/go/pkg/beam"
	"github.com/apache/beam/sdks/v2/go/pkg/beam/register"
	"github.com/apache/beam/sdks/v2/go/pkg/beam/x/beamx"

	moranbeam "github.com/gomoran/moran/beam"
	"github.com/gomoran/moran/beam/internal/store"
)

func init() { register.DoFn2x1[context.Context, []byte, error](&writeFn{}) }

// A stage turns the names of the files into one result.
type stage func(s beam.Scope, files beam.PCollection) (beam.PCollection, error)

// compute runs a pipeline over the files that match a pattern, and brings back its result through the staging folder.
func (a *app) compute(pattern string, open moranbeam.Tables, work stage) ([]byte, error) {
	const bytesPerMegabyte = 1e6
	a.staging = cmp.Or(a.staging, store.Shared())
	switch {
	case a.staging == "":
		return nil, errors.New("the workers need a folder to leave their results in: name one in --staging")
	case isFile(a.staging):
		return nil, fmt.Errorf("--staging names the file %s: name a folder", a.staging)
	case !(a.megabytes > 0):
		return nil, errors.New("--piece-size must be above 0")
	case flag.Lookup("async").Value.String() == "true":
		return nil, errors.New("the program must wait for its results: leave out --async")
	}
	p, s := beam.NewPipelineWithRoot()
	files, err := moranbeam.Files(a.ctx, s, pattern, open, int64(math.Ceil(min(a.megabytes, math.MaxInt32)*bytesPerMegabyte)))
	if err != nil {
		return nil, err
	}
	result, err := work(s, files)
	if err != nil {
		return nil, err
	}
	file := store.Unique(a.staging, "result")
	beam.ParDo0(s, &writeFn{file}, result)
	if err := beamx.Run(a.ctx, p); err != nil {
		return nil, a.cause(err)
	}
	defer func() { _ = store.Remove(a.ctx, file) }() // one that is left behind does no harm
	return store.Read(a.ctx, file)
}

// causePattern finds the library's own message in a runner's account of a failure.
var causePattern = regexp.MustCompile(`(?m)moran: .*$`)

func (a *app) cause(err error) error {
	if own := causePattern.FindString(err.Error()); own != "" && !a.isVerbose {
		return errors.New(own)
	}
	return err
}

type writeFn struct{ File string }

func (f *writeFn) ProcessElement(ctx context.Context, result []byte) error {
	return store.WriteBytes(ctx, f.File, result)
}

// isFile reports whether a name is that of something on this machine's disk that is not a folder.
func isFile(name string) bool {
	info, err := os.Stat(name)
	return err == nil && !info.IsDir()
}
