package meigen

import (
	"cmp"
	"context"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/opaque"
	"github.com/gomoran/moran/weights"
)

// FromWeights returns the eigenvectors of MCM for C = (W + Wᵀ)/2, with a zero diagonal.
// A Threshold of 0.25 is usual. By default it keeps all with positive eigenvalues,
// which costs as much as [Exact]; with a Rank it suits graphs of any size.
//
// The rows of a fit are the graph's sites, in order, and need no coordinates. If they
// have Site labels, those are matched to the graph's ids, and may repeat. The basis has
// no values between the sites, so prediction and [Basis.At] need such labels.
func FromWeights(ctx context.Context, w *weights.Matrix, o *Options) (*Basis, error) {
	options := job.Options(o)
	j, err := job.New(ctx, options.Control)
	g, graphErr := graph.Of(w)
	err = cmp.Or(err, options.recipe().Validate(), graphErr, g.CheckLinked())
	if err != nil {
		return nil, err
	}
	if options.recipe().HasKnots() || options.Kernel != Exponential || options.Range != 0 {
		return nil, job.Refuse(moran.ErrUnsupported, "Options",
			"a basis on a graph has no kernel and no knots: unset options Kernel, Range and Knots")
	}
	s, err := graph.Eigen(j, g.Undirected(), true, options.Threshold, options.Rank)
	if err != nil {
		return nil, err
	}
	b := &spatial.Basis{Graph: &g, Values: s.Values, AtSites: s.Vectors.T(), Warnings: slices.Concat(g.Warnings(), s.Warning())}
	if len(b.Values) == 0 {
		b.Warnings = append(b.Warnings, spatial.Empty+"try a graph with fewer links")
	}
	return opaque.New[Basis](b), nil
}
