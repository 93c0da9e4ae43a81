package meigen

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/opaque"
	"github.com/gomoran/moran/internal/sys/parallel"
)

type handle = opaque.Box[*spatial.Basis]

// Basis is a set of Moran eigenvectors, as functions of location. It remembers
// the rows that it was built for, and any number of fits to them can share it.
// Get one from [New], [Exact], [Nystrom] or [FromWeights].
type Basis struct{ handle }

// core returns the basis, or an empty one for a Basis that was never built.
func (b *Basis) core() *spatial.Basis {
	if b == nil {
		return &spatial.Basis{}
	}
	return opaque.Core[spatial.Basis](b)
}

// Values returns the eigenvalues, largest first: one for each eigenvector.
func (b *Basis) Values() []float64 { return slices.Clone(b.core().Values) }

// Range returns the kernel's range, in the unit of the coordinates, or in km
// for degrees. It is 0 for a basis on a graph.
func (b *Basis) Range() float64 { return b.core().Range }

// CRS returns the reference system of the coordinates that the basis was built on, or "" if they named none.
func (b *Basis) CRS() string { return b.core().CRS }

// Bounds returns the least x, the least y, the greatest x and the greatest y of the coordinates that the basis was built
// on. For a stream they are those of a sample. They are all 0 for a basis on a graph, or from a file of format 1.
func (b *Basis) Bounds() [4]float64 { return b.core().Bounds }

// Warnings returns what the caller should know about the basis, such as an
// outlier that sets the range. Models repeat them.
func (b *Basis) Warnings() []string { return slices.Clone(b.core().Warnings) }

// At returns the eigenvectors at any locations, with a row for each location and
// a column for each vector. A Site label that the basis was built with stands
// for that site's location. A basis with no vectors gives an empty matrix.
//
// Fits and predictions do not need this matrix, and never form it.
func (b *Basis) At(c moran.Coords) (*mat.Dense, error) {
	core := b.core()
	if err := core.Built(); err != nil {
		return nil, err
	}
	team := parallel.New(context.Background(), 0)
	rows, err := core.At(team, c)
	if err != nil {
		return nil, err
	}
	n := rows.Len()
	rank := len(core.Values)
	if rank == 0 {
		return &mat.Dense{}, nil
	}
	return mat.NewDense(n, rank, rows.Vectors(team).Data), nil
}

// String describes the basis in one line.
func (b *Basis) String() string { return b.core().String() }
