package simd_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"unsafe"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/gonum"
	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran/internal/linalg/simd"
)

func eachTier(t *testing.T, f func(*testing.T, guarded)) {
	simd.EachTier(func(tier simd.Tier) {
		t.Run(tier.String(), func(t *testing.T) { f(t, guarded{t, rand.New(rand.NewPCG(1, 2))}) })
	})
}

// guarded makes unaligned random slices between sentinels. A NaN spoils any
// result that reads it, and its payload shows any write.
type guarded struct {
	t   *testing.T
	rng *rand.Rand
}

func (g guarded) slice(n int) []float64 {
	const sentinel = 0x7ff8dead0000beef
	before := 32 + g.rng.IntN(8)
	all := slices.Repeat([]float64{math.Float64frombits(sentinel)}, before+n+32)
	for i := range n {
		all[before+i] = g.rng.NormFloat64()
	}
	g.t.Cleanup(func() {
		for i, v := range all {
			if (i < before || i >= before+n) && math.Float64bits(v) != sentinel {
				g.t.Errorf("write at %d of a slice of %d", i-before, n)
			}
		}
	})
	return all[before : before+n : before+n]
}

func (g guarded) same(what string, got, want []float64) {
	g.t.Helper()
	if !floats.EqualApprox(got, want, 1e-13) {
		g.t.Fatalf("%s on %d values:\n got %v\nwant %v", what, len(want), got, want)
	}
}

func TestVectorKernels(t *testing.T) {
	eachTier(t, func(_ *testing.T, g guarded) {
		for n := range 70 {
			x := g.slice(n)
			y := g.slice(n)
			dst := g.slice(n)
			fresh := func() []float64 { return make([]float64, n) }
			g.same("Dot", []float64{simd.Dot(x, y)}, []float64{floats.Dot(x, y)})

			want := floats.AddScaledTo(fresh(), dst, 0.3, x)
			simd.AddScaled(dst, 0.3, x)
			g.same("AddScaled", dst, want)

			floats.AddScaled(want, -2, y)
			squares := simd.Reduce(dst, -2, y)
			g.same("Reduce", append(slices.Clone(dst), squares), append(slices.Clone(want), floats.Dot(want, want)))

			if n > 0 {
				lo, hi := simd.Bounds(x)
				g.same("Bounds", []float64{lo, hi}, []float64{slices.Min(x), slices.Max(x)})
			}

			floats.Add(want, floats.MulTo(fresh(), x, y))
			simd.AddMul(dst, x, y)
			g.same("AddMul", dst, want)

			diff := slices.Clone(x)
			floats.AddConst(-0.7, diff)
			floats.Add(want, floats.MulTo(fresh(), diff, diff))
			simd.AddSquaredDiff(dst, x, 0.7)
			g.same("AddSquaredDiff", dst, want)

			simd.Affine(dst, x, 0.7, 3)
			g.same("Affine", dst, floats.ScaleTo(want, 3, diff))
			simd.Mul(dst, x, y)
			g.same("Mul", dst, floats.MulTo(want, x, y))
		}
	})
}

func TestUpdateAndMultiply(t *testing.T) {
	eachTier(t, func(_ *testing.T, g guarded) {
		for n := simd.StripRows; n < 50; n += simd.StripRows {
			lda := n + 3
			a := g.slice((simd.StripRows-1)*lda + n)
			v, w, x, y := g.slice(n), g.slice(n), g.slice(n), g.slice(n)
			wantA := slices.Clone(a)
			wantY := slices.Clone(y)
			first := n - simd.StripRows
			for i := first; i < n; i++ {
				row := wantA[(i-first)*lda:][:n]
				floats.AddScaled(row, -v[i], w)
				floats.AddScaled(row, -w[i], v)
				floats.AddScaled(wantY[:first], x[i], row[:first])
				wantY[i] = floats.Dot(row, x)
			}
			simd.UpdateAndMultiply(y, a, lda, v, w, x)
			g.same("the strip", a, wantA)
			g.same("the product", y, wantY)
		}
	})
}

func TestTile(t *testing.T) {
	eachTier(t, func(_ *testing.T, g guarded) {
		rows, cols := simd.TileShape()
		for k := 1; k < 20; k++ {
			lda, ldc := k+3, cols+5
			a := g.slice((rows-1)*lda + k)
			b := g.slice(k * cols)
			c := g.slice((rows-1)*ldc + cols)
			want := slices.Clone(c)
			gonum.Implementation{}.Dgemm(blas.NoTrans, blas.NoTrans, rows, cols, k, -1.5, a, lda, b, cols, 1, want, ldc)
			simd.Tile(k, -1.5, a, lda, b, c, ldc, 1000*k)
			g.same("Tile", c, want)
		}
	})
}

