package fit

import (
	"slices"

	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/term"
)

// Where the effect of a difference varies, as of log income less log rent, the slopes of both covariates vary and nearly cancel.
// Either term alone then gains little. But what the other covariates leave of each is nearly that difference, so a shortlist
// also screens each collinear covariate by that residual.

// collinearity is the inverse of the inner products of the standardised fixed columns.
type collinearity struct {
	inverse dense.Mat
	rows    int
}

// isCollinear reports whether the other columns explain much of one. Its variance inflation factor is 1/(1 - R²).
func (c collinearity) isCollinear(column int) bool {
	const leastInflation = 4.0 / 3 // that of a correlation of ½, from which the residual shows thrice what the covariate does
	return c.inverse.At(column, column)*float64(c.rows) > leastInflation
}

// residual returns what the other fixed columns leave of one.
func (c collinearity) residual(columns linear.Columns, x [][]float64, column int) []float64 {
	weights := c.inverse.Row(column)
	residual := make([]float64, c.rows)
	standardised := make([]float64, c.rows)
	for j, own := range columns {
		if x[j] == nil {
			design.Ones(standardised)
		} else {
			simd.Affine(standardised, x[j], own.Centre, 1/own.Scale)
		}
		simd.AddScaled(residual, weights[j]/weights[column], standardised)
	}
	return residual
}

// onResiduals returns a task and its rows, with some covariates replaced by their residuals. The fixed columns span what they did.
func (c collinearity) onResiduals(t *task, rows design.Rows, replaced term.List) (*task, design.Rows) {
	x := rows.X
	rows.X = slices.Clone(x)
	other := *t
	other.design.Columns = slices.Clone(t.design.Columns)
	for _, own := range replaced {
		column := own.Label().Column
		rows.X[column] = c.residual(t.design.Columns, x, column)
		other.design.Columns[column] = linear.Measure(t.design.Columns[column].Name, rows.X[column])
	}
	return &other, rows
}
