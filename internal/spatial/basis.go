// Package spatial evaluates a basis of Moran eigenvectors, a tile of rows at a
// time. Package meigen builds the basis, and the models read it.
//
// A tile has a row for each basis function and a column for each observation.
package spatial

import (
	"fmt"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/job"
)

// Basis is L functions of location,
//
//	e(s) = Map (k(s) - Mean)
//
// where k(s) holds the kernel from s to each of the Centres. One on a Graph has only
// its Values, and its vectors AtSites.
type Basis struct {
	Sites    *Sites // with no rows, if it was loaded or built from a stream
	Graph    *graph.Graph
	Values   []float64 // the L eigenvalues, largest first
	Kernel   Kernel
	Count    int // sites
	Exact    bool
	Range    float64
	Centres  geom.Points
	Mean     []float64
	Map      dense.Mat // L × centres
	AtSites  dense.Mat // sites × L, if the vectors are stored
	Deferred bool      // tiles hold k(s) - Mean, and the caller applies Map once, to sums over rows
	Warnings []string
	Extent   geom.Box   // around the sites that it was built on
	CRS      string     // their reference system, if it is known
	Bounds   [4]float64 // of their coordinates as they were given: the least x and y, and the greatest
}

// Width returns the number of rows in a tile.
func (b *Basis) Width() int {
	if b.Deferred {
		return b.Centres.Len()
	}
	return len(b.Values)
}

// Eager returns the same basis, with tiles that hold the eigenvectors.
func (b *Basis) Eager() *Basis {
	eager := *b
	eager.Deferred = false
	return &eager
}

// Proximities sets dst[i] to the kernel from centre j to point i.
func (b *Basis) Proximities(dst []float64, j int, p geom.Points) { b.proximitiesLess(dst, j, p, 0) }

// centred sets dst to k(s) - Mean, for centre j.
func (b *Basis) centred(dst []float64, j int, p geom.Points) { b.proximitiesLess(dst, j, p, b.Mean[j]) }

// proximitiesLess is [Basis.Proximities], less a constant.
func (b *Basis) proximitiesLess(dst []float64, j int, p geom.Points, less float64) {
	if b.Kernel == Exponential && len(p) == 2 { // the default, on a plane
		simd.DecayFrom(dst, p[0], p[1], b.Centres[0][j], b.Centres[1][j], 1/(b.Range*b.Range), less)
		return
	}
	p.SquaredDistances(dst, b.Centres.At(j))
	b.Kernel.apply(dst, b.Range)
	if less != 0 {
		simd.Affine(dst, dst, less, 1)
	}
}

// Equal reports whether two bases have the same functions. Either may be nil. The extent and the name of
// the reference system do not count, since an older file has neither.
func (b *Basis) Equal(other *Basis) bool {
	if b == nil || other == nil {
		return b == other
	}
	if !slices.Equal(b.Values, other.Values) || (b.Graph == nil) != (other.Graph == nil) {
		return false
	}
	if b.Graph != nil {
		return slices.Equal(b.Graph.IDs, other.Graph.IDs) && b.AtSites.Rows == other.AtSites.Rows && sameRows(b.AtSites, other.AtSites)
	}
	sameKernel := b.Kernel == other.Kernel && b.Range == other.Range && b.Sites.LonLat == other.Sites.LonLat
	sameCentres := slices.EqualFunc(b.Centres, other.Centres, slices.Equal) && slices.Equal(b.Mean, other.Mean)
	return sameKernel && sameCentres && b.Deferred == other.Deferred && sameRows(b.Map, other.Map) && b.Sites.sameLabels(other.Sites)
}

// sameRows compares two matrices that have as many rows.
func sameRows(a, b dense.Mat) bool {
	for i := range a.Rows {
		if a.Cols > 0 && !slices.Equal(a.Row(i), b.Row(i)) {
			return false
		}
	}
	return true
}

// Built returns an error for the zero value, which is what a public basis holds if no function built it.
func (b *Basis) Built() error {
	if b == nil || b.Sites == nil && b.Graph == nil {
		return job.Refuse(moran.ErrTooFew, "Basis", "the basis was never built: get one from meigen.New")
	}
	return nil
}

// String describes the basis in one line.
func (b *Basis) String() string {
	if b.Built() != nil {
		return "no basis"
	}
	if b.Graph != nil {
		return fmt.Sprintf("%d eigenvectors on a graph of %d sites", len(b.Values), b.Graph.Len())
	}
	method := "exact"
	if !b.Exact {
		method = fmt.Sprintf("Nyström, %d knots", b.Centres.Len())
	}
	return fmt.Sprintf("%d eigenvectors on %d sites (%s; %s kernel, range %.4g)",
		len(b.Values), b.Count, method, b.Kernel, b.Range)
}
