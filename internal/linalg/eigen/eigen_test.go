package eigen

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

var (
	team = parallel.New(context.Background(), 2)
	all  = Want{Floor: math.Inf(-1)}
)

// withSpectrum returns a full matrix with the given eigenvalues.
func withSpectrum(values []float64) dense.Mat {
	rng := rand.NewPCG(5, 5)
	n := len(values)
	q := dense.New(n, n)
	randomize(q.Data, rng)
	orthonormalize(q, rng)
	orthonormalize(q, rng)
	scaled := q.Clone()
	for i, v := range values {
		simd.Scale(scaled.Row(i), v)
	}
	return dense.Mul(team, q.T(), scaled)
}

// decaying is like the spectrum of a kernel matrix.
func decaying(n int) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = 300*math.Pow(float64(i+1), -1.5) - 1
	}
	return values
}

func check(t *testing.T, a dense.Mat, p Pairs, want []float64) {
	t.Helper()
	if !floats.EqualApprox(p.Values, want, 1e-11) {
		t.Fatalf("values\n got %v\nwant %v", p.Values, want)
	}
	av := dense.Mul(team, p.Vectors, a)
	gram := dense.MulT(team, p.Vectors, p.Vectors)
	for j, value := range p.Values {
		floats.AddScaled(av.Row(j), -value, p.Vectors.Row(j))
		gram.Add(j, j, -1)
		if r, o := floats.Norm(av.Row(j), 2), floats.Norm(gram.Row(j), 2); !(r < 1e-8 && o < 1e-12) {
			t.Fatalf("vector %d: residual %g, loss of orthogonality %g", j, r, o)
		}
	}
}

func TestDirectAgreesWithGonum(t *testing.T) {
	simd.EachTier(func(tier simd.Tier) {
		t.Run(tier.String(), func(t *testing.T) {
			for _, n := range []int{1, 2, 3, 17, 33, 120} {
				a := dense.New(n, n)
				randomize(a.Data, rand.NewPCG(1, uint64(n)))
				a.Mirror()
				var oracle mat.EigenSym
				oracle.Factorize(mat.NewSymDense(n, a.Data), false)
				want := oracle.Values(nil)
				slices.Reverse(want)
				p, err := Direct(team, a.Clone(), all)
				if err != nil {
					t.Fatal(err)
				}
				check(t, a, p, want)
			}
		})
	})
}

// A symmetric circulant matrix has nearly every eigenvalue twice, as sites on a ring do: λⱼ = Σ cₖ cos(2πjk/n).
func TestValuesOfCirculants(t *testing.T) {
	for n := 3; n < 36; n++ {
		for _, decay := range floats.Span(make([]float64, 100), 0.05, 5) {
			a := dense.New(n, n)
			want := make([]float64, n)
			for j := range n {
				for k := 1; k < n; k++ {
					c := math.Exp(-decay * float64(min(k, n-k)))
					a.Set(j, (j+k)%n, c)
					want[j] += c * math.Cos(2*math.Pi*float64(j*k%n)/float64(n))
				}
			}
			slices.Sort(want)
			slices.Reverse(want)
			if got, err := Values(team, a); err != nil || !floats.EqualApprox(got, want, 1e-13) {
				t.Errorf("n = %d, decay %v: %v\n got %v\nwant %v", n, decay, err, got, want)
			}
		}
	}
}

func TestLeading(t *testing.T) {
	const n = 720
	repeated := func(times int) []float64 {
		return slices.Concat(decaying(5), slices.Repeat([]float64{20}, times), decaying(n - times)[5:])
	}
	flat := floats.Span(make([]float64, n), 1, -1)
	lowRank := append([]float64{9, 4, 4, 1}, make([]float64, n-4)...)
	for name, c := range map[string]struct {
		values []float64
		want   Want
		count  int
	}{
		"floor":                  {decaying(n), Want{Floor: 1e-7}, 44},
		"ratio":                  {decaying(n), Want{Ratio: 0.1}, 4},
		"most":                   {decaying(n), Want{Most: 10}, 10},
		"none":                   {decaying(n), Want{Floor: 1000}, 0},
		"repeated":               {repeated(7), Want{Floor: 1e-7}, 51},
		"repeated beyond blocks": {repeated(5 * blockSize), Want{Floor: 19.5}, 5 + 5*blockSize},
		"half the spectrum":      {flat, Want{}, n / 2},
		"the whole spectrum":     {flat, Want{Floor: -2}, n},
		"low rank":               {lowRank, Want{Floor: 1e-7}, 4},
		"zero":                   {make([]float64, n), Want{Floor: 1e-7}, 0},
	} {
		t.Run(name, func(t *testing.T) {
			a := withSpectrum(c.values)
			p, err := Leading(team, n, func(m dense.Mat) { m.Copy(a) }, c.want)
			if err != nil {
				t.Fatal(err)
			}
			check(t, a, p, c.values[:c.count])
		})
	}
}

