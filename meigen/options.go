package meigen

import (
	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/spatial"
)

// Options shapes a basis.
type Options struct {
	// Kernel gives the proximity of two sites.
	Kernel Kernel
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

// Kernel is a function of t = distance / range. The range is the longest edge of
// the minimum spanning tree of the sites, or of the knots.
type Kernel int

// The kernels.
const (
	Exponential Kernel = iota // exp(-t)
	Gaussian                  // exp(-t²)
	Spherical                 // 1 - 1.5t + 0.5t³ below t = 1, and 0 beyond
)

// String returns the kernel's name in lower case.
func (k Kernel) String() string { return spatial.Kernel(k).String() }

func (o Options) recipe() *spatial.Recipe {
	return &spatial.Recipe{Kernel: spatial.Kernel(o.Kernel), Rank: o.Rank, Threshold: o.Threshold, Knots: o.Knots}
}
