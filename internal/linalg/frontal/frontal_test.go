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

// raggedRaster returns the cells of a raster that a rule keeps, with random weights. Unless it is symmetric, some links go one way.
func raggedRaster(neighbors int, keeps func(row, col int) bool, symmetric bool) *csr.Matrix {
	const side = 170
	rng := rand.New(rand.NewPCG(1, 2))
	whole := fixture.Must(graph.Of(fixture.Must(weights.Grid(side, side, neighbors)))).Matrix
	var kept []int32
	for i := range side * side {
		if keeps(i/side, i%side) {
			kept = append(kept, int32(i))
		}
	}
	whole = whole.Pick(kept)
	var entries []csr.Entry
	for i := range whole.Len() {
		columns, _ := whole.Row(i)
		for _, j := range columns {
			if rng.IntN(10) > 0 {
				entries = append(entries, csr.Entry{Row: int32(i), Col: j, Value: rng.Float64()})
			}
		}
	}
	a := csr.Assemble(whole.Len(), entries)
	if symmetric {
		return a.Symmetrized()
	}
	return a
}

func TestThePiecesOfADissectionServeAsFronts(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for name, keeps := range map[string]func(row, col int) bool{
		"holes": func(_, _ int) bool { return rng.IntN(8) > 0 },
		"islands": func(row, col int) bool {
			return math.Sin(float64(row)/9)*math.Cos(float64(col)/13) > -0.1 || rng.IntN(50) == 0
		},
		"a comb": func(row, col int) bool { return row < 30 || col%20 > 2 },
	} {
		for _, neighbors := range []int{4, 8} {
			for _, symmetric := range []bool{true, false} {
				a := raggedRaster(neighbors, keeps, symmetric)
				var team parallel.Team
				pattern := a.Symmetrized()
				order, pieces := orderOf(team, pattern)
				if pieces == nil {
					t.Fatalf("%s with %d neighbours has no pieces", name, neighbors)
				}
				// The same order, with the fronts that its single columns give.
				ordered := newPattern(team, pattern, order)
				tree := eliminationTree(ordered)
				plan := &Plan{Symmetric: symmetric}
				plan.arrange(order, tree, tree.columnCounts(ordered))
				plan.Load(team, a)
				want := plan.NewFactor(team)

				got := newFactor(2, a, symmetric)
				scale := -0.95 / slices.Max(a.RowSums())
				fixture.Relative(t, name, fixture.Must(got.Compute(1, scale, true)), fixture.Must(want.Compute(1, scale, true)), 1e-11)
				if !floats.EqualApprox(got.InverseDiagonal(), want.InverseDiagonal(), 1e-11) {
					t.Errorf("%s: the diagonals of the inverses differ", name)
				}
				if got.Stored() > 1.2*want.Stored() {
					t.Errorf("%s: the pieces store %v values, against %v", name, got.Stored(), want.Stored())
				}
				b := csr.NewStrip(a.Len())
				copy(b.Flat(), fixture.Normal(rng, len(b.Flat())))
				x := slices.Clone(b)
				got.Solve(team, x, csr.NewStrip(a.Len()))
				a.Step(b, x, scale, -1/scale, 1) // b ← (I + scale A)x - b
				if residual := floats.Norm(b.Flat(), math.Inf(1)); !(residual < 1e-10) {
					t.Errorf("%s: a solution has the residual %v", name, residual)
				}
			}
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
