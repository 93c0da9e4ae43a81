package meigen_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/meigen"
)

type method func(context.Context, moran.Coords, *meigen.Options) (*meigen.Basis, error)

var methods = map[string]method{"exact": meigen.Exact, "nystrom": meigen.Nystrom}

func cloud(n int) moran.Coords { return fixture.Simulate(n, 1, 5).Coords }

func TestReference(t *testing.T) {
	fixture.EachCase(t, "basis_", func(t *testing.T, c *fixture.Case) {
		_, _, b := c.Load()
		fixture.Relative(t, "range", b.Range(), c.Expect.Range, 1e-7)
		if len(b.Values()) != len(c.Expect.Values) || len(b.Warnings()) > 0 {
			t.Fatalf("%d eigenvalues, want %d; warnings %q", len(b.Values()), len(c.Expect.Values), b.Warnings())
		}
		for j, v := range b.Values() {
			fixture.Relative(t, "eigenvalue", v, c.Expect.Values[j], 1e-7)
		}
	})
}

// kernelMatrix is the definition, from the points of a to those of b.
func kernelMatrix(a, b moran.Coords, kernel meigen.Kernel, r float64) *mat.Dense {
	k := mat.NewDense(len(a.X), len(b.X), nil)
	k.Apply(func(i, j int, _ float64) float64 {
		t := math.Hypot(a.X[i]-b.X[j], a.Y[i]-b.Y[j]) / r
		s := min(t, 1)
		u := math.Sqrt(3) * t
		v := math.Sqrt(5) * t
		return []float64{math.Exp(-t), math.Exp(-t * t), 1 - 1.5*s + 0.5*s*s*s, (1 + u) * math.Exp(-u), (1 + v + 5*t*t/3) * math.Exp(-v)}[kernel]
	}, k)
	return k
}

func centreColumns(m *mat.Dense) {
	rows, cols := m.Dims()
	for j := range cols {
		column := mat.Col(nil, j, m)
		floats.AddConst(-floats.Sum(column)/float64(rows), column)
		m.SetCol(j, column)
	}
}

// centredEigen decomposes M(K - shift I)M with gonum, largest first.
func centredEigen(k *mat.Dense, shift float64) (centred *mat.Dense, values []float64, vectors *mat.Dense) {
	n, _ := k.Dims()
	for i := range n {
		k.Set(i, i, k.At(i, i)-shift)
	}
	centreColumns(k)
	centred = mat.DenseCopyOf(k.T())
	centreColumns(centred)
	var e mat.EigenSym
	e.Factorize(mat.NewSymDense(n, centred.RawMatrix().Data), true)
	values = e.Values(nil)
	vectors = new(mat.Dense)
	e.VectorsTo(vectors)
	slices.Reverse(values)
	for i := range n {
		slices.Reverse(vectors.RawRowView(i))
	}
	return centred, values, vectors
}

func TestExactIsTheDefinition(t *testing.T) {
	line := moran.Coords{X: cloud(90).X, Y: cloud(90).X}
	for name, c := range map[string]struct {
		moran.Coords
		kernel meigen.Kernel
	}{
		"iterative": {cloud(560), meigen.Exponential},
		"spherical": {cloud(150), meigen.Spherical},
		"Matérn":    {cloud(120), meigen.Matern32},
		"grid":      {fixture.Grid(13, 1), meigen.Gaussian},
		"line":      {line, meigen.Exponential},
	} {
		t.Run(name, func(t *testing.T) {
			b := fixture.Must(meigen.Exact(t.Context(), c.Coords, &meigen.Options{Kernel: c.kernel}))
			mcm, want, _ := centredEigen(kernelMatrix(c.Coords, c.Coords, c.kernel, b.Range()), 1)
			want = want[:slices.IndexFunc(want, func(v float64) bool { return v < 1e-7 })]
			if !floats.EqualApprox(b.Values(), want, 1e-10) {
				t.Fatalf("values %v, want %v", b.Values(), want)
			}
			e := fixture.Must(b.At(c.Coords))
			var left, right, gram mat.Dense
			left.Mul(mcm, e)
			right.Mul(e, mat.NewDiagDense(len(want), want))
			gram.Mul(e.T(), e)
			identity := mat.NewDiagDense(len(want), slices.Repeat([]float64{1}, len(want)))
			if !mat.EqualApprox(&left, &right, 1e-8) || !mat.EqualApprox(&gram, identity, 1e-8) {
				t.Error("the vectors are not orthonormal eigenvectors")
			}
		})
	}
}

