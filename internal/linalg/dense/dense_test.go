package dense_test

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

var team = parallel.New(context.Background(), 3)

func eachTier(t *testing.T, f func(*testing.T, *rand.Rand)) {
	simd.EachTier(func(tier simd.Tier) {
		t.Run(tier.String(), func(t *testing.T) { f(t, rand.New(rand.NewPCG(3, 4))) })
	})
}

// random returns a view into a frame of NaNs, which must be there at the end.
func random(tb testing.TB, rng *rand.Rand, rows, cols int) dense.Mat {
	frame := dense.View(rows+2, cols+3, slices.Repeat([]float64{math.NaN()}, (rows+2)*(cols+3)))
	m := frame.Slice(1, rows+1, 1, cols+1)
	for i := range rows * cols {
		m.Set(i/cols, i%cols, rng.NormFloat64())
	}
	tb.Cleanup(func() {
		if got, want := floats.Count(math.IsNaN, frame.Data), len(frame.Data)-rows*cols; got != want {
			tb.Errorf("%d NaNs around a %d×%d view, want %d", got, rows, cols, want)
		}
	})
	return m
}

func positive(tb testing.TB, rng *rand.Rand, n int) dense.Mat {
	a := random(tb, rng, n, n)
	x := random(tb, rng, n, n+5)
	a.Copy(dense.MulT(team, x, x))
	for i := range n {
		a.Add(i, i, 1)
	}
	return a
}

func gonum(m dense.Mat) *mat.Dense { return mat.NewDense(m.Rows, m.Cols, m.Clone().Data) }

func times(factors ...mat.Matrix) *mat.Dense {
	var m mat.Dense
	m.Product(factors...)
	return &m
}

func same(t *testing.T, what string, got dense.Mat, want mat.Matrix) {
	t.Helper()
	if !mat.EqualApprox(gonum(got), want, 1e-11) {
		t.Fatalf("%s differs from gonum at %d×%d", what, got.Rows, got.Cols)
	}
}

func TestProducts(t *testing.T) {
	eachTier(t, func(t *testing.T, rng *rand.Rand) {
		shapes := [][3]int{{1, 1, 1}, {12, 16, 4}, {5, 3, 2100}, {230, 171, 270}, {2500, 9, 3}}
		for range 40 {
			shapes = append(shapes, [3]int{1 + rng.IntN(40), 1 + rng.IntN(40), 1 + rng.IntN(40)})
		}
		for _, s := range shapes {
			c := random(t, rng, s[0], s[1])
			a := random(t, rng, s[0], s[2])
			b := random(t, rng, s[2], s[1])
			before := gonum(c)
			want := times(gonum(a), gonum(b))
			want.Scale(0.5, want)
			want.Add(want, before)
			dense.AddMul(team, c, 0.5, a, b)
			same(t, "AddMul", c, want)
			dense.AddMulT(team, c, -0.5, a, b.T())
			same(t, "AddMulT", c, before)
		}
	})
}

func TestSymmetricProducts(t *testing.T) {
	eachTier(t, func(t *testing.T, rng *rand.Rand) {
		for _, s := range [][3]int{{1, 1, 2}, {7, 5, 2}, {13, 33, 2}, {201, 192, 2}, {215, 401, 1}, {345, 30, 2}, {1, 9, 30}, {19, 170, 28}, {26, 77, 7}, {9, 420, 150}} {
			n, k := s[0], s[1]
			a := random(t, rng, n, k)
			w := random(t, rng, s[2], k)
			c := random(t, rng, n, n)
			c.Zero()
			dense.RankUpdate(team, c, 1, a, a.T())
			c.Mirror()
			same(t, "RankUpdate", c, times(gonum(a), gonum(a).T()))

			grams := gramsOf(a, w)
			for p := range w.Rows {
				weighted := gonum(a)
				weighted.Apply(func(_, j int, v float64) float64 { return v * w.At(p, j) }, weighted)
				same(t, "Grams", grams.At(nil, p), times(weighted, gonum(a).T()))
			}

			sym := random(t, rng, n, n)
			got := make([]float64, k)
			sym.Mirror()
			want := times(gonum(a).T(), gonum(sym), gonum(a))
			dense.NewForm(sym).Eval(got, a)
			for j, v := range got {
				if !(math.Abs(v-want.At(j, j)) < 1e-10) {
					t.Fatalf("form of size %d at column %d: %v, want %v", n, j, v, want.At(j, j))
				}
			}
		}
	})
}

func gramsOf(a, w dense.Mat) dense.Grams {
	g := dense.ViewGrams(a.Rows, w.Rows, make([]float64, dense.GramsLength(a.Rows, w.Rows)))
	g.Add(team, a, w)
	g.Mirror(team)
	return g
}

