package spatial

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/crs"
	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/eigen"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/job"
)

// Empty starts the warning for a basis with no vectors.
const Empty = "no eigenvector has a positive eigenvalue, so the basis is empty and a model on it has no spatial part: "

// Recipe says how to build a basis. It has the options of package meigen.
type Recipe struct {
	Kernel    Kernel
	Rank      int
	Threshold float64
	Range     float64
	Knots     moran.Coords
	// Stretch, unless it is 0, multiplies the default range.
	Stretch float64
	// LeastSample is the fewest locations that a stream keeps.
	LeastSample int
}

// Equal reports whether two recipes have the same options.
func (r *Recipe) Equal(other *Recipe) bool {
	a, b := r.Knots, other.Knots
	sameKnots := a.LonLat == b.LonLat && slices.Equal(a.X, b.X) && slices.Equal(a.Y, b.Y)
	return sameKnots && r.Kernel == other.Kernel && r.Rank == other.Rank && r.Threshold == other.Threshold && r.Range == other.Range
}

// HasKnots reports whether the caller gave the knots.
func (r *Recipe) HasKnots() bool { return len(r.Knots.X)+len(r.Knots.Y) > 0 }

// Validate refuses options out of range.
func (r *Recipe) Validate() error {
	if err := (&moran.Data{Coords: r.Knots}).Validate(); err != nil {
		return fmt.Errorf("%w (in option Knots)", err)
	}
	if r.Range != 0 && !(r.Range >= leastDistance && r.Range <= mostDistance) {
		return job.Refuse(moran.ErrRange, "Range",
			"option Range is %v: it must be a distance above 0, or 0 for the default", r.Range)
	}
	return cmp.Or(
		job.Share("Threshold", r.Threshold),
		job.OneOf("Kernel", r.Kernel, Exponential, Gaussian, Spherical, Matern32, Matern52),
		job.NotNegative("Rank", r.Rank),
	)
}

// Builder holds the steps that the two kinds of basis share.
type Builder struct {
	*Basis
	job    *job.Job
	recipe Recipe
}

// Build returns the basis that a method makes on the sites of some coordinates.
func (r *Recipe) Build(j *job.Job, c moran.Coords, method func(*Builder) error) (*Basis, error) {
	if err := r.Validate(); err != nil {
		return nil, err
	}
	sites, err := NewSites(j.Team, c)
	if err != nil {
		return nil, err
	}
	if sites.Len() < 3 {
		return nil, job.Refuse(moran.ErrTooFew, "Coords",
			"the rows lie at only %d distinct sites: a basis needs at least 3", sites.Len())
	}
	b, err := r.BuildOn(j, sites, method)
	if err != nil {
		return nil, err
	}
	b.CRS = crs.Short(c.CRS)
	box := b.Extent
	if c.LonLat {
		box = geom.Points{c.X, c.Y}.Bounds()
	}
	b.Bounds = [4]float64{box.Min[0], box.Min[1], box.Max[0], box.Max[1]}
	return b, nil
}

// BuildOn is [Recipe.Build] for 3 or more sites.
func (r *Recipe) BuildOn(j *job.Job, sites *Sites, method func(*Builder) error) (*Basis, error) {
	b := &Builder{Basis: &Basis{Sites: sites, Count: sites.Len(), Kernel: r.Kernel, Extent: sites.Bounds()}, job: j, recipe: *r}
	if err := method(b); err != nil {
		return nil, err
	}
	if len(b.Values) == 0 {
		b.Warnings = append(b.Warnings, Empty+"try another kernel or range")
	}
	return b.Basis, nil
}

// nystromSites is the number of sites from which the default basis is Nyström's. The exact one takes O(n³) time.
const nystromSites = 2000

// Either makes the exact basis on few sites, and otherwise Nyström's.
func (b *Builder) Either() error {
	if b.Count < nystromSites && !b.recipe.HasKnots() {
		return b.Decompose()
	}
	return b.Nystrom()
}

// Decompose makes the exact basis.
func (b *Builder) Decompose() error {
	if b.recipe.HasKnots() {
		return job.Refuse(moran.ErrUnsupported, "Knots", "an exact basis has no knots: use meigen.Nystrom, or unset option Knots")
	}
	n := b.Sites.Len()
	if err := b.job.Afford(eigen.Memory(n), fmt.Sprintf("an exact basis on %d sites", n), "use meigen.Nystrom"); err != nil {
		return err
	}
	if err := b.setCentres(b.Sites.Points, "site"); err != nil {
		return err
	}
	const leastValue = 1e-7 // tells a positive eigenvalue from a zero that was rounded
	pairs, err := b.decompose(1, eigen.Want{Floor: leastValue, Ratio: b.recipe.Threshold, Most: b.recipe.Rank})
	if err != nil {
		return err
	}
	// Mean counts the unit diagonal, which changes nothing since v sums to 0.
	b.Exact = true
	b.Values = pairs.Values
	b.AtSites = pairs.Vectors.T()
	b.Map = pairs.Vectors
	for j, lambda := range b.Values {
		simd.Scale(b.Map.Row(j), 1/(lambda+1))
	}
	return nil
}