func TestNystromIsTheDefinition(t *testing.T) {
	sites := cloud(900)
	knots := fixture.Simulate(30, 1, 6).Coords
	for _, o := range []meigen.Options{{}, {Kernel: meigen.Gaussian}, {Kernel: meigen.Spherical}, {Threshold: 0.3}, {Kernel: meigen.Matern32}, {Kernel: meigen.Matern52, Range: 0.7}} {
		o.Knots = knots
		b := fixture.Must(meigen.New(t.Context(), sites, &o))
		if o.Range > 0 {
			fixture.Near(t, "the range that was set", b.Range(), o.Range, 0)
		}
		_, mu, v := centredEigen(kernelMatrix(knots, knots, o.Kernel, b.Range()), 0)
		var want mat.Dense
		want.Mul(kernelMatrix(sites, knots, o.Kernel, b.Range()), v)
		centreColumns(&want)
		lambda := func(j int) float64 { return mu[j]*900/29 - 1 }
		rank := len(b.Values())
		got := fixture.Must(b.At(sites))
		if lambda(rank) > max(1e-8, o.Threshold*lambda(0)) || lambda(rank-1) < o.Threshold*lambda(0) {
			t.Errorf("%v: the wrong number of vectors", b)
		}
		for j, value := range b.Values() {
			fixture.Relative(t, "eigenvalue", value, lambda(j), 1e-9)
			column := mat.Col(nil, j, &want)
			floats.Scale(math.Copysign(1/mu[j], got.At(0, j)*column[0]), column)
			if !floats.EqualApprox(mat.Col(nil, j, got), column, 1e-8) {
				t.Errorf("%v: vector %d differs", b, j)
			}
		}
	}
}

func TestRankAndThreshold(t *testing.T) {
	c := fixture.Boston().Coords
	for _, want := range []struct {
		method
		o    meigen.Options
		rank int
		kind string
	}{
		{meigen.New, meigen.Options{Threshold: 0.25}, 6, "exact"},
		{meigen.Exact, meigen.Options{Threshold: 1}, 1, "exact"},
		{meigen.Exact, meigen.Options{Rank: 10}, 10, "exact"},
		{meigen.Exact, meigen.Options{Rank: math.MaxInt}, 58, "exact"},
		{meigen.Nystrom, meigen.Options{Rank: 12}, 12, "13 knots"},
		{meigen.Nystrom, meigen.Options{Rank: math.MaxInt}, 58, "506 knots"},
	} {
		if b := fixture.Must(want.method(t.Context(), c, &want.o)); len(b.Values()) != want.rank || !strings.Contains(b.String(), want.kind) {
			t.Errorf("%v, want %d vectors and %q", b, want.rank, want.kind)
		}
	}
	if b := fixture.Must(meigen.New(t.Context(), cloud(2000), nil)); !strings.Contains(b.String(), "201 knots") {
		t.Errorf("the default on 2,000 sites is %v", b)
	}
}

func TestOrderUnitsAndWorkersChangeNothing(t *testing.T) {
	for name, build := range methods {
		for layout, c := range map[string]moran.Coords{"cloud": cloud(700), "grid": fixture.Grid(25, 0.1)} {
			t.Run(name+"/"+layout, func(t *testing.T) {
				vectors := func(sites, at moran.Coords, workers int) *mat.Dense {
					o := &meigen.Options{Rank: 41, Control: moran.Control{Workers: workers}}
					return fixture.Must(fixture.Must(build(t.Context(), sites, o)).At(at))
				}
				want := vectors(c, c, 1)
				shuffled := fixture.Must((&moran.Data{Coords: c}).Subset(rand.New(rand.NewPCG(1, 1)).Perm(len(c.X)))).Coords
				if !mat.Equal(vectors(shuffled, c, 5), want) {
					t.Error("another order and number of workers gave other bits")
				}
				metres := moran.Coords{X: slices.Clone(c.X), Y: slices.Clone(c.Y)}
				for i := range c.X {
					metres.X[i] = 1000*c.X[i] + 5e5
					metres.Y[i] = 1000*c.Y[i] + 4e6
				}
				if !mat.EqualApprox(vectors(metres, metres, 2), want, 1e-7) {
					t.Error("other units gave other vectors")
				}
			})
		}
	}
}

func TestRepeatsAndLabelsAreOneSite(t *testing.T) {
	c := cloud(60)
	var repeated, labelled moran.Coords
	for i := range c.X {
		for k := range 2 + 2*(i%3) {
			repeated.X = append(repeated.X, c.X[i])
			repeated.Y = append(repeated.Y, c.Y[i])
			labelled.X = append(labelled.X, c.X[i]+float64(k%2)-0.5)
			labelled.Y = append(labelled.Y, c.Y[i])
			labelled.Site = append(labelled.Site, string(rune('A'+i)))
		}
	}
	for name, build := range methods {
		want := fixture.Must(fixture.Must(build(t.Context(), c, nil)).At(repeated))
		for _, rows := range []moran.Coords{repeated, labelled} {
			b := fixture.Must(build(t.Context(), rows, nil))
			first := fixture.Must((&moran.Data{Coords: rows}).Subset([]int{0})).Coords
			if !mat.EqualApprox(fixture.Must(b.At(rows)), want, 1e-9) ||
				!floats.EqualApprox(fixture.Must(b.At(first)).RawRowView(0), want.RawRowView(0), 1e-9) {
				t.Errorf("%s: %v is not the basis of the sites", name, b)
			}
		}
	}
}

