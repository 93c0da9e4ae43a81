package lowrank

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/weights"
)

// BasisOptions holds the settings of [NewBasis].
type BasisOptions struct {
	// Rank is the most eigenvectors to keep. The default is 200, less any part of a
	// repeated eigenvalue that this would split.
	Rank int
	// Threshold, in (0, 1], is the least eigenvalue to keep. The default is 0.25, and
	// 1e-7 keeps all that are positive.
	Threshold float64

	moran.Control
}

// The defaults of [BasisOptions]. They keep the broad patterns of a graph, at a memory that grows only with its sites.
const (
	defaultRank      = 200
	defaultThreshold = 0.25
)

// Basis is the leading eigenpairs of a graph. Any number of fits can share it.
type Basis struct {
	source   graph.Graph // as it was given
	largest  float64     // eigenvalue of its symmetric form
	w        graph.Graph // that form, scaled to a largest eigenvalue of 1
	values   []float64
	vectors  dense.Mat // one in each row
	warnings []string
}

// NewBasis returns the largest eigenvalues of W, with their vectors. Here W is the
// given graph made symmetric, (W + Wᵀ)/2, with a zero diagonal, and divided by its
// largest eigenvalue. It is not centred.
//
// At the default rank it takes about 4 kB for each site.
func NewBasis(ctx context.Context, w *weights.Matrix, o *BasisOptions) (*Basis, error) {
	options := job.Options(o)
	j, err := job.New(ctx, options.Control)
	g, graphErr := graph.Of(w)
	err = cmp.Or(
		err,
		job.NotNegative("Rank", options.Rank),
		job.Share("Threshold", options.Threshold),
		graphErr,
		g.CheckLinked(),
	)
	if err != nil {
		return nil, err
	}
	const centred = false
	a := g.Undirected()
	s, err := graph.Eigen(j, a, centred, cmp.Or(options.Threshold, defaultThreshold), cmp.Or(options.Rank, defaultRank))
	if err != nil {
		return nil, err
	}
	if options.Rank == 0 && s.Whole > 0 {
		// The default rank gives way, so as not to split a repeated eigenvalue.
		s.Values = s.Values[:s.Whole]
		s.Vectors = s.Vectors.RowSlice(0, s.Whole)
	}
	b := &Basis{source: g, largest: s.Values[0], values: s.Values, vectors: s.Vectors, warnings: slices.Concat(g.Warnings(), s.Warning())}
	simd.Scale(b.values, 1/b.largest)
	b.values[0] = 1 // exactly, whatever the rounding
	b.setWeights(a)
	return b, nil
}

// setWeights gives the basis its W, from the symmetric form of its source.
func (b *Basis) setWeights(symmetric *csr.Matrix) {
	b.w = graph.Graph{Matrix: symmetric.Map(func(_, _ int, v float64) float64 { return v / b.largest }), IDs: b.source.IDs}
}

// orEmpty returns the basis, or an empty basis for nil.
func (b *Basis) orEmpty() *Basis { return cmp.Or(b, &Basis{}) }

// Values returns the eigenvalues, largest first. The first is 1.
func (b *Basis) Values() []float64 { return slices.Clone(b.orEmpty().values) }

// Vectors returns the orthonormal eigenvectors, with a row for each site.
func (b *Basis) Vectors() *mat.Dense {
	e := b.orEmpty().vectors.T()
	if e.Rows == 0 {
		return &mat.Dense{}
	}
	return mat.NewDense(e.Rows, e.Cols, e.Data)
}

// Warnings returns what the caller should know about the basis, such as islands.
// A model that is fitted on the basis repeats these warnings.
func (b *Basis) Warnings() []string { return slices.Clone(b.orEmpty().warnings) }

// String describes the basis in one line.
func (b *Basis) String() string {
	b = b.orEmpty()
	if len(b.values) == 0 {
		return "no basis"
	}
	return fmt.Sprintf("%d eigenvectors on a graph of %d sites, with eigenvalues down to %.3f",
		len(b.values), b.w.Len(), slices.Min(b.values))
}