// Squared distances overflow or vanish beyond these.
const (
	leastDistance = 1e-100
	mostDistance  = 1e100
)

// setCentres takes the range from the spanning tree of the sites or knots.
func (b *Builder) setCentres(centres geom.Points, noun string) error {
	tree := geom.SpanningTree(b.job.Team, centres)
	if err := b.job.Err(); err != nil {
		return err
	}
	byLength := slices.SortedFunc(slices.Values(tree), func(a, b geom.Edge) int { return cmp.Compare(b.Length, a.Length) })
	if len(tree) == 0 || byLength[0].Length < leastDistance {
		return job.Refuse(moran.ErrTooFew, "Coords", "all the %ss lie at one location: a basis needs them spread out", noun)
	}
	const mostRangesApart = 5 // at which the exponential kernel is below 0.01
	if spacing := byLength[len(tree)/2].Length; b.recipe.Range > 0 && b.recipe.Range < spacing/mostRangesApart {
		return job.Refuse(moran.ErrRange, "Range",
			"option Range is %v, but the %ss lie about %.3g apart, so the basis would vanish between them: "+
				"give it in the unit of the coordinates, and at least a fifth of that", b.recipe.Range, noun, spacing)
	}
	b.Centres = centres
	b.Range = b.recipe.Range
	if b.Range == 0 {
		b.Range = cmp.Or(b.recipe.Stretch, 1) * byLength[0].Length
		b.warnOfOutlier(tree, byLength, noun)
	}
	return nil
}

// warnOfOutlier looks for a sudden fall among the longest edges, which means that a gap sets the range.
func (b *Builder) warnOfOutlier(tree, byLength []geom.Edge, noun string) {
	const (
		fall            = 5   // neighbouring lengths in the tree of an even scatter differ by far less
		edgesForEachOne = 100 // if more than one edge in so many is long, the gaps are the pattern and no outlier
	)
	for k := 1; k < len(tree) && k <= 1+len(tree)/edgesForEachOne; k++ {
		rest := byLength[k].Length
		if rest == 0 || byLength[k-1].Length <= fall*rest {
			continue
		}
		count, end := geom.SmallerSide(tree, slices.Index(tree, byLength[0]))
		b.Warnings = append(b.Warnings, fmt.Sprintf(
			"an outlier sets the range: %d of the %d %ss, near %s, lie %.4g from the rest, which a range of %.4g would join; "+
				"this blurs the basis, so check those coordinates, or set the option Range",
			count, b.Centres.Len(), noun, b.describe(b.Centres.At(end)), byLength[0].Length, rest))
		return
	}
}

// describe writes a point in the caller's coordinates.
func (b *Builder) describe(p geom.Point) string {
	x, y := p[0], p[1]
	if b.Sites.LonLat {
		x = math.Atan2(p[1], p[0]) * 180 / math.Pi
		y = math.Atan2(p[2], math.Hypot(p[0], p[1])) * 180 / math.Pi
	}
	return fmt.Sprintf("(%.7g, %.7g)", x, y)
}

// decompose returns the wanted eigenpairs of M(K - shift I)M, for the kernel
// matrix K of the centres, and leaves K's row means in Mean.
func (b *Builder) decompose(shift float64, want eigen.Want) (eigen.Pairs, error) {
	const rowsPerTask = 64 // enough to repay handing one out
	n := b.Centres.Len()
	b.Mean = make([]float64, n)
	ones := slices.Repeat([]float64{1}, n)
	done := b.job.Stage("eigenvectors", 1)
	defer done(1)
	return eigen.Leading(b.job.Team, n, func(a dense.Mat) {
		b.job.Spans(n, rowsPerTask, func(_, lo, hi int) {
			for i := lo; i < hi; i++ {
				b.Proximities(a.Row(i), i, b.Centres)
				b.Mean[i] = simd.Dot(a.Row(i), ones) / float64(n)
			}
		})
		grand := (simd.Dot(b.Mean, ones) + shift) / float64(n)
		b.job.Spans(n, rowsPerTask, func(_, lo, hi int) {
			for i := lo; i < hi; i++ {
				simd.Affine(a.Row(i), a.Row(i), b.Mean[i]-grand, 1)
				simd.AddScaled(a.Row(i), -1, b.Mean)
				a.Add(i, i, -shift)
			}
		})
	}, want)
}
