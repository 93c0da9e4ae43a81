package svc

import (
	"context"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/mixed"
	"github.com/gomoran/moran/predict"
)

// Model is a fitted model of spatially varying coefficients. Its methods return
// copies.
type Model struct{ fit mixed.Model }

// Coefs returns the intercept, and the coefficients in the order of Data.X. For
// one that varies, this is its mean over the sites.
func (m *Model) Coefs() []moran.Coef { return m.fit.Coefs() }

// Varying returns the covariates whose coefficients vary in space, in the order
// of Data.X. With KeepAll, it lists even those whose variance came out as 0.
func (m *Model) Varying() []string {
	var names []string
	for _, t := range m.fit.Terms() {
		if t.Kind == moran.Spatial && t.Name != moran.Intercept {
			names = append(names, t.Name)
		}
	}
	return names
}

// Local returns every coefficient at each fitted row, with its tests. For other
// locations, call Predict with the option Coefs.
func (m *Model) Local(ctx context.Context) ([]predict.Local, error) { return m.fit.Local(ctx) }

// Terms returns the spatial variation of the intercept, and then of each
// coefficient that varies.
func (m *Model) Terms() []moran.Term { return m.fit.Terms() }

// Stats returns the measures of fit.
func (m *Model) Stats() moran.Stats { return m.fit.Stats() }

// Convergence returns how the search for the maximum ended.
func (m *Model) Convergence() moran.Convergence { return m.fit.Convergence() }

// Warnings returns what to know before trusting the fit.
func (m *Model) Warnings() []string { return m.fit.Warnings() }

// Fitted returns the fitted values, from the local coefficients.
func (m *Model) Fitted() []float64 { return m.fit.Fitted() }

// Residuals returns Y less the fitted values.
func (m *Model) Residuals() []float64 { return m.fit.Residuals() }

// Predict predicts the rows of d, which needs coordinates and the model's
// covariates. Columns are matched by name; Y and extra columns are ignored.
func (m *Model) Predict(ctx context.Context, d *moran.Data, o *predict.Options) (*predict.Result, error) {
	return m.fit.Predict(ctx, d, o)
}

// String returns the summary. The first call tests the local coefficients at
// every row, which takes as long as [Model.Local].
func (m *Model) String() string { return m.fit.Summary("Spatially varying coefficients", true) }
