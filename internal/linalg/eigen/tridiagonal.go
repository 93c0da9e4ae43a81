package eigen

import (
	"math"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Tridiagonal is A = Z T Zᵀ, where Z = Hₙ₋₁ … H₁ is a product of reflections
// Hᵢ = I - uᵢuᵢᵀ of the first i coordinates.
type Tridiagonal struct {
	Diag, Off []float64 // T[i][i] and T[i][i+1]
	u         dense.Mat // uᵢ is the start of row i
}

// Tridiagonalize reduces the symmetric matrix a, whose storage it takes over.
// Step i clears row i with Hᵢ, and applies it to the rest as
//
//	A ← A - u wᵀ - w uᵀ,  w = Au - ½(uᵀAu)u
//
// The update is put off, to share one pass over A with the next step's Au.
func Tridiagonalize(t parallel.Team, a dense.Mat) Tridiagonal {
	n := a.Rows
	f := Tridiagonal{Diag: make([]float64, n), Off: make([]float64, max(0, n-1)), u: a}
	v := make([]float64, n)
	w := make([]float64, n) // the update that is due
	sums := dense.New(bands(n), n)
	for i := n - 1; i >= 0 && t.Err() == nil; i-- {
		row := a.Row(i)[:i+1]
		simd.AddScaled(row, -v[i], w)
		simd.AddScaled(row, -w[i], v)
		f.Diag[i] = row[i]
		if i == 0 {
			break
		}
		u := row[:i]
		f.Off[i-1] = reflector(u)
		au := updateAndMultiply(t, a, v, w, u, sums.Slice(0, bands(i), 0, i))
		simd.AddScaled(au, -simd.Dot(u, au)/2, u)
		copy(w, au)
		v = u
	}
	return f
}

// bands returns the number of tasks for a pass over n rows.
func bands(n int) int { return 1 + min(7, n/700*3) }

// updateAndMultiply sets A -= v wᵀ + w vᵀ on the first len(u) rows, and returns
// Au. Each row of sums collects a band of A, and the bands have equal areas.
func updateAndMultiply(t parallel.Team, a dense.Mat, v, w, u []float64, sums dense.Mat) []float64 {
	if sums.Rows == 1 { // without a closure, this allocates nothing
		return updateBand(a, v, w, u, sums.Row(0), 0, len(u))
	}
	edge := func(band int) int { return int(float64(len(u)) * math.Sqrt(float64(band)/float64(sums.Rows))) }
	t.Each(sums.Rows, func(_, band int) { updateBand(a, v, w, u, sums.Row(band), edge(band), edge(band+1)) })
	for band := 1; band < sums.Rows; band++ {
		simd.AddScaled(sums.Row(0), 1, sums.Row(band))
	}
	return sums.Row(0)
}

func updateBand(a dense.Mat, v, w, u, y []float64, lo, hi int) []float64 {
	clear(y)
	for i := lo; i < hi; i++ {
		y[i] = simd.UpdateAndMultiply(a.Row(i)[:i+1], v, w, u, y, -v[i], -w[i], u[i])
	}
	return y
}

// reflector overwrites x with the u for which (I - uuᵀ)x is zero but for its
// last element, and returns that element.
func reflector(x []float64) float64 {
	last := len(x) - 1
	rest := simd.Dot(x[:last], x)
	pivot := x[last]
	if rest < 1e-280 {
		clear(x)
		return pivot
	}
	beta := -math.Copysign(math.Sqrt(rest+pivot*pivot), pivot)
	x[last] -= beta
	simd.Scale(x, 1/math.Sqrt(-beta*x[last]))
	return beta
}

// Reduce replaces each row x of m by Zᵀx.
func (f Tridiagonal) Reduce(m dense.Mat) {
	for i := len(f.Diag) - 1; i > 0; i-- {
		u := f.u.Row(i)[:i]
		for r := range m.Rows {
			x := m.Row(r)[:i]
			simd.AddScaled(x, -simd.Dot(u, x), u)
		}
	}
}

// restore replaces each row x of m by Zx. A run of reflections, with their u in the rows of U, is
//
//	x ← x - UᵀL⁻¹Ux,  L = I + the part of UUᵀ below its diagonal
func (f Tridiagonal) restore(t parallel.Team, m dense.Mat) {
	const run = 48
	var room dense.Arena
	for lo := 1; lo < len(f.Diag); lo += run {
		room.Reset()
		hi := min(lo+run, len(f.Diag))
		u := room.New(hi-lo, hi-1)
		l := room.New(hi-lo, hi-lo)
		x := m.ColSlice(0, hi-1)
		for i := lo; i < hi; i++ {
			copy(u.Row(i-lo), f.u.Row(i)[:i])
		}
		dense.RankUpdateT(t, l, 1, u, u)
		for i := range l.Rows {
			l.Set(i, i, 1)
		}
		along := room.New(m.Rows, u.Rows)
		turned := room.New(u.Rows, m.Rows)
		dense.AddMulT(t, along, 1, x, u)
		turned.CopyT(along)
		dense.Cholesky{Mat: l}.ForwardMat(t, turned)
		along.CopyT(turned)
		dense.AddMul(t, x, -1, along, u)
	}
}
