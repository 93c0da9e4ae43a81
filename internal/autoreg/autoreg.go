// Package autoreg holds what the exact and the low rank autoregressions share: their forms, the lags of their
// covariates, what a fit reports, and how new rows are linked to the sites of a fit.
package autoreg

import (
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/job"
)

// Form says which parts a model has, of those in
//
//	y = ρWy + Xb + WXθ + u,  u = λWu + ε
type Form struct{ HasRho, HasLambda, HasLags bool }

// Title returns the name of the model in a summary.
func (f Form) Title() string {
	switch {
	case f.HasRho && f.HasLambda && f.HasLags:
		return "Durbin lag and error"
	case f.HasRho && f.HasLambda:
		return "lag and error"
	case f.HasRho && f.HasLags:
		return "Durbin"
	case f.HasRho:
		return "lag"
	case f.HasLambda && f.HasLags:
		return "Durbin error"
	case f.HasLambda:
		return "error"
	default:
		return "lag of X"
	}
}

// SpillsOver reports whether a covariate has any effect beyond its own site.
func (f Form) SpillsOver() bool { return f.HasRho || f.HasLags }

// Parameters returns how many of ρ and λ the model has.
func (f Form) Parameters() (count int) {
	if f.HasRho {
		count++
	}
	if f.HasLambda {
		count++
	}
	return count
}

// Fit is a fitted autoregression, as far as the two kinds are alike. It never changes once it is complete.
type Fit struct {
	Form
	Covariates  linear.Columns // without the intercept and the lags
	Coefs       []moran.Coef   // of the intercept, the covariates and then the lags
	Rho, Lambda moran.Coef
	Effects     []moran.Effect
	Level       float64 // of their intervals
	Stats       moran.Stats
	Convergence moran.Convergence
	Warnings    []string

	Sites        *Sites
	Y, Residuals []float64
}

// CheckFitted refuses the zero value.
func (f *Fit) CheckFitted() error {
	if f.Coefs != nil {
		return nil
	}
	return job.Refuse(moran.ErrTooFew, "Model", "the model was never fitted: get one from FitLag, another of its kind, or Load")
}

// SpatialParameters returns whichever of ρ and λ the model has.
func (f *Fit) SpatialParameters() (coefs []moran.Coef) {
	if f.HasRho {
		coefs = append(coefs, f.Rho)
	}
	if f.HasLambda {
		coefs = append(coefs, f.Lambda)
	}
	return coefs
}

// Fitted returns Y less the residuals.
func (f *Fit) Fitted() []float64 {
	fitted := slices.Clone(f.Y)
	simd.AddScaled(fitted, -1, f.Residuals)
	return fitted
}

// Theta returns the coefficient of a covariate's lag, or of the intercept's. It is 0 if there is no such lag.
func (f *Fit) Theta(name string) float64 {
	for _, c := range f.Coefs[1+len(f.Covariates):] {
		if c.Name == LagName(name) {
			return c.Estimate
		}
	}
	return 0
}

// Trend is the part of a model that the covariates give, before any graph is applied.
type Trend struct {
	XB     []float64
	XTheta []float64 // nil unless the model has lags
}

// TrendOf returns the trend of n rows with the given covariates, which are in the model's order.
func (f *Fit) TrendOf(n int, x []moran.Column) Trend {
	t := Trend{XB: slices.Repeat([]float64{f.Coefs[0].Estimate}, n)}
	if f.HasLags {
		t.XTheta = slices.Repeat([]float64{f.Theta(moran.Intercept)}, n)
	}
	for k, c := range x {
		simd.AddScaled(t.XB, f.Coefs[1+k].Estimate, c.Values)
		if f.HasLags {
			simd.AddScaled(t.XTheta, f.Theta(c.Name), c.Values)
		}
	}
	return t
}

// Reach has, for each site, three parts of a matrix: its element on the diagonal, and the sums of its row and its column.
type Reach struct{ Diagonal, RowSum, ColumnSum []float64 }

// SiteEffects returns the parts of βS + θSW for each covariate, given the reach of S = (I - ρW)⁻¹ and of SW.
func (f *Fit) SiteEffects(own, lagged Reach) (effects []moran.SiteEffect) {
	for k, c := range f.Covariates {
		combine := func(own, lagged []float64) []float64 {
			sum := make([]float64, len(own))
			simd.AddScaled(sum, f.Coefs[1+k].Estimate, own)
			simd.AddScaled(sum, f.Theta(c.Name), lagged)
			return sum
		}
		e := moran.SiteEffect{
			Name:     c.Name,
			Direct:   combine(own.Diagonal, lagged.Diagonal),
			Indirect: combine(own.RowSum, lagged.RowSum),
			Emitted:  combine(own.ColumnSum, lagged.ColumnSum),
		}
		simd.AddScaled(e.Indirect, -1, e.Direct)
		simd.AddScaled(e.Emitted, -1, e.Direct)
		effects = append(effects, e)
	}
	return effects
}
