// Package weights builds neighbour graphs, the matrix W of spatial econometrics, and
// tests for autocorrelation on them.
//
// A graph comes from points ([KNN], [DistanceBand], [Delaunay]), polygons ([Rook],
// [Queen]), a raster ([Grid]), a matrix ([FromMatrix]) or a file ([Read]). Each builder
// that takes long has a form with a context, such as [KNNContext]. A graph's rows are
// sites, in the order of the input. Links that are built here have weight 1: see
// [Matrix.RowStandardized].
//
// Each row of some coordinates is a site. But if the coordinates have Site labels, each
// label is one site, at the mean of its rows and in order of first appearance, and the
// labels are the graph's ids. So a panel gets one graph for its sites.
package weights

import (
	"fmt"
	"math"
	"slices"

	"github.com/james-bowman/sparse"
	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/opaque"
)

type handle = opaque.Box[graph.Graph]

// Matrix is a graph: element (i, j) is the weight of site j among the neighbours
// of site i. It is immutable, and its methods return copies.
type Matrix struct {
	handle
	standardized bool   // it came from RowStandardized, so a subset is standardised again
	key          string // the name of the column of ids, or empty
}

func fromGraph(g graph.Graph) *Matrix { return opaque.New[Matrix](g) }

// derive returns a Matrix for a graph that was made from w. It has the same key, and does not count as standardised.
func (w *Matrix) derive(g graph.Graph) *Matrix {
	out := fromGraph(g)
	out.key = w.Key()
	return out
}

// Warnings returns what to know before trusting a test or a fit on the graph: that it has islands, links
// the rows of a panel to themselves, or comes from a file that leaves a doubt. Tests and models repeat them.
func (w *Matrix) Warnings() []string { return w.core().Warnings() }

// core returns the graph, or an empty one for a Matrix that was never built.
func (w *Matrix) core() graph.Graph {
	g, _ := graph.Of(w)
	return g
}

// FromMatrix copies a square matrix of gonum or of package sparse. Weights must be
// finite and not negative. A diagonal is kept, but only package sar uses it.
func FromMatrix(m mat.Matrix) (*Matrix, error) {
	if m == nil {
		return nil, job.Refuse(moran.ErrTooFew, "Matrix", "the matrix is nil")
	}
	n, cols := m.Dims()
	if n != cols || n == 0 || n > math.MaxInt32 {
		return nil, job.Refuse(moran.ErrLength, "Matrix",
			"the matrix is %d × %d: give a square one, with a row for each site", n, cols)
	}
	var entries []csr.Entry
	add := func(i, j int, v float64) {
		if v != 0 {
			entries = append(entries, csr.Entry{Row: int32(i), Col: int32(j), Value: v})
		}
	}
	if nonZero, ok := m.(mat.NonZeroDoer); ok {
		nonZero.DoNonZero(add)
	} else {
		for i := range n {
			for j := range n {
				add(i, j, m.At(i, j))
			}
		}
	}
	for _, e := range entries {
		if kind := weightFault(e.Value); kind != nil {
			return nil, job.Refuse(kind, "Matrix", "element (%d, %d) of the matrix is %v: %s", e.Row, e.Col, e.Value, validWeights)
		}
	}
	return fromGraph(graph.Graph{Matrix: csr.Assemble(n, entries)}), nil
}

// maxMagnitude bounds weights and coordinates, so that sums of their squares stay far from overflow.
const maxMagnitude = 1e100

const validWeights = "a weight must lie in [0, 1e100]"

// weightFault returns the kind of error that a weight has, or nil if it is valid.
func weightFault(v float64) error {
	switch {
	case math.IsNaN(v) || math.IsInf(v, 0):
		return moran.ErrMissing
	case v < 0 || v > maxMagnitude:
		return moran.ErrRange
	}
	return nil
}

// Len returns the number of sites.
func (w *Matrix) Len() int { return w.core().Len() }

