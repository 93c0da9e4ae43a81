package simd_test

import (
	"math"
	"slices"
	"testing"
	"unsafe"

	"github.com/gomoran/moran/internal/linalg/simd"
)

func (g guarded) batches(n int) []simd.Batch {
	return unsafe.Slice((*simd.Batch)(unsafe.Pointer(unsafe.SliceData(g.slice(n*simd.Lanes)))), n)
}

func TestLaneKernels(t *testing.T) {
	kernels := []struct {
		name string
		run  func(dst, a []simd.Batch, lda int, x []simd.Batch, incx, k int)
		term func(a, x float64) float64
	}{
		{"AddProducts", simd.AddProducts, func(a, x float64) float64 { return a * x }},
		{"SubProducts", simd.SubProducts, func(a, x float64) float64 { return -a * x }},
		{"AddDistances", simd.AddDistances, func(a, x float64) float64 { return (a - x) * (a - x) }},
	}
	eachTier(t, func(_ *testing.T, g guarded) {
		for n := range 15 {
			for k := range 6 {
				lda := n + k%3
				incx := 1 + n%3
				a := g.batches(max(0, (k-1)*lda+n))
				x := g.batches(max(0, (k-1)*incx+1))
				dst := g.batches(n)
				for _, kernel := range kernels {
					want := slices.Clone(simd.Flat(dst))
					for at := range want {
						i, lane := at/simd.Lanes, at%simd.Lanes
						for j := range k {
							want[at] += kernel.term(a[j*lda+i][lane], x[j*incx][lane])
						}
					}
					kernel.run(dst, a, lda, x, incx, k)
					g.same(kernel.name, simd.Flat(dst), want)
				}
			}
		}
	})
}

func TestScalingLanes(t *testing.T) {
	eachTier(t, func(_ *testing.T, g guarded) {
		for n := range 9 {
			const least = 0.25
			by := &g.batches(1)[0]
			var roots simd.Batch
			for lane, v := range by {
				roots[lane] = 1 / math.Sqrt(max(v, least))
			}
			simd.InverseRoot(by, least)
			g.same("InverseRoot", by[:], roots[:])

			dst := g.batches(n)
			want := slices.Clone(simd.Flat(dst))
			for at := range want {
				want[at] *= by[at%simd.Lanes]
			}
			simd.ScaleLanes(dst, by)
			g.same("ScaleLanes", simd.Flat(dst), want)
		}
	})
}

// Pieces can hold x³ exactly, so any slip in finding a piece or the place in it shows.
func TestCubicPieces(t *testing.T) {
	const octaves = 6
	f := simd.Cubic{Least: 0.125}
	for piece := range octaves * simd.PiecesPerOctave {
		unit := math.Ldexp(f.Least, piece/simd.PiecesPerOctave)
		start := unit * (1 + float64(piece%simd.PiecesPerOctave)/simd.PiecesPerOctave)
		f.Pieces = append(f.Pieces, [4]float64{start * start * start, 3 * start * start * unit, 3 * start * unit * unit, unit * unit * unit})
	}
	eachTier(t, func(_ *testing.T, g guarded) {
		for n := 1; n < 9; n++ {
			x := g.batches(n)
			simd.Scale(simd.Flat(x), 5)
			copy(x[0][:], []float64{0, f.Least, 1, 8, math.Inf(1)})
			var want []float64
			for _, v := range simd.Flat(x) {
				want = append(want, math.Pow(max(f.Least, min(8, v)), 3))
			}
			f.Eval(x, x)
			g.same("Eval", simd.Flat(x), want)
		}
	})
}

func TestCombine(t *testing.T) {
	eachTier(t, func(_ *testing.T, g guarded) {
		const count = 7
		for n := 0; n < 400; n += simd.Lanes {
			for terms := range 5 {
				ldr := n + terms
				rows := g.slice((count-1)*ldr + n)
				weight := g.slice(terms)
				dst := g.slice(n)
				want := slices.Clone(dst)
				var index []int32
				for _, w := range weight {
					row := g.rng.IntN(count)
					index = append(index, int32(row))
					for i := range want {
						want[i] += w * rows[row*ldr+i]
					}
				}
				simd.Combine(dst, rows, ldr, index, weight)
				g.same("Combine", dst, want)
			}
		}
	})
}

func TestAddRows(t *testing.T) {
	eachTier(t, func(_ *testing.T, g guarded) {
		const count = 7
		for n := 0; n < 50; n += simd.Lanes {
			for rows := range 5 {
				ldd := n + rows
				lds := n + 3
				dst := g.slice((count-1)*ldd + n)
				src := g.slice(max(0, (rows-1)*lds+n))
				want := slices.Clone(dst)
				var index []int32
				for j := range rows {
					row := g.rng.IntN(count)
					index = append(index, int32(row))
					for i := range n {
						want[row*ldd+i] += src[j*lds+i]
					}
				}
				simd.AddRows(n, dst, ldd, index, src, lds)
				g.same("AddRows", dst, want)
			}
		}
	})
}

func TestScatterUndoesGather(t *testing.T) {
	eachTier(t, func(t *testing.T, g guarded) {
		for _, n := range []int{0, 1, 256, 257, 70_000} {
			x := g.slice(n)
			var index []int32
			for _, i := range g.rng.Perm(n) {
				index = append(index, int32(i))
			}
			gathered := g.slice(n)
			simd.Gather(gathered, x, index)
			for k, i := range index {
				if gathered[k] != x[i] {
					t.Fatalf("element %d of %d is not the one chosen", k, n)
				}
			}
			back := g.slice(n)
			simd.Scatter(back, gathered, index)
			g.same("Scatter", back, x)
		}
	})
}