func converge(t *testing.T, a dense.Mat, w Want) ritz {
	t.Helper()
	r, ok := lanczos(team, a.Rows, func(dst, x dense.Mat) { dense.AddMulT(team, dst, 1, a, x) }, w, newStore(a.Rows))
	if !ok {
		t.Fatal("Lanczos gave up")
	}
	return r
}

// Each matrix is changed along some u outside the converged space, where Lanczos cannot have seen it.
// A + t uuᵀ gains a positive eigenvalue at t = -1/uᵀA⁻¹u.
func TestProbesNoticeAMissedPair(t *testing.T) {
	original := withSpectrum(decaying(600))
	for _, alongResidual := range []bool{false, true} {
		for _, share := range []float64{0, 0.9, 1.0001, 100} {
			a := original.Clone()
			r := converge(t, a, Want{})
			u := r.residuals.directions.RowSlice(0, 1).Clone()
			if !alongResidual {
				randomize(u.Data, rand.NewPCG(3, 3))
				r.space.project(u, r.space.q.RowSlice(0, r.space.size))
			}
			var solved mat.VecDense
			if err := solved.SolveVec(mat.NewDense(a.Rows, a.Cols, a.Data), mat.NewVecDense(a.Rows, u.Data)); err != nil {
				t.Fatal(err)
			}
			dense.AddMul(team, a, -share/floats.Dot(u.Data, solved.RawVector().Data), u.T(), u)
			if got := r.completeByProbes(); got != (share < 1) {
				t.Errorf("along the residual %v, at %v of the critical change: the probes say %v", alongResidual, share, got)
			}
		}
	}
}

func TestEndsAreThoseOfTheVectors(t *testing.T) {
	const n = 75
	s, err := newSpectrum(team, withSpectrum(decaying(n)), newStore(n))
	if err != nil {
		t.Fatal(err)
	}
	if !floats.EqualApprox(s.lastElements(team).Data, s.vectors(team, n).ColSlice(n-blockSize, n).Clone().Data, 1e-13) {
		t.Error("they differ")
	}
}

func TestStretchesChangeNoBit(t *testing.T) {
	const n = 75
	a := withSpectrum(decaying(n))
	whole, err := newSpectrum(team, a.Clone(), make([]float64, 4*n*n))
	if err != nil {
		t.Fatal(err)
	}
	cut, err := newSpectrum(team, a, make([]float64, 5*n))
	if err != nil {
		t.Fatal(err)
	}
	if len(whole.starts) != 1 || len(cut.starts) < 3 {
		t.Fatalf("%d and %d stretches", len(whole.starts), len(cut.starts))
	}
	if !slices.Equal(whole.lastElements(team).Data, cut.lastElements(team).Data) {
		t.Error("the last elements differ")
	}
	if !slices.Equal(whole.vectors(team, 40).Data, cut.vectors(team, 40).Data) {
		t.Error("the vectors differ")
	}
}

func TestProofNoticesAMissedPair(t *testing.T) {
	a := withSpectrum(decaying(600))
	r := converge(t, a, Want{})
	if !r.completeByCholesky(team, a.Clone()) {
		t.Fatal("a whole answer was not proved")
	}
	k := len(r.Values) - 1
	r.Pairs = (Pairs{r.Values[:k], r.Vectors.RowSlice(0, k)})
	if r.completeByCholesky(team, a) {
		t.Error("an answer without its last pair was proved")
	}
}

// Most splits a repeated eigenvalue here, so the rule decides what is kept.
func TestSolversOrientAlike(t *testing.T) {
	a := withSpectrum(slices.Concat([]float64{500, 400, 400, 400}, decaying(600)))
	w := Want{Most: 3}
	iterated, err1 := Leading(team, a.Rows, func(m dense.Mat) { m.Copy(a) }, w)
	direct, err2 := Direct(team, a, w)
	if err := errors.Join(err1, err2); err != nil {
		t.Fatal(err)
	}
	if !floats.EqualApprox(iterated.Vectors.Clone().Data, direct.Vectors.Clone().Data, 1e-8) {
		t.Error("vectors differ")
	}
}

func ExampleDirect() {
	p, err := Direct(parallel.Team{}, dense.View(2, 2, []float64{2, 0, 1, 2}), Want{Most: 1})
	fmt.Printf("%.3f %.3f %v\n", p.Values, math.Abs(p.Vectors.At(0, 0)), err)
	// Output: [3.000] 0.707 <nil>
}
