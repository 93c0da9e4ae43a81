package meigen

import (
	"context"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/opaque"
)

// New returns the [Exact] basis below 2,000 sites, and the [Nystrom] basis from
// there on, or whenever knots are given.
func New(ctx context.Context, c moran.Coords, o *Options) (*Basis, error) {
	return build(ctx, c, o, (*spatial.Builder).Either)
}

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
	return build(ctx, c, o, (*spatial.Builder).Decompose)
}

// Nystrom approximates the eigenvectors from Rank + 1 knots, which are k-means
// centres unless they are given. If μ and v are an eigenpair of the knots'
// centred kernel matrix, with its unit diagonal, then for n sites
//
//	λ = μ n / Rank - 1,  e(s) = k(s)ᵀ v / μ, less its mean over the sites
//
// with k(s) the kernel from s to each knot. Those with positive λ are kept. They
// are not orthogonal. Rank is lowered if there are too few sites for it.
func Nystrom(ctx context.Context, c moran.Coords, o *Options) (*Basis, error) {
	return build(ctx, c, o, (*spatial.Builder).Nystrom)
}

func build(ctx context.Context, c moran.Coords, options *Options, method func(*spatial.Builder) error) (*Basis, error) {
	o := job.Options(options)
	j, err := job.New(ctx, o.Control)
	if err != nil {
		return nil, err
	}
	b, err := o.recipe().Build(j, c, method)
	if err != nil {
		return nil, err
	}
	return opaque.New[Basis](b), nil
}
