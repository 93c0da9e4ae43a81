package esf

import (
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
)

// tableau is inner products, swept on the set S of columns that are in the model.
// With R for the others, y among them, it is the symmetric matrix
//
//	[ -G_SS⁻¹      G_SS⁻¹G_SR             ]
//	[ G_RS G_SS⁻¹  G_RR - G_RS G_SS⁻¹G_SR ]
//
// so it holds the coefficients of every other column on S, and the inner products
// of their residuals.
type tableau struct {
	dense.Mat
	in []bool
}

func (t tableau) clone() tableau { return tableau{t.Clone(), append([]bool(nil), t.in...)} }

// sweep moves column k into the model, or out of it.
func (t tableau) sweep(k int) {
	pivot := t.Row(k)
	inverse, sign := 1/pivot[k], 1.0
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

// y returns the response's row.
func (t tableau) y() []float64 { return t.Row(t.Rows - 1) }

// sse returns the residual sum of squares.
func (t tableau) sse() float64 { return t.At(t.Rows-1, t.Rows-1) }

// gain returns how much column j would take from it.
func (t tableau) gain(j int) float64 { return t.y()[j] * t.y()[j] / t.At(j, j) }