// Links returns the number of weights that are not 0.
func (w *Matrix) Links() int { return len(w.core().Index) }

// Neighbors returns the neighbours of a site, in increasing order, and their weights. A
// site out of range has none.
func (w *Matrix) Neighbors(site int) (sites []int, weights []float64) {
	if site < 0 || site >= w.Len() {
		return nil, nil
	}
	to, values := w.core().Row(site)
	return ints(to), slices.Clone(values)
}

func ints(x []int32) []int {
	out := make([]int, len(x))
	for i, v := range x {
		out[i] = int(v)
	}
	return out
}

// CSR returns the weights as a sparse matrix, which is also a gonum matrix.
func (w *Matrix) CSR() *sparse.CSR {
	g := w.core()
	return sparse.NewCSR(g.Len(), g.Len(), slices.Clone(g.Start), ints(g.Index), slices.Clone(g.Value))
}

// Lag returns Wx: for a row-standardised graph, the mean of each site's neighbours.
func (w *Matrix) Lag(x []float64) ([]float64, error) {
	g, err := graphFor(w, x)
	if err != nil {
		return nil, err
	}
	lag := make([]float64, len(x))
	g.MulVec(lag, x)
	return lag, nil
}

// graphFor returns the graph in w, after checking that x has a valid value for each of its sites.
func graphFor(w *Matrix, x []float64) (graph.Graph, error) {
	g, err := graph.Of(w)
	if err != nil {
		return g, err
	}
	if err := g.CheckLen(len(x)); err != nil {
		return g, err
	}
	return g, (&moran.Data{X: []moran.Column{{Name: "x", Values: x}}}).Validate()
}

// RowStandardized returns the graph with each row scaled to sum to 1. An island's
// row stays 0.
func (w *Matrix) RowStandardized() *Matrix {
	out := w.derive(w.core().Reweighted(func(a *csr.Matrix) *csr.Matrix {
		sums := a.RowSums()
		return a.Map(func(i, _ int, v float64) float64 { return v / sums[i] })
	}))
	out.standardized = true
	return out
}

// Symmetrized returns the graph (W + Wᵀ)/2. Follow it by [Matrix.Binary] for weights of 1.
func (w *Matrix) Symmetrized() *Matrix {
	return w.derive(w.core().Reweighted((*csr.Matrix).Symmetrized))
}

// Binary returns a graph with the same links, each with weight 1.
func (w *Matrix) Binary() *Matrix {
	one := func(int, int, float64) float64 { return 1 }
	g := w.core().Reweighted(func(a *csr.Matrix) *csr.Matrix { return a.Map(one) })
	g.Distances = "" // it no longer matters whether the weights were distances
	return w.derive(g)
}

// IsSymmetric reports whether W equals its transpose.
func (w *Matrix) IsSymmetric() bool {
	g := w.core()
	t := g.T()
	return slices.Equal(g.Start, t.Start) && slices.Equal(g.Index, t.Index) && slices.Equal(g.Value, t.Value)
}

// Islands returns the sites that have no neighbours, though they may be another site's neighbours.
func (w *Matrix) Islands() []int { return w.core().Islands() }

// Components returns the sets of sites that links join, in either direction. Each
// set is sorted, and the sets come in the order of their first sites.
func (w *Matrix) Components() (sets [][]int) {
	order, ends := w.core().Symmetrized().Components()
	sites := ints(order)
	lo := 0
	for _, hi := range ends {
		slices.Sort(sites[lo:hi])
		sets = append(sets, sites[lo:hi:hi])
		lo = hi
	}
	return sets
}

// String describes the graph in one line.
func (w *Matrix) String() string {
	kind := "asymmetric"
	if w != nil && w.standardized {
		kind = "row-standardised"
	} else if w.IsSymmetric() {
		kind = "symmetric"
	}
	return fmt.Sprintf("%d sites, %d links (%s); components: %d, islands: %d",
		w.Len(), w.Links(), kind, len(w.Components()), len(w.Islands()))
}