func TestEdgeIsACornerOfTheTile(t *testing.T) {
	eachTier(t, func(t *testing.T, g guarded) {
		height, width := simd.TileShape()
		for n := 0; n < height*width && simd.HasEdge(); n++ {
			rows := 1 + n/width
			cols := 1 + n%width
			k := 1 + n%7
			a := g.slice((rows-1)*9 + k)
			b := g.slice(k * width)
			c := g.slice((rows-1)*19 + cols)
			whole := append(slices.Clone(c), make([]float64, height*19)...)
			want := slices.Clone(c)
			simd.Tile(k, 0.7, append(slices.Clone(a), make([]float64, height*9)...), 9, b, whole, 19, 0)
			for i := range rows {
				copy(want[i*19:][:cols], whole[i*19:])
			}
			simd.Edge(rows, cols, k, 0.7, a, 9, b, c, 19)
			if !slices.Equal(c, want) {
				t.Fatalf("%d × %d:\n got %v\nwant %v", rows, cols, c, want)
			}
		}
	})
}

func TestSubstitute(t *testing.T) {
	eachTier(t, func(_ *testing.T, g guarded) {
		for n := 1; n < 240; n++ {
			k, ldr := n%7, n+2
			dst := g.slice(n)
			c := g.slice(k)
			rows := g.slice(max(0, k*ldr-2))
			want := floats.ScaleTo(make([]float64, n), 0.4, dst)
			gonum.Implementation{}.Dgemv(blas.Trans, k, n, -0.4, rows, ldr, c, 1, 1, want, 1)
			simd.Substitute(dst, c, rows, ldr, 0.4)
			g.same("Substitute", dst, want)
		}
	})
}

func TestQuadratic(t *testing.T) {
	eachTier(t, func(_ *testing.T, g guarded) {
		for n := simd.Lanes; n < 70 && simd.HasQuadratic(); n++ {
			size := 1 + n%11
			ldf := size + n%3
			lda := n + 5
			f := g.slice((size-1)*ldf + size)
			a := g.slice((size-1)*lda + n)
			want := make([]float64, n)
			for i := range size {
				clear(f[i*ldf+i+1 : i*ldf+size])
				for j := range i + 1 {
					for p := range want {
						want[p] += a[i*lda+p] * f[i*ldf+j] * a[j*lda+p]
					}
				}
			}
			got := g.slice(n)
			simd.Quadratic(got, size, f, ldf, a, lda)
			g.same("Quadratic", got, want)
		}
	})
}

func TestMulRows(t *testing.T) {
	eachTier(t, func(_ *testing.T, g guarded) {
		for n := range 140 {
			k := 1 + n%5
			ldr := n + 3
			rows := g.slice((k-1)*ldr + n)
			by := g.slice(n)
			var want []float64
			for i := range k {
				want = append(want, floats.MulTo(make([]float64, n), rows[i*ldr:][:n], by)...)
			}
			got := g.slice(k * n)
			simd.MulRows(got, rows, ldr, k, by)
			g.same("MulRows", got, want)
		}
	})
}

func TestMarkBelow(t *testing.T) {
	eachTier(t, func(t *testing.T, g guarded) {
		for n := 1; n < 200; n++ {
			x := g.slice(n)
			bound := x[n/2]
			marks := slices.Repeat([]uint64{math.MaxUint64}, (n+simd.WordBits-1)/simd.WordBits)
			simd.MarkBelow(marks, x, bound)
			for i := range len(marks) * simd.WordBits {
				isMarked := marks[i/simd.WordBits]>>(i%simd.WordBits)&1 == 1
				if isMarked != (i < n && x[i] < bound) {
					t.Fatalf("mark %d of %d is %t", i, n, isMarked)
				}
			}
		}
	})
}

func TestTriangle(t *testing.T) {
	eachTier(t, func(_ *testing.T, g guarded) {
		height, width := simd.TileShape()
		for n := 1; n <= height; n++ {
			for _, side := range []blas.Uplo{blas.Lower, blas.Upper} {
				x := g.slice(n * width)
				l := g.slice((n-1)*15 + n)
				for i := range n {
					l[i*16] += 8
				}
				want := slices.Clone(x)
				gonum.Implementation{}.Dtrsm(blas.Left, side, blas.NoTrans, blas.NonUnit, n, width, 1, l, 15, want, width)
				simd.Triangle(n, x, l, 15, side == blas.Upper)
				g.same("Triangle", x, want)
			}
		}
	})
}