func TestDegrees(t *testing.T) {
	// Along the equator and over the date line, the widest gap is 3°.
	c := moran.Coords{X: []float64{177, 178, 179, -178, -177, 183, -176}, Y: make([]float64, 7), LonLat: true}
	b := fixture.Must(meigen.New(t.Context(), c, nil))
	fixture.Relative(t, "range", b.Range(), 2*6371*math.Sin(1.5*math.Pi/180), 1e-12)
	if !strings.Contains(b.String(), "6 sites") {
		t.Errorf("183° and -177° are one site, but the basis is %v", b)
	}
	c.X[0] = 180
	c.Site = []string{"a", "b", "c", "a", "d", "e", "f"}
	b = fixture.Must(meigen.New(t.Context(), c, nil))
	midpoint := fixture.Must(b.At(moran.Coords{X: []float64{-179}, Y: []float64{0}, LonLat: true}))
	if !floats.EqualApprox(fixture.Must(b.At(c)).RawRowView(0), midpoint.RawRowView(0), 1e-9) {
		t.Error("the mean of 180° and -178° is not -179°")
	}
	c.LonLat = false
	fixture.Refused(t, fixture.Err(b.At(c)), moran.ErrMismatch, "LonLat")
}

func TestWarnings(t *testing.T) {
	for name, build := range methods {
		c := cloud(400)
		c.X[7], c.Y[7] = 250, 0.5
		if w := fixture.Must(build(t.Context(), c, nil)).Warnings(); len(w) != 1 || !strings.Contains(w[0], "outlier") || !strings.Contains(w[0], "(250, 0.5)") {
			t.Errorf("%s: warnings %q", name, w)
		}
	}
	b := fixture.Must(meigen.Exact(t.Context(), fixture.Grid(5, 1), &meigen.Options{Kernel: meigen.Spherical}))
	if len(b.Values()) != 0 || len(b.Warnings()) != 1 || !fixture.Must(b.At(cloud(3))).IsEmpty() {
		t.Errorf("no two sites are in range, yet the basis is %v with warnings %q", b, b.Warnings())
	}
}

func TestRefusals(t *testing.T) {
	c := cloud(20)
	three := []float64{1, 1, 1}
	for name, bad := range map[string]struct {
		c     moran.Coords
		o     meigen.Options
		kind  error
		words []string
	}{
		"none":       {kind: moran.ErrTooFew, words: []string{"Coords.X"}},
		"one site":   {c: moran.Coords{X: three, Y: three}, kind: moran.ErrTooFew, words: []string{"1 distinct", "3"}},
		"one spot":   {c: moran.Coords{X: three, Y: three, Site: []string{"a", "b", "c"}}, kind: moran.ErrTooFew, words: []string{"one location"}},
		"NaN":        {c: moran.Coords{X: three, Y: []float64{1, math.NaN(), 2}}, kind: moran.ErrMissing, words: []string{"Coords.Y", "index 1"}},
		"latitude":   {c: moran.Coords{X: three, Y: []float64{1, 91, 2}, LonLat: true}, kind: moran.ErrRange, words: []string{"91", "[-90, 90]"}},
		"labels":     {c: moran.Coords{X: c.X, Y: c.Y, Site: []string{"a"}}, kind: moran.ErrLength, words: []string{"Site", "20"}},
		"rank":       {c, meigen.Options{Rank: -1}, moran.ErrRange, []string{"Rank", "-1"}},
		"threshold":  {c, meigen.Options{Threshold: 2}, moran.ErrRange, []string{"Threshold", "[0, 1]"}},
		"kernel":     {c, meigen.Options{Kernel: 9}, moran.ErrRange, []string{"Kernel(9)", "gaussian"}},
		"one knot":   {c, meigen.Options{Knots: cloud(1)}, moran.ErrTooFew, []string{"Knots"}},
		"half knots": {c, meigen.Options{Knots: moran.Coords{X: three}}, moran.ErrLength, []string{"Knots"}},
		"both":       {c, meigen.Options{Knots: cloud(5), Rank: 9}, moran.ErrMismatch, []string{"Rank", "9", "4"}},
		"knot units": {c, meigen.Options{Knots: moran.Coords{X: c.X, Y: c.Y, LonLat: true}}, moran.ErrMismatch, []string{"LonLat"}},
	} {
		t.Run(name, func(t *testing.T) {
			fixture.Refused(t, fixture.Err(meigen.New(t.Context(), bad.c, &bad.o)), bad.kind, bad.words...)
		})
	}
	fixture.Refused(t, fixture.Err(meigen.Exact(t.Context(), c, &meigen.Options{Knots: c})), moran.ErrUnsupported, "Nystrom")
	fixture.Refused(t, fixture.Err(new(meigen.Basis).At(c)), moran.ErrTooFew, "meigen.New")

	var big *moran.MemoryError
	if _, err := meigen.Exact(t.Context(), cloud(100_000), nil); !errors.As(err, &big) ||
		!strings.Contains(err.Error(), "320.0 GB") || !strings.Contains(err.Error(), "Nystrom") {
		t.Errorf("an exact basis on 100,000 sites: %v", err)
	}
}
