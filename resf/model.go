package resf

import (
	"context"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/mixed"
	"github.com/gomoran/moran/predict"
)

// Model is a fitted RE-ESF model. Its methods return copies.
type Model struct{ fit mixed.Model }

// Coefs returns the intercept, and the coefficients in the order of Data.X.
func (m *Model) Coefs() []moran.Coef { return m.fit.Coefs() }

// Terms returns the spatial process, unless the basis is empty.
func (m *Model) Terms() []moran.Term { return m.fit.Terms() }

// Stats returns the measures of fit.
func (m *Model) Stats() moran.Stats { return m.fit.Stats() }

// Convergence returns how the search for the maximum ended.
func (m *Model) Convergence() moran.Convergence { return m.fit.Convergence() }

// Warnings returns what to know before trusting the fit.
func (m *Model) Warnings() []string { return m.fit.Warnings() }

// Fitted returns the fitted values, with the spatial process.
func (m *Model) Fitted() []float64 { return m.fit.Fitted() }

// Residuals returns Y less the fitted values.
func (m *Model) Residuals() []float64 { return m.fit.Residuals() }

// Predict predicts the rows of d, which needs coordinates and the model's
// covariates. Columns are matched by name; Y and extra columns are ignored.
func (m *Model) Predict(ctx context.Context, d *moran.Data, o *predict.Options) (*predict.Result, error) {
	return m.fit.Predict(ctx, d, o)
}

// String returns the summary.
func (m *Model) String() string {
	return m.fit.Summary("Random effects eigenvector spatial filtering", false)
}
