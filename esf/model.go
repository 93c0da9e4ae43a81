package esf

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/modelfile"
	"github.com/gomoran/moran/internal/modelfile/v2"
	"github.com/gomoran/moran/internal/report"
	"github.com/gomoran/moran/internal/sys/opaque"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/predict"
)

// Model is a fitted ESF model. Its methods return copies.
type Model struct {
	core      model.Model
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
func (m *Model) Coefs() []moran.Coef { return slices.Clone(m.core.Results.Coefs) }

// Selected returns the indices of the selected eigenvectors, from 0, in the order
// of their entry.
func (m *Model) Selected() []int { return slices.Clone(m.selected) }

// VectorCoefs returns the coefficients of the selected eigenvectors, in the order of their entry.
// Eigenvector 3 is named "E[3]".
func (m *Model) VectorCoefs() []moran.Coef { return slices.Clone(m.vectors) }

// VIFs returns the variance inflation factors of the covariates, and then of the selected eigenvectors.
func (m *Model) VIFs() []VIF { return slices.Clone(m.vif) }

// Terms describes the spatial part Eγ, unless the basis is empty. SD is its
// standard deviation over the rows, and EDF the number of eigenvectors in it.
func (m *Model) Terms() []moran.Term { return slices.Clone(m.core.Results.Terms) }

// Stats returns the measures of fit, as for any weighted least squares. AIC and
// BIC count σ and the selected eigenvectors as parameters.
func (m *Model) Stats() moran.Stats { return m.core.Results.Stats }

// Warnings returns what to know before trusting the fit.
func (m *Model) Warnings() []string { return slices.Clone(m.core.Results.Warnings) }

// Fitted returns the fitted values, with the spatial part.
// A model that was loaded has none.
func (m *Model) Fitted() []float64 { return m.core.Fitted() }

// Residuals returns Y less the fitted values.
func (m *Model) Residuals() []float64 { return m.core.Residuals() }

// Predict predicts the rows of d, which needs coordinates and the model's
// covariates. Columns are matched by name; Y and extra columns are ignored.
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
	part := report.NewTable("Spatial part", "SD", "Moran I / max", "Largest VIF")
	largest := 0.0
	for _, v := range m.vif {
		largest = max(largest, v.Value)
	}
	if len(m.selected) > 0 {
		part.Add(fmt.Sprintf("%d eigenvectors (%v)", len(m.selected), m.criterion), m.Terms()[0].SD, m.Terms()[0].Moran, largest)
	}
	return m.core.Summary("Eigenvector spatial filtering", part.String())
}

// Basis returns the basis of the fit.
func (m *Model) Basis() *meigen.Basis { return opaque.New[meigen.Basis](m.core.Design.Frame.Space) }

// Save writes the model with its basis, but without its rows. Later releases will read it.
func (m *Model) Save(w io.Writer) error {
	s := &modelfile.Selection{Criterion: int(m.criterion), Selected: m.selected, Vectors: m.vectors}
	for _, v := range m.vif {
		s.VIFNames = append(s.VIFNames, v.Name)
		s.VIFs = append(s.VIFs, v.Value)
	}
	return modelfile.SaveModel(w, v2.KindESF, &m.core, s)
}

// Load reads what [Model.Save] wrote, and no further. The model predicts just as the saved one did.
func Load(r io.Reader) (*Model, error) {
	core, s, err := modelfile.LoadESF(r, len(criteria))
	if err != nil {
		return nil, err
	}
	m := &Model{core: core, criterion: Criterion(s.Criterion), selected: s.Selected, vectors: s.Vectors}
	for k, name := range s.VIFNames {
		m.vif = append(m.vif, VIF{name, s.VIFs[k]})
	}
	return m, nil
}
