// Package spatial evaluates a basis of Moran eigenvectors, a tile of rows at a
// time. Package meigen builds the basis, and the models read it.
//
// A tile has a row for each basis function and a column for each observation.
package spatial

import (
	"fmt"
	"math"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/job"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
)

// Basis is L functions of location,
//
//	e(s) = Map (k(s) - Mean)
//
// where k(s) holds the kernel from s to each of the Centres. One on a Graph has only
// its Values, and its vectors AtSites.
type Basis struct {
	Sites      *Sites
	Graph      *graph.Graph
	Values     []float64 // the L eigenvalues, largest first
	Kernel     Kernel
	KernelName string
	Range      float64
	Centres    geom.Points
	Mean       []float64
	Map        dense.Mat // L × centres
	AtSites    dense.Mat // sites × L, if the vectors are stored
	Deferred   bool      // tiles hold k(s) - Mean, and the caller applies Map
	Warnings   []string
}

// Width returns the number of rows in a tile.
func (b *Basis) Width() int {
	if b.Deferred {
		return b.Centres.Len()
	}
	return len(b.Values)
}

// Expansion returns the L × Width matrix that turns a tile into eigenvectors,
// or the empty matrix if it holds them already. Applying it once to sums over
// rows, rather than to every row, saves most of the work of a fit.
func (b *Basis) Expansion() dense.Mat {
	if b.Deferred {
		return b.Map
	}
	return dense.Mat{}
}

// Eager returns the same basis, with tiles that hold the eigenvectors.
func (b *Basis) Eager() *Basis {
	eager := *b
	eager.Deferred = false
	return &eager
}

// Kernel turns squared distances into proximities at range r, in place.
type Kernel func(squared []float64, r float64)

// Exponential is exp(-t), for t = distance / r.
func Exponential(squared []float64, r float64) { simd.ExpNegSqrt(squared, 1/(r*r)) }

// Gaussian is exp(-t²).
func Gaussian(squared []float64, r float64) { simd.ExpNeg(squared, 1/(r*r)) }

// Spherical is 1 - 1.5t + 0.5t³ below t = 1, and 0 beyond.
func Spherical(squared []float64, r float64) {
	scale := 1 / (r * r)
	for i, d := range squared {
		if squared[i] = 0; d*scale < 1 {
			t := math.Sqrt(d * scale)
			squared[i] = (1 - t) * (1 - t) * (1 + t/2)
		}
	}
}

// Proximities sets dst[i] to the kernel from centre j to point i.
func (b *Basis) Proximities(dst []float64, j int, p geom.Points) {
	p.SquaredDistances(dst, b.Centres.At(j))
	b.Kernel(dst, b.Range)
}

// Handle lets a public type carry a Basis without showing it: the type embeds a
// Handle, and [Of] takes the Basis out.
type Handle struct{ b *Basis }

// NewHandle returns a handle on b.
func NewHandle(b *Basis) Handle { return Handle{b} }

func (h Handle) basis() *Basis { return h.b }

// Of returns the basis in a value that embeds a [Handle].
func Of(holder interface{ basis() *Basis }) *Basis { return holder.basis() }

// Built refuses the zero value of a public basis.
func (b *Basis) Built() error {
	if b == nil || b.Sites == nil && b.Graph == nil {
		return job.Refuse(moran.ErrTooFew, "Basis", "the basis was never built: get one from meigen.New")
	}
	return nil
}

func (b *Basis) String() string {
	if b.Built() != nil {
		return "no basis"
	}
	if b.Graph != nil {
		return fmt.Sprintf("%d eigenvectors on a graph of %d sites", len(b.Values), b.Graph.Len())
	}
	method := "exact"
	if b.AtSites.Rows == 0 {
		method = fmt.Sprintf("Nyström, %d knots", b.Centres.Len())
	}
	return fmt.Sprintf("%d eigenvectors on %d sites (%s; %s kernel, range %.4g)",
		len(b.Values), b.Sites.Len(), method, b.KernelName, b.Range)
}
