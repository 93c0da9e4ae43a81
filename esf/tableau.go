package esf

import (
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
)

// tableau is a matrix G of inner products, swept on the set S of columns that are in the
// model. With R for the other columns, y among them, it is the symmetric matrix
//
//	[ -G_SS⁻¹      G_SS⁻¹G_SR             ]
//	[ G_RS G_SS⁻¹  G_RR - G_RS G_SS⁻¹G_SR ]
//
// so it holds the coefficients of every other column on S, and the inner products
// of their residuals.
type tableau struct {
	dense.Mat
	in []bool // whether each column is in S
}

func (t tableau) clone() tableau { return tableau{Mat: t.Clone(), in: slices.Clone(t.in)} }

// sweep moves column k into the model, or out of it. For i and j other than k,
//
//	T_ij ← T_ij - T_ik T_kj/T_kk,  T_ik ← ±T_ik/T_kk,  T_kk ← -1/T_kk
//
// where the sign is + on the way in, and - on the way out.
func (t tableau) sweep(k int) {
	pivot := t.Row(k)
	inverse := 1 / pivot[k]
	sign := 1.0
	if t.in[k] {
		sign = -1
	}
	for i := range t.Rows {
		row := t.Row(i)
		if i != k {
			simd.AddScaled(row, -pivot[i]*inverse, pivot)
			row[k] = sign * pivot[i] * inverse
		}
	}
	simd.Scale(pivot, sign*inverse)
	pivot[k] = -inverse
	t.in[k] = !t.in[k]
}

// y returns the response's row of the tableau, which is the last.
func (t tableau) y() []float64 { return t.Row(t.Rows - 1) }

// sse returns the residual sum of squares.
func (t tableau) sse() float64 { return t.At(t.Rows-1, t.Rows-1) }

// gain returns how much the residual sum of squares would fall if column j entered the model.
func (t tableau) gain(j int) float64 { return t.y()[j] * t.y()[j] / t.At(j, j) }
