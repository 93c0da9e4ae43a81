package moranbeam

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"

	"github.com/apache/beam/sdks/v2/go/pkg/beam/register"

	"github.com/gomoran/moran/beam/internal/store"
	"github.com/gomoran/moran/stream"
)

func init() { register.DoFn2x2[context.Context, []byte, []byte, error](&planFn{}) }

// mostGraphBytes is the largest plan that goes in the pipeline's graph, which runners limit to a few megabytes. One that holds
// only options is far smaller, and one that holds a basis is larger.
const mostGraphBytes = 16 << 10

// planFn gives the workers the first plan.
type planFn struct {
	Plan         []byte // if it is not in a file
	File, Digest string
}

// stagePlan writes a large plan to a folder. If none is given or known, the graph is the only way to the workers.
func stagePlan(ctx context.Context, plan *stream.Plan, folder string) (*planFn, error) {
	saved, err := save(plan, nil)
	folder = cmp.Or(folder, store.Shared())
	if err != nil || len(saved) <= mostGraphBytes || folder == "" {
		return &planFn{Plan: saved}, err
	}
	f := &planFn{File: store.Unique(folder, "plan"), Digest: digest(saved)}
	return f, store.WriteBytes(ctx, f.File, saved)
}

func digest(data []byte) string { return fmt.Sprintf("%x", sha256.Sum256(data)) }

func (f *planFn) ProcessElement(ctx context.Context, _ []byte) ([]byte, error) {
	if f.File == "" {
		return bytes.Clone(f.Plan), nil
	}
	saved, err := store.Read(ctx, f.File)
	switch {
	case err != nil:
		return nil, fmt.Errorf("moran: a worker cannot read the plan: name a folder that it can reach in the option Staging: %w", err)
	case digest(saved) != f.Digest:
		return nil, fmt.Errorf("moran: the plan in %s has changed since the pipeline was built", f.File)
	}
	return saved, nil
}