// mixedBlocks returns a block of every kind: an interpolation of so many rows, an identity, a dense block, and one that is all picks.
func mixedBlocks(t *testing.T, rng *rand.Rand, rows int) dense.Diagonal {
	b := dense.Block{Mat: random(t, rng, rows, 5), Skeleton: []int32{dense.NoRow, 7, 2, 9, 3}, Picks: []int32{0, 4, int32(rows - 1)}}
	for k, row := range slices.Concat(b.Skeleton, b.Picks)[1:] {
		clear(b.Row(int(row)))
		if k+1 < b.Cols {
			b.Set(int(row), k+1, 1)
		}
	}
	return dense.Diagonal{b, dense.Identity(3), {Mat: random(t, rng, 17, 2)}, {Mat: dense.New(3, 0), Picks: []int32{0, 2}}}
}

// spoilt returns arenas whose storage holds NaN, which shows in any result that reads what it has not written.
func spoilt(count int) []dense.Arena {
	arenas := make([]dense.Arena, count)
	for k := range arenas {
		store := arenas[k].New(1, 200_000).Data
		for i := range store {
			store[i] = math.NaN()
		}
		arenas[k].Reset()
	}
	return arenas
}

// The sandwiches of the sums for z are the sums for D z. The sizes give each pair of layouts.
func TestSandwiches(t *testing.T) {
	eachTier(t, func(t *testing.T, rng *rand.Rand) {
		for _, s := range [][2]int{{11, 1}, {11, 32}, {60, 36}, {140, 15}, {260, 8}} {
			rows := s[0]
			count := s[1]
			room := new(dense.Arena)
			d := mixedBlocks(t, rng, rows)
			high, wide := d.Dims()
			z := random(t, rng, wide, 40)
			w := random(t, rng, count, 40)
			got := gramsOf(dense.New(high, 40), w)
			want := gramsOf(d.Mul(team, z), w)
			got.AddSandwiches(team, spoilt(team.Size()), []dense.Diagonal{d}, []dense.Grams{gramsOf(z, w)})
			got.Mirror(team)
			for p := range count {
				room.Reset()
				same(t, fmt.Sprint("sandwiches ", s), got.At(room, p), gonum(want.At(room, p)))
			}
		}
	})
}

// So many narrow blocks are shared out whole, and so large a result is mirrored by bands.
func TestASandwichOfManyBlocks(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	var d dense.Diagonal
	for range 12 {
		d = append(d, mixedBlocks(t, rng, 25)...)
		d = append(d, dense.Block{Mat: dense.Mat{Cols: 2}}) // which drops two columns
	}
	high, wide := d.Dims()
	s := positive(t, rng, wide)
	s.Mirror()
	identity := dense.New(wide, wide)
	for i := range wide {
		identity.Set(i, i, 1)
	}
	plain := gonum(d.Mul(team, identity))
	sandwich := func(team parallel.Team) dense.Mat {
		c := dense.New(high, high)
		d.AddSandwich(team, nil, c, s)
		c.MirrorBy(team)
		return c
	}
	got := sandwich(team)
	same(t, "the sandwich", got, times(plain, gonum(s), plain.T()))
	if !slices.Equal(got.Data, sandwich(parallel.Team{}).Data) {
		t.Error("one worker gave other bits")
	}
}

func TestAFormOfFewerVariablesHasTheSameValues(t *testing.T) {
	eachTier(t, func(t *testing.T, rng *rand.Rand) {
		for _, rows := range []int{11, 140, 300} {
			d := mixedBlocks(t, rng, rows)
			high, wide := d.Dims()
			s := positive(t, rng, high)
			z := random(t, rng, wide, 20)
			a := gonum(d.Mul(team, z))
			got := dense.New(1, z.Cols)
			dense.NewForm(s.Clone()).Of(team, &spoilt(1)[0], d.Split(nil)).Eval(got.Data, z)
			all := times(a.T(), gonum(s), a)
			for j, value := range got.Data {
				if want := all.At(j, j); !(math.Abs(value-want) <= 1e-12*want) {
					t.Errorf("%d rows: the form is %v, want %v", rows, value, want)
				}
			}
		}
	})
}

func TestCholesky(t *testing.T) {
	eachTier(t, func(t *testing.T, rng *rand.Rand) {
		for _, n := range []int{1, 2, 9, 16, 17, 47, 48, 97, 263, 460} {
			a := positive(t, rng, n)
			original := gonum(a)
			var want mat.Cholesky
			want.Factorize(mat.NewSymDense(n, a.Clone().Data))
			l, err := dense.Factor(team, a)
			if err != nil {
				t.Fatal(err)
			}
			lower := mat.NewTriDense(n, mat.Lower, l.Clone().Data)
			upper := mat.NewTriDense(n, mat.Upper, l.Clone().Data)
			if !mat.EqualApprox(times(lower, upper), original, 1e-11) || math.Abs(l.LogDet()-want.LogDet()) > 1e-9 {
				t.Fatalf("the factor of size %d does not give back its matrix and determinant", n)
			}

			var inverse mat.SymDense
			if err := want.InverseTo(&inverse); err != nil {
				t.Fatal(err)
			}
			q := random(t, rng, n, n)
			l.Inverse(team, q)
			same(t, "Inverse", q, &inverse)

			b := random(t, rng, n, 61)
			x := b.Clone()
			l.ForwardMat(team, x)
			same(t, "ForwardMat", b, times(lower, gonum(x)))
			y := b.T().RowSlice(0, 1)
			l.Solve(y.Row(0))
			same(t, "Solve", b.ColSlice(0, 1), times(original, gonum(y).T()))
		}
	})
}

