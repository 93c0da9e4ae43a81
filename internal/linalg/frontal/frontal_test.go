package frontal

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
	"pgregory.net/rapid"

	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/fixture/property"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/weights"
)

func newFactor(workers int, a *csr.Matrix, symmetric bool) *Factor {
	t := parallel.New(context.Background(), workers)
	p := fixture.Must(Analyze(t, a))
	p.Symmetric = symmetric
	p.Load(t, a)
	return p.NewFactor(t)
}

// product returns LU, in the matrix's own order.
func (f *Factor) product() *mat.Dense {
	n := len(f.order)
	l := mat.NewDense(n, n, nil)
	u := mat.NewDense(n, n, nil)
	for s := range f.fronts {
		pivots, upper, lower := f.panel(int32(s))
		first := int(f.fronts[s].first)
		k := pivots.Rows
		rows, _ := f.restOf(&f.fronts[s])
		for j := range k {
			for i := j; i < k; i++ {
				l.Set(int(f.order[first+i]), first+j, pivots.At(i, j))
				u.Set(first+j, int(f.order[first+i]), pivots.At(j, i))
			}
			for r, i := range rows {
				l.Set(int(f.order[i]), first+j, lower.At(j, r))
				u.Set(first+j, int(f.order[i]), upper.At(j, r))
			}
		}
	}
	var out mat.Dense
	out.Mul(l, u)
	return &out
}

func TestFactorsAreTheDenseOnes(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(1, 220).Draw(t, "n")
		symmetric := rapid.Bool().Draw(t, "symmetric")
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 1))
		entries := []csr.Entry(nil)
		for range n * rapid.IntRange(0, 12).Draw(t, "half links") / 2 {
			// Some rows are hubs, and some have no links.
			entries = append(entries, csr.Entry{
				Row:   rng.Int32N(int32(n)),
				Col:   int32(float64(n) * math.Pow(rng.Float64(), float64(1+n%5*2))),
				Value: rng.Float64(),
			})
		}
		a := csr.Assemble(n, entries)
		if symmetric {
			a = a.Symmetrized()
		}
		scale := rapid.Float64Range(-0.999, 0.999).Draw(t, "ρ") / max(1, slices.Max(a.RowSums()))
		want := mat.NewDense(n, n, nil)
		x := make(csr.Strip, n)
		want.Apply(func(i, j int, _ float64) float64 { return float64(max(0, 1-(i-j)*(i-j))) + scale*a.At(i, j) }, want)
		f := newFactor(3, a, symmetric)
		logDet := fixture.Must(f.Compute(1, scale, true))
		if dense, _ := mat.LogDet(want); math.Abs(logDet-dense) > 1e-11 || !mat.EqualApprox(f.product(), want, 1e-13) {
			t.Fatalf("log-determinant %v, want %v; or the factors are wrong", logDet, dense)
		}
		if fixture.Must(newFactor(1, a, symmetric).Compute(1, scale, false)) != logDet {
			t.Fatal("one worker gave other bits")
		}

		b := fixture.Normal(rng, n*csr.Width)
		copy(x.Flat(), b)
		f.Solve(parallel.Team{}, x, make(csr.Strip, n))
		var back, inverse mat.Dense
		back.Mul(want, mat.NewDense(n, csr.Width, x.Flat()))
		if !floats.EqualApprox(back.RawMatrix().Data, b, 1e-10) {
			t.Fatal("the solution is wrong")
		}
		copy(x.Flat(), b)
		f.Transposed().Solve(parallel.Team{}, x, make(csr.Strip, n))
		back.Mul(want.T(), mat.NewDense(n, csr.Width, x.Flat()))
		if !floats.EqualApprox(back.RawMatrix().Data, b, 1e-10) {
			t.Fatal("the solution with the transpose is wrong")
		}
		if inverse.Inverse(want) == nil {
			for i, v := range f.InverseDiagonal() {
				if math.Abs(v/inverse.At(i, i)-1) > 1e-10 {
					t.Fatalf("element %d of the inverse is %v, want %v", i, v, inverse.At(i, i))
				}
			}
		}
	})
}

func grid(rows, cols int) *csr.Matrix {
	return fixture.Must(graph.Of(fixture.Must(weights.Grid(rows, cols, 4)))).Matrix
}

func TestGridHasItsClosedForm(t *testing.T) {
	const rows, cols = 120, 150
	for _, symmetric := range []bool{true, false} {
		f := newFactor(2, grid(rows, cols), symmetric)
		for _, rho := range []float64{-0.2, 0.25} {
			want := 0.0
			for cell := range rows * cols {
				want += math.Log1p(-2 * rho * (math.Cos(math.Pi*float64(1+cell/cols)/(rows+1)) + math.Cos(math.Pi*float64(1+cell%cols)/(cols+1))))
			}
			fixture.Relative(t, "log-determinant", fixture.Must(f.Compute(1, -rho, false)), want, 1e-12)
		}
		if _, err := f.Compute(1, -0.2501, false); !errors.Is(err, dense.ErrNotPositive) {
			t.Errorf("beyond the bound: %v", err)
		}
		if band := float64(rows * rows * cols); symmetric && f.Stored() > band/2 {
			t.Errorf("the factor has %v entries, and a band %v", f.Stored(), band)
		}
	}
}

func ExampleFactor_Compute() {
	// The determinant of 2I - A, for a path of n sites, is n + 1.
	a := grid(1, 99)
	team := parallel.Team{}
	plan, err := Analyze(team, a)
	plan.Symmetric = true
	plan.Load(team, a)
	fmt.Printf("%.6f %v\n", math.Exp(fixture.Must(plan.NewFactor(team).Compute(2, -1, false))), err)
	// Output: 100.000000 <nil>
}
