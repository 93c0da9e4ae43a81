package meigen

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/job"
	"github.com/gomoran/moran/internal/linalg/eigen"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/par"
	"github.com/gomoran/moran/internal/spatial"
)

const (
	defaultRank    = 200
	samplesPerKnot = 100
)

// Nystrom approximates the eigenvectors from Rank + 1 knots, which are k-means
// centres unless they are given. If μ and v are an eigenpair of the knots'
// centred kernel matrix, with its unit diagonal, then for n sites
//
//	λ = μ n / Rank - 1,  e(s) = k(s)ᵀ v / μ, less its mean over the sites
//
// with k(s) the kernel from s to each knot. Those with positive λ are kept. They
// are not orthogonal. Rank is lowered if there are too few sites for it.
func Nystrom(ctx context.Context, c moran.Coords, o *Options) (*Basis, error) {
	return build(ctx, c, o, (*builder).nystrom)
}

func (b *builder) nystrom() error {
	knots, err := b.knots()
	if err != nil {
		return err
	}
	if err := b.setCentres(knots, "knot"); err != nil {
		return err
	}
	sitesPerKnot := float64(b.Sites.Len()) / float64(knots.Len()-1)
	pairs, err := b.decompose(0, eigen.Want{Floor: max(1e-8, (1+1e-8)/sitesPerKnot)})
	if err != nil {
		return err
	}
	for j, mu := range pairs.Values {
		lambda := mu*sitesPerKnot - 1
		if j > 0 && lambda < b.options.Threshold*b.Values[0] {
			break
		}
		b.Values = append(b.Values, lambda)
		simd.Scale(pairs.Vectors.Row(j), 1/mu)
	}
	rank := len(b.Values)
	b.Map = pairs.Vectors.RowSlice(0, rank)
	// Mapping inner products, not rows, magnifies their rounding by 1/μ². It pays
	// only while few vectors were dropped.
	b.Deferred = 4*rank > 3*knots.Len() && pairs.Values[rank-1] > 1e-3
	return b.centreOnSites()
}

func (b *builder) knots() (geom.Points, error) {
	o, n := &b.options, b.Sites.Len()
	count := min(cmp.Or(o.Rank, defaultRank), n-1) + 1
	if o.hasKnots() {
		count = len(o.Knots.X)
	}
	if err := b.job.Afford(eigen.Memory(count), fmt.Sprintf("a basis on %d knots", count), "lower the rank"); err != nil {
		return nil, err
	}
	if o.hasKnots() {
		return b.givenKnots()
	}
	defer b.job.Stage("knots", 1)(1)
	rng := rand.New(rand.NewPCG(b.job.Seed, 0))
	return geom.KMeans(b.job.Team, b.Sites.Sample(samplesPerKnot*count, rng), count, rng), nil
}

func (b *builder) givenKnots() (geom.Points, error) {
	o := &b.options
	knots, err := spatial.Locate(moran.Coords{X: slices.Clone(o.Knots.X), Y: slices.Clone(o.Knots.Y), LonLat: o.Knots.LonLat})
	switch count := len(o.Knots.X); {
	case err != nil:
		return nil, fmt.Errorf("%w (in option Knots)", err)
	case count < 2:
		return nil, job.Refuse(moran.ErrTooFew, "Knots", "option Knots has 1 knot: give at least 2")
	case o.Rank != 0 && o.Rank != count-1:
		return nil, job.Refuse(moran.ErrMismatch, "Rank", "option Rank is %d, but %d knots make it %d: unset it", o.Rank, count, count-1)
	case o.Knots.LonLat != b.Sites.LonLat:
		return nil, job.Refuse(moran.ErrMismatch, "Knots",
			"LonLat is %t for option Knots but %t for the sites: give both the same kind of coordinates", o.Knots.LonLat, b.Sites.LonLat)
	}
	return knots, nil
}

// centreOnSites sets Mean to the mean of k(s) over the sites.
func (b *builder) centreOnSites() error {
	const span = 2048
	n := b.Sites.Len()
	type partial struct{ row, sums []float64 }
	partials := par.NewScratch(b.job.Team, func() *partial {
		return &partial{make([]float64, span), make([]float64, len(b.Mean))}
	})
	ones, advance := slices.Repeat([]float64{1}, span), b.job.Stage("centring", n)
	clear(b.Mean)
	b.job.Reduce(n, span, func(worker, lo, hi int) {
		p, sites := partials.Of(worker), b.Sites.Slice(lo, hi)
		for j := range p.sums {
			b.Proximities(p.row[:hi-lo], j, sites)
			p.sums[j] = simd.Dot(p.row[:hi-lo], ones)
		}
		advance(hi - lo)
	}, func(worker int) {
		simd.AddScaled(b.Mean, 1/float64(n), partials.Of(worker).sums)
	})
	return b.job.Err()
}