// Beyond a size, factors and inverses go by halves. gonum would take too long there.
func TestALargeInverseUndoesItsMatrix(t *testing.T) {
	const n = 2101
	rng := rand.New(rand.NewPCG(5, 7))
	a := random(t, rng, n, n)
	q := dense.New(n, n)
	x := random(t, rng, n, 3)
	for i := range n {
		a.Add(i, i, 100)
	}
	a.Mirror()
	l, err := dense.Factor(team, a.Clone())
	if err != nil {
		t.Fatal(err)
	}
	l.Inverse(team, q)
	same(t, "Inverse", dense.Mul(team, q, dense.Mul(team, a, x)), gonum(x))
}

func TestEliminateLeavesTheSchurComplement(t *testing.T) {
	const n, k = 90, 37
	a := positive(t, rand.New(rand.NewPCG(5, 6)), n)
	var inverse, want mat.Dense
	if err := errors.Join(inverse.Inverse(gonum(a)), want.Inverse(inverse.Slice(k, n, k, n))); err != nil {
		t.Fatal(err)
	}
	if _, err := dense.Eliminate(team, a, k); err != nil {
		t.Fatal(err)
	}
	a.Square(k, n).Mirror()
	same(t, "Eliminate", a.Square(k, n), &want)
}

func TestTallyAddsToRows(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	tally := dense.NewTally(5)
	got := dense.New(40, 5)
	want := dense.New(40, 5)
	for k := range 300 {
		i := rng.Int32N(40)
		x := random(t, rng, 1, 5).Row(0)
		tally.Add(i, 2, x)
		floats.AddScaled(want.Row(int(i)), 2, x)
		if k%30 == 29 {
			tally.MoveTo(got)
		}
	}
	if !floats.EqualApprox(got.Data, want.Data, 1e-13) {
		t.Errorf("got %v, want %v", got.Data, want.Data)
	}
}

func TestFactorFails(t *testing.T) {
	a := positive(t, rand.New(rand.NewPCG(7, 8)), 700)
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	if _, err := dense.Factor(parallel.New(ctx, 2), a.Clone()); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
	a.Set(350, 350, 0)
	if _, err := dense.Factor(team, a); !errors.Is(err, dense.ErrNotPositive) {
		t.Errorf("indefinite: %v", err)
	}
}

func TestWorkersDoNotChangeABit(t *testing.T) {
	a := positive(t, rand.New(rand.NewPCG(9, 10)), 611)
	run := func(workers int) []float64 {
		team := parallel.New(context.Background(), workers)
		q := dense.New(a.Rows, a.Rows)
		l, err := dense.Factor(team, a.Clone())
		if err != nil {
			t.Fatal(err)
		}
		l.Inverse(team, q)
		return dense.Mul(team, q, a).Data
	}
	if want := run(1); !slices.Equal(run(2), want) || !slices.Equal(run(7), want) {
		t.Error("results differ")
	}
}

func BenchmarkKernels(b *testing.B) {
	team := parallel.New(context.Background(), 0)
	for _, n := range []int{60, 200, 400, 600, 1400, 2000} {
		rng := rand.New(rand.NewPCG(1, 1))
		a := positive(b, rng, n).Clone()
		c := dense.New(n, n)
		cube := math.Pow(float64(n), 3)
		l, _ := dense.Factor(team, a.Clone())
		run := func(name string, flops float64, f func()) {
			b.Run(fmt.Sprint(name, "/", n), func(b *testing.B) {
				for b.Loop() {
					f()
				}
				b.ReportMetric(flops*float64(b.N)/float64(b.Elapsed()), "GFLOP/s")
			})
		}
		run("Mul", 2*cube, func() { dense.AddMul(team, c, 1, a, a) })
		run("Factor", cube/3, func() {
			c.Copy(a)
			_, _ = dense.Factor(team, c)
		})
		run("Inverse", 2*cube/3, func() { l.Inverse(team, c) })
	}
}

func ExampleFactor() {
	l, err := dense.Factor(parallel.Team{}, dense.View(2, 2, []float64{4, 0, 2, 10}))
	x := []float64{8, 22}
	l.Solve(x)
	fmt.Println(x, err)
	// Output: [1 2] <nil>
}
