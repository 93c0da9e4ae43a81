package meigen

import (
	"context"
	"fmt"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/job"
	"github.com/gomoran/moran/internal/linalg/eigen"
	"github.com/gomoran/moran/internal/linalg/simd"
)

// Exact returns the eigenvectors v of MCM whose eigenvalues λ are at least 1e-7,
// where C is the kernel matrix of the sites with a zero diagonal. They are
// orthonormal over the sites, and extend to any point s as
//
//	e(s) = (k(s) - m)ᵀ v / (λ + 1)
//
// with k(s) the kernel from s to each site and m the row means of C.
//
// For n sites it takes O(n³) time and up to 32n² bytes, so the default memory
// limit allows 15,800 sites.
func Exact(ctx context.Context, c moran.Coords, o *Options) (*Basis, error) {
	return build(ctx, c, o, (*builder).exact)
}

func (b *builder) exact() error {
	if b.options.hasKnots() {
		return job.Refuse(moran.ErrUnsupported, "Knots", "an exact basis has no knots: use meigen.Nystrom, or unset option Knots")
	}
	n := b.Sites.Len()
	if err := b.job.Afford(eigen.Memory(n), fmt.Sprintf("an exact basis on %d sites", n), "use meigen.Nystrom"); err != nil {
		return err
	}
	if err := b.setCentres(b.Sites.Points, "site"); err != nil {
		return err
	}
	pairs, err := b.decompose(1, eigen.Want{Floor: 1e-7, Ratio: b.options.Threshold, Most: b.options.Rank})
	if err != nil {
		return err
	}
	// Mean counts the unit diagonal, which changes nothing since v sums to 0.
	b.Values, b.AtSites, b.Map = pairs.Values, pairs.Vectors.T(), pairs.Vectors
	for j, lambda := range b.Values {
		simd.Scale(b.Map.Row(j), 1/(lambda+1))
	}
	return nil
}
