package spatial

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/linalg/eigen"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/job"
)

const (
	defaultRank    = 200 // as in Murakami and Griffith (2019)
	samplesPerKnot = 100 // k-means on a larger sample moves the knots little
	mostKnots      = 1e5 // far beyond any memory limit; it only keeps the size of a sample from overflowing
)

// sampleSize returns how many sites the knots are chosen from.
func (r *Recipe) sampleSize() int {
	return max(r.LeastSample, samplesPerKnot*(1+min(cmp.Or(r.Rank, defaultRank), mostKnots)))
}

// Nystrom makes the approximate basis.
func (b *Builder) Nystrom() error {
	knots, err := b.knots()
	if err != nil {
		return err
	}
	if err := b.setCentres(knots, "knot"); err != nil {
		return err
	}
	sitesPerKnot := float64(b.Count) / float64(knots.Len()-1)
	const leastValue = 1e-8 // both μ and λ must be above this, to be told from 0
	pairs, err := b.decompose(0, eigen.Want{Floor: max(leastValue, (1+leastValue)/sitesPerKnot)})
	if err != nil {
		return err
	}
	for j, mu := range pairs.Values {
		lambda := mu*sitesPerKnot - 1
		if j > 0 && lambda < b.recipe.Threshold*b.Values[0] {
			break
		}
		b.Values = append(b.Values, lambda)
		simd.Scale(pairs.Vectors.Row(j), 1/mu)
	}
	rank := len(b.Values)
	b.Map = pairs.Vectors.RowSlice(0, rank)
	// Mapping inner products, not rows, magnifies their rounding by 1/μ². It pays
	// only while few vectors were dropped.
	const leastDeferred = 1e-3 // the μ at which ten digits are left
	keptMost := 4*rank > 3*knots.Len()
	b.Deferred = keptMost && pairs.Values[rank-1] > leastDeferred
	b.Mean = b.Own().MeanProximities(b.job.Team, b.job.Stage("centring", b.Sites.Len()))
	return b.job.Err()
}

func (b *Builder) knots() (geom.Points, error) {
	o := &b.recipe
	n := b.Sites.Len()
	count := min(cmp.Or(o.Rank, defaultRank), n-1) + 1
	if o.HasKnots() {
		count = len(o.Knots.X)
	}
	if err := b.job.Afford(eigen.Memory(count), fmt.Sprintf("a basis on %d knots", count), "lower the rank"); err != nil {
		return nil, err
	}
	if o.HasKnots() {
		return b.givenKnots()
	}
	done := b.job.Stage("knots", 1)
	defer done(1)
	rng := rand.New(rand.NewPCG(b.job.Seed, 0))
	return geom.KMeans(b.job.Team, b.Sites.Sample(samplesPerKnot*count, rng), count, rng), nil
}

func (b *Builder) givenKnots() (geom.Points, error) {
	o := &b.recipe
	knots, err := Locate(moran.Coords{X: slices.Clone(o.Knots.X), Y: slices.Clone(o.Knots.Y), LonLat: o.Knots.LonLat})
	count := len(o.Knots.X)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%w (in option Knots)", err)
	case count < 2:
		return nil, job.Refuse(moran.ErrTooFew, "Knots", "option Knots has 1 knot: give at least 2")
	case o.Rank != 0 && o.Rank != count-1:
		return nil, job.Refuse(moran.ErrMismatch, "Rank",
			"option Rank is %d, but %d knots make it %d: unset it", o.Rank, count, count-1)
	case o.Knots.LonLat != b.Sites.LonLat:
		return nil, job.Refuse(moran.ErrMismatch, "Knots",
			"LonLat is %t for option Knots but %t for the sites: give both the same kind of coordinates", o.Knots.LonLat, b.Sites.LonLat)
	}
	return knots, nil
}
