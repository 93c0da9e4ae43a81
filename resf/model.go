package resf

import (
	"context"
	"io"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/modelfile"
	"github.com/gomoran/moran/internal/modelfile/v2"
	"github.com/gomoran/moran/internal/sys/opaque"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/predict"
)

// Model is a fitted RE-ESF model. Its methods return copies.
type Model struct{ core model.Model }

// Coefs returns the intercept, and the coefficients in the order of Data.X.
func (m *Model) Coefs() []moran.Coef { return slices.Clone(m.core.Results.Coefs) }

// Local returns every coefficient at each fitted row, with its tests. The intercept
// includes the spatial process. For other rows, call Predict with the option Coefs.
func (m *Model) Local(ctx context.Context) ([]predict.Local, error) { return m.core.Local(ctx) }

// Terms returns the spatial process, unless the basis is empty, then any terms in time, the curves,
// the groups, and any short-range part.
func (m *Model) Terms() []moran.Term { return slices.Clone(m.core.Results.Terms) }

// NonSpatial returns the covariates whose coefficients vary with their own values,
// in the order of Data.X.
func (m *Model) NonSpatial() []string { return m.core.Named(moran.NonSpatial) }

// Temporal returns the covariates whose coefficients vary along an axis of time. Terms gives the axes.
func (m *Model) Temporal() []string { return m.core.Named(moran.Temporal) }

// Curve returns a covariate's coefficient at the given values of it, or at 101
// across its range for nil. A constant coefficient is a flat line.
func (m *Model) Curve(covariate string, at []float64) (*moran.Curve, error) {
	return m.core.Curve(covariate, at)
}

// Groups returns the effect of every level of each of Data.Groups.
func (m *Model) Groups() []moran.GroupEffects { return m.core.Results.CopyGroups() }

// Response returns what the fit found of the response's distribution.
func (m *Model) Response() moran.ResponseFit { return m.core.Response() }

// Noise returns the slopes of the log variance of the noise, in the covariates that the option Noise named. The
// residual SE is then that of a row where those are at their means.
func (m *Model) Noise() []moran.Coef { return slices.Clone(m.core.Results.Noise) }

// Density returns the probability density of a Gaussian response, warped or not, at the given values of it, or at 101
// across its range for nil.
func (m *Model) Density(at []float64) (*moran.Density, error) { return m.core.Density(at) }

// Stats returns the measures of fit.
func (m *Model) Stats() moran.Stats { return m.core.Results.Stats }

// Convergence returns how the search for the maximum ended.
func (m *Model) Convergence() moran.Convergence { return m.core.Results.Convergence }

// Warnings returns what to know before trusting the fit.
func (m *Model) Warnings() []string { return slices.Clone(m.core.Results.Warnings) }

// Fitted returns the fitted values, with every random effect.
// A model that was loaded, or fitted to a stream, has none.
func (m *Model) Fitted() []float64 { return m.core.Fitted() }

// Residuals returns Y less the fitted values.
func (m *Model) Residuals() []float64 { return m.core.Residuals() }

// QuantileResiduals returns a residual for each row of d, which are rows of the fit, with their Y. Under any family
// they are about standard normal if the model holds. That of a count is drawn within the count's own probability, by
// the Control's Seed.
func (m *Model) QuantileResiduals(ctx context.Context, d *moran.Data, c *moran.Control) ([]float64, error) {
	return m.core.QuantileResiduals(ctx, d, c)
}

// Predict predicts the rows of d, which needs coordinates and the model's
// covariates and groups. They are matched by name; Y and extra ones are ignored.
// A level that the fit never saw has effect 0, and adds its variance to the SE.
func (m *Model) Predict(ctx context.Context, d *moran.Data, o *predict.Options) (*predict.Result, error) {
	return m.core.Predict(ctx, d, o)
}

// Simulate makes seeded joint draws of the surface, of new observations and of the coefficients, at the rows of d,
// which are as for [Model.Predict]. They give the interval of a total, or the chance of exceeding a limit.
func (m *Model) Simulate(ctx context.Context, d *moran.Data, o *predict.DrawOptions) (*predict.Draws, error) {
	return m.core.Simulate(ctx, d, o)
}

// String returns the summary.
func (m *Model) String() string {
	locals := ""
	if m.core.SlopesVary() || len(m.Temporal()) > 0 || m.Response().Response != (moran.Response{}) {
		locals = m.core.LocalTables()
	}
	return m.core.Summary("Random effects eigenvector spatial filtering", locals, m.core.TermTables())
}

// Basis returns the basis of the fit.
func (m *Model) Basis() *meigen.Basis { return opaque.New[meigen.Basis](m.core.Design.Frame.Space) }

// Save writes the model with its basis, and without its rows unless it has a short-range part. Later
// releases will read it.
func (m *Model) Save(w io.Writer) error { return modelfile.SaveModel(w, v2.KindRESF, &m.core, nil) }

// Load reads what [Model.Save] wrote, and no further. The model predicts just as the saved one did.
func Load(r io.Reader) (*Model, error) { return wrap(modelfile.LoadModel(r, v2.KindRESF)) }
