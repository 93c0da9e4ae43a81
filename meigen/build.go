package meigen

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/job"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/eigen"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/spatial"
)

// New returns the [Exact] basis below 2,000 sites, and the [Nystrom] basis from
// there on, or whenever knots are given.
func New(ctx context.Context, c moran.Coords, o *Options) (*Basis, error) {
	return build(ctx, c, o, func(b *builder) error {
		if b.Sites.Len() < 2000 && !b.options.hasKnots() {
			return b.exact()
		}
		return b.nystrom()
	})
}

const empty = "no eigenvector has a positive eigenvalue, so the basis is empty and a model on it has no spatial part: "

// builder holds the steps that the two kinds of basis share.
type builder struct {
	*spatial.Basis
	job     *job.Job
	options Options
}

func build(ctx context.Context, c moran.Coords, o *Options, method func(*builder) error) (*Basis, error) {
	b := &builder{options: job.Options(o)}
	var err error
	if b.job, err = job.New(ctx, b.options.Control); err != nil {
		return nil, err
	}
	if err := b.options.validate(); err != nil {
		return nil, err
	}
	sites, err := spatial.NewSites(b.job.Team, c)
	if err != nil {
		return nil, err
	}
	if sites.Len() < 3 {
		return nil, job.Refuse(moran.ErrTooFew, "Coords",
			"the %d rows lie at only %d distinct sites: a basis needs at least 3", len(sites.Of), sites.Len())
	}
	b.Basis = &spatial.Basis{Sites: sites, Kernel: b.options.Kernel.function(), KernelName: b.options.Kernel.String()}
	if err := method(b); err != nil {
		return nil, err
	}
	if len(b.Values) == 0 {
		b.Warnings = append(b.Warnings, empty+"try another kernel")
	}
	return &Basis{spatial.NewHandle(b.Basis)}, nil
}

// setCentres takes the range from the spanning tree of the sites or knots.
func (b *builder) setCentres(centres geom.Points, noun string) error {
	tree := geom.SpanningTree(b.job.Team, centres)
	if err := b.job.Err(); err != nil {
		return err
	}
	byLength := slices.SortedFunc(slices.Values(tree), func(a, b geom.Edge) int { return cmp.Compare(b.Length, a.Length) })
	if len(tree) == 0 || byLength[0].Length < 1e-100 {
		return job.Refuse(moran.ErrTooFew, "Coords", "all the %ss lie at one location: a basis needs them spread out", noun)
	}
	b.Centres, b.Range = centres, byLength[0].Length

	// A sudden fall among the few longest edges means that a gap sets the range.
	for k := 1; k < len(tree) && k <= 1+len(tree)/100; k++ {
		if rest := byLength[k].Length; rest > 0 && byLength[k-1].Length > 5*rest {
			count, end := geom.SmallerSide(tree, slices.Index(tree, byLength[0]))
			b.Warnings = append(b.Warnings, fmt.Sprintf(
				"an outlier sets the range: %d of the %d %ss, near %s, lie %.4g from the rest, which a range of %.4g would join; "+
					"this blurs the basis, so check those coordinates", count, centres.Len(), noun, b.describe(centres.At(end)), b.Range, rest))
			break
		}
	}
	return nil
}

// describe writes a point in the caller's coordinates.
func (b *builder) describe(p geom.Point) string {
	x, y := p[0], p[1]
	if b.Sites.LonLat {
		x, y = math.Atan2(y, x)*180/math.Pi, math.Atan2(p[2], math.Hypot(x, y))*180/math.Pi
	}
	return fmt.Sprintf("(%.7g, %.7g)", x, y)
}

// decompose returns the wanted eigenpairs of M(K - shift I)M, for the kernel
// matrix K of the centres, and leaves K's row means in Mean.
func (b *builder) decompose(shift float64, want eigen.Want) (eigen.Pairs, error) {
	n := b.Centres.Len()
	b.Mean = make([]float64, n)
	ones := slices.Repeat([]float64{1}, n)
	done := b.job.Stage("eigenvectors", 1)
	defer done(1)
	return eigen.Leading(b.job.Team, n, func(a dense.Mat) {
		b.job.Spans(n, 64, func(_, lo, hi int) {
			for i := lo; i < hi; i++ {
				b.Proximities(a.Row(i), i, b.Centres)
				b.Mean[i] = simd.Dot(a.Row(i), ones) / float64(n)
			}
		})
		grand := (simd.Dot(b.Mean, ones) + shift) / float64(n)
		b.job.Spans(n, 64, func(_, lo, hi int) {
			for i := lo; i < hi; i++ {
				simd.Affine(a.Row(i), a.Row(i), b.Mean[i]-grand, 1)
				simd.AddScaled(a.Row(i), -1, b.Mean)
				a.Add(i, i, -shift)
			}
		})
	}, want)
}
