package eigen

import (
	"math"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Tridiagonal is the factorisation A = Z T Zᵀ of a symmetric matrix, where T is tridiagonal and
// Z = Hₙ₋₁ … H₁ is a product of Householder reflections Hᵢ = I - uᵢuᵢᵀ of the first i coordinates.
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
	// The update that is due is A ← A - v wᵀ - w vᵀ, where v is the u of the step before.
	v := make([]float64, n)
	w := make([]float64, n)
	sums := dense.New(bandCount(n), n)
	for i := simd.StripRows; i <= n; i += simd.StripRows {
		a.Square(i-simd.StripRows, i).Mirror() // A pass takes whole strips of rows, with their corners.
	}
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
		au := updateAndMultiply(t, a, v, w, u, sums.Slice(0, bandCount(i), 0, i))
		simd.AddScaled(au, -simd.Dot(u, au)/2, u)
		copy(w, au)
		v = u
	}
	return f
}

// A pass over the matrix is cut into bands, which workers share. It gains bandsPerStep of them for every
// rowsPerStep rows, up to maxBands. More bands occupy more workers, but each has a vector of sums to clear and add up.
const (
	rowsPerStep  = 700
	bandsPerStep = 3
	maxBands     = 8
)

// bandCount returns the number of bands in a pass over n rows.
func bandCount(n int) int { return min(maxBands, 1+n/rowsPerStep*bandsPerStep) }

// updateAndMultiply sets A -= v wᵀ + w vᵀ on the first len(u) rows, and returns
// Au. Each row of sums collects a band of A, and the bands have equal areas.
func updateAndMultiply(t parallel.Team, a dense.Mat, v, w, u []float64, sums dense.Mat) []float64 {
	if sums.Rows == 1 { // Without a closure, this allocates nothing.
		return updateBand(a, v, w, u, sums.Row(0), 0, len(u))
	}
	edge := func(band int) int {
		if band == sums.Rows {
			return len(u)
		}
		strips := float64(len(u)/simd.StripRows) * math.Sqrt(float64(band)/float64(sums.Rows))
		return int(strips) * simd.StripRows
	}
	t.Each(sums.Rows, func(_, band int) { updateBand(a, v, w, u, sums.Row(band), edge(band), edge(band+1)) })
	for band := 1; band < sums.Rows; band++ {
		simd.AddScaled(sums.Row(0), 1, sums.Row(band))
	}
	return sums.Row(0)
}

// updateBand does the work of updateAndMultiply for rows [lo, hi) of the lower triangle, where lo starts a strip.
// It sets y to their share of Au, and returns y.
func updateBand(a dense.Mat, v, w, u, y []float64, lo, hi int) []float64 {
	clear(y)
	i := lo
	for ; i+simd.StripRows <= hi; i += simd.StripRows {
		simd.UpdateAndMultiply(y[:i+simd.StripRows], a.Data[i*a.Stride:], a.Stride, v, w, u)
	}
	for ; i < hi; i++ {
		row := a.Row(i)[:i+1]
		simd.AddScaled(row, -v[i], w)
		simd.AddScaled(row, -w[i], v)
		simd.AddScaled(y[:i], u[i], row)
		y[i] = simd.Dot(row, u)
	}
	return y
}

// negligibleSquares is a sum of squares so close to underflow that its terms may have lost digits.
// A vector that short needs no reflection.
const negligibleSquares = 1e-280

// reflector overwrites x with the Householder vector u for which (I - uuᵀ)x is zero but for its
// last element, and returns that element.
func reflector(x []float64) float64 {
	last := len(x) - 1
	rest := simd.Dot(x[:last], x)
	pivot := x[last]
	if rest < negligibleSquares {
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
	const run = 48 // A longer run makes for faster products, but spends more on L. Whole tiles fill this one.
	most := min(run, len(f.Diag))
	uStore := make([]float64, most*len(f.Diag)) // U widens from run to run, which an arena would follow with ever new storage.
	var arena dense.Arena
	for lo := 1; lo < len(f.Diag); lo += run {
		arena.Reset()
		hi := min(lo+run, len(f.Diag))
		u := dense.View(hi-lo, hi-1, uStore)
		clear(u.Data)
		l := arena.New(hi-lo, hi-lo)
		x := m.ColSlice(0, hi-1)
		for i := lo; i < hi; i++ {
			copy(u.Row(i-lo), f.u.Row(i)[:i])
		}
		dense.RankUpdateT(t, l, 1, u, u)
		for i := range l.Rows {
			l.Set(i, i, 1)
		}
		coefs := arena.New(m.Rows, u.Rows)
		coefsT := arena.New(u.Rows, m.Rows)
		dense.AddMulT(t, coefs, 1, x, u)
		coefsT.CopyT(coefs)
		dense.Cholesky{Mat: l}.ForwardMat(t, coefsT)
		coefs.CopyT(coefsT)
		dense.AddMul(t, x, -1, coefs, u)
	}
}
