package esf

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/mixed"
	"github.com/gomoran/moran/internal/report"
	"github.com/gomoran/moran/internal/store"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/predict"
)

// Model is a fitted ESF model. Its methods return copies.
type Model struct {
	fit       mixed.Model
	criterion Criterion
	selected  []int
	vectors   []moran.Coef
	vif       []VIF
}

// VIF is the variance inflation factor of a column: 1/(1 - R²), for its regression
// on the model's other columns.
type VIF struct {
	Name  string
	Value float64
}

// Coefs returns the intercept, and the coefficients in the order of Data.X.
func (m *Model) Coefs() []moran.Coef { return m.fit.Coefs() }

// Selected returns the indices of the selected eigenvectors, from 0, in the order
// of their entry.
func (m *Model) Selected() []int { return slices.Clone(m.selected) }

// VectorCoefs returns the coefficients of the selected eigenvectors, in the order of their entry.
// Eigenvector 3 is named "E[3]".
func (m *Model) VectorCoefs() []moran.Coef { return slices.Clone(m.vectors) }

// VIFs returns those of the covariates, and then of the selected eigenvectors.
func (m *Model) VIFs() []VIF { return slices.Clone(m.vif) }

// Terms describes the spatial part Eγ, unless the basis is empty. SD is its
// standard deviation over the rows, and EDF the number of eigenvectors in it.
func (m *Model) Terms() []moran.Term { return m.fit.Terms() }

// Stats returns the measures of fit, as for any weighted least squares. AIC and
// BIC count σ and the selected eigenvectors as parameters.
func (m *Model) Stats() moran.Stats { return m.fit.Stats() }

// Warnings returns what to know before trusting the fit.
func (m *Model) Warnings() []string { return m.fit.Warnings() }

// Fitted returns the fitted values, with the spatial part.
// A model that was loaded has none.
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
	part := report.NewTable("Spatial part", "SD", "Moran I / max", "Largest VIF")
	largest := 0.0
	for _, v := range m.vif {
		largest = max(largest, v.Value)
	}
	if len(m.selected) > 0 {
		part.Add(fmt.Sprintf("%d eigenvectors (%v)", len(m.selected), m.criterion), m.Terms()[0].SD, m.Terms()[0].Moran, largest)
	}
	return m.fit.Summary("Eigenvector spatial filtering", part.String())
}

// Basis returns the basis of the fit.
func (m *Model) Basis() *meigen.Basis { return m.fit.Basis() }

// Save writes the model with its basis, but without its rows. Later releases will read it.
func (m *Model) Save(w io.Writer) error { return m.fit.Save(w, "esf", m.code) }

// Load reads what [Model.Save] wrote, and no further. The model predicts just as the saved one did.
func Load(r io.Reader) (*Model, error) {
	m := new(Model)
	if err := m.fit.Load(r, "esf", m.code); err != nil {
		return nil, err
	}
	return m, nil
}

func (m *Model) code(c *store.Codec) {
	store.Int(c, &m.criterion, int(LassoBIC))
	rank := len(m.Basis().Values())
	store.List(c, &m.selected, func(j *int) { store.Int(c, j, rank-1) })
	c.Require(len(m.selected) == 0 || len(m.Terms()) > 0, "the spatial part is missing")
	store.Each(c, &m.vectors, len(m.selected), linear.CoefCoder(c))
	store.List(c, &m.vif, func(v *VIF) {
		c.Text(&v.Name)
		c.Float(&v.Value)
	})
}