func TestRecur(t *testing.T) {
	const width = simd.RecurWidth
	rows := func(x []float64) [][width]float64 { return unsafe.Slice((*[width]float64)(x), len(x)/width) }
	eachTier(t, func(t *testing.T, g guarded) {
		for n := 1; n < 30; n++ {
			start := []int{0}
			index := []int32(nil)
			for range n {
				for range g.rng.IntN(6) {
					index = append(index, g.rng.Int32N(int32(n)))
				}
				start = append(start, len(index))
			}
			y := g.slice(n * width)
			x := g.slice(n * width)
			value := g.slice(len(index))
			a := make([]float64, n*n)
			for i := range n {
				a[i*n+i] = -0.3
				for k := start[i]; k < start[i+1]; k++ {
					a[i*n+int(index[k])] += value[k]
				}
			}
			want := slices.Clone(y)
			gonum.Implementation{}.Dgemm(blas.NoTrans, blas.NoTrans, n, width, n, 1.7, a, n, x, width, -0.6, want, width)
			simd.Recur(rows(y), rows(x), start, index, value, 1.7, 0.3, 0.6)
			g.same("Recur", y, want)
		}
		defer func() {
			if recover() == nil {
				t.Error("a column beyond the matrix was read")
			}
		}()
		simd.Recur(rows(g.slice(width)), rows(g.slice(width)), []int{0, 1}, []int32{1}, []float64{1}, 1, 0, 0)
	})
}

func TestMoves(t *testing.T) {
	eachTier(t, func(_ *testing.T, g guarded) {
		_, width := simd.TileShape()
		for rows := 1; rows < 27; rows++ {
			src := g.slice((rows-1)*19 + width)
			dst := g.slice((rows-1)*21 + width)
			want := slices.Clone(dst)
			for i := range rows {
				copy(want[i*21:], src[i*19:][:width])
			}
			simd.Spread(rows, dst, 21, src, 19)
			g.same("Spread", dst, want)

			for cols := 1; cols <= width; cols++ {
				src := g.slice((rows-1)*19 + cols)
				dst := g.slice(rows * width)
				want := make([]float64, rows*width)
				for i := range rows {
					copy(want[i*width:], src[i*19:][:cols])
				}
				simd.Pad(rows, cols, dst, src, 19)
				g.same("Pad", dst, want)
			}

			for cols := 1; cols < 27; cols++ {
				src := g.slice((rows-1)*29 + cols)
				dst := g.slice((cols-1)*27 + rows)
				want := slices.Clone(dst)
				for i := range rows * cols {
					want[i%cols*27+i/cols] = src[i/cols*29+i%cols]
				}
				simd.Transpose(rows, cols, dst, 27, src, 29)
				g.same("Transpose", dst, want)
			}
		}
	})
}

func TestRotate(t *testing.T) {
	const width = simd.RotateWidth
	eachTier(t, func(_ *testing.T, g guarded) {
		for n := range 6 {
			x := g.slice((n + 1) * width)
			cs := g.slice(2 * n)
			want := slices.Clone(x)
			for i := n - 1; i >= 0; i-- {
				gonum.Implementation{}.Drot(width, want[i*width:], 1, want[(i+1)*width:], 1, cs[2*i], -cs[2*i+1])
			}
			simd.Rotate(x, cs)
			g.same("Rotate", x, want)
		}
	})
}

func TestExpIsWithinTwoRoundings(t *testing.T) {
	eachTier(t, func(t *testing.T, g guarded) {
		for _, n := range []int{0, 1, 31, 32, 33, 5000} {
			x := g.slice(n)
			root := g.slice(n)
			for i := range x {
				x[i] = math.Exp(4 * x[i])
			}
			copy(x, []float64{0, math.Inf(1), 1e-300, 1400, math.Ln2})
			copy(root, x)
			in := slices.Clone(x)
			simd.ExpNeg(x, 0.5)
			simd.ExpNegSqrt(root, 0.5)
			for i, v := range in {
				for _, c := range [][2]float64{{x[i], v / 2}, {root[i], math.Sqrt(v / 2)}} {
					if want := math.Exp(-min(c[1], 700)); !(math.Abs(c[0]-want) <= 0x1p-51*want) {
						t.Fatalf("exp(-%v) = %v, want %v", c[1], c[0], want)
					}
				}
			}
		}
	})
}

func TestDecayFromHasTheBitsOfItsSteps(t *testing.T) {
	eachTier(t, func(t *testing.T, g guarded) {
		for n := range 140 {
			x := g.slice(n)
			y := g.slice(n)
			want := make([]float64, n)
			simd.AddSquaredDiff(want, x, 0.3)
			simd.AddSquaredDiff(want, y, -1.1)
			simd.ExpNegSqrt(want, 2.5)
			simd.Affine(want, want, 0.2, 1)
			got := g.slice(n)
			simd.DecayFrom(got, x, y, 0.3, -1.1, 2.5, 0.2)
			if !slices.Equal(got, want) {
				t.Fatalf("%d values:\n got %v\nwant %v", n, got, want)
			}
		}
	})
}

func ExampleExpNegSqrt() {
	// The exponential kernel, at range 5, from (0, 0) to (3, 4) and to (0, 0).
	k := make([]float64, 2)
	simd.AddSquaredDiff(k, []float64{3, 0}, 0)
	simd.AddSquaredDiff(k, []float64{4, 0}, 0)
	simd.ExpNegSqrt(k, 1.0/25)
	fmt.Printf("%.4f\n", k)
	// Output: [0.3679 1.0000]
}
