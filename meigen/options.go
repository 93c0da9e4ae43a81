package meigen

import (
	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/spatial"
)

// Options shapes a basis.
type Options struct {
	// Kernel gives the proximity of two sites.
	Kernel Kernel
	// Range is the kernel's, in the unit of the coordinates, or in km for degrees. The default is the
	// longest edge of the minimum spanning tree of the sites, or of the knots. Under a fifth of its median
	// edge is refused.
	Range float64
	// Rank is the most eigenvectors to keep. By default an exact basis keeps all
	// that have positive eigenvalues, and a Nyström basis up to 200.
	Rank int
	// Threshold, in [0, 1], drops the eigenvectors whose eigenvalue is less than
	// this share of the largest.
	Threshold float64
	// Knots are the knots of a Nyström basis, in place of k-means centres. Rank
	// is then their number less one.
	Knots moran.Coords

	moran.Control
}

// Kernel is a function of t = distance / range.
type Kernel int

// The kernels.
const (
	Exponential Kernel = iota // exp(-t)
	Gaussian                  // exp(-t²)
	Spherical                 // 1 - 1.5t + 0.5t³ below t = 1, and 0 beyond
	Matern32                  // (1 + u) exp(-u), for u = √3 t: smooth
	Matern52                  // (1 + u + u²/3) exp(-u), for u = √5 t: smoother
)

// String returns the kernel's name.
func (k Kernel) String() string { return spatial.Kernel(k).String() }

func (o Options) recipe() *spatial.Recipe {
	return &spatial.Recipe{Kernel: spatial.Kernel(o.Kernel), Range: o.Range, Rank: o.Rank, Threshold: o.Threshold, Knots: o.Knots}
}
