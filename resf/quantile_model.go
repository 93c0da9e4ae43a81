package resf

import (
	"fmt"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/report"
)

// QuantileModel is the fit for one quantile. Its response is the recentred
// influence function, so its fitted values are not predictions of Y.
type QuantileModel struct {
	core                          model.Model
	tau, quantile, density, level float64
	boot                          *Bootstrap
}

// Bootstrap holds percentile intervals, each shifted so that the median of its
// replicates is the estimate.
type Bootstrap struct {
	Replicates int
	Level      float64
	// Coefs and SE are in the order of the model's coefficients. SE is the
	// standard deviation of the replicates.
	Coefs []moran.Interval
	SE    []float64
	// SD and Moran are in the order of the model's terms.
	SD, Moran []moran.Limits
}

// Tau returns the probability of the quantile.
func (m *QuantileModel) Tau() float64 { return m.tau }

// Quantile returns that quantile of Y, as R's default defines it.
func (m *QuantileModel) Quantile() float64 { return m.quantile }

// DensityAtQuantile returns the estimated density of Y there.
func (m *QuantileModel) DensityAtQuantile() float64 { return m.density }

// Coefs returns the intercept, and each covariate's effect on the quantile. Their
// standard errors take the density as known; those of the bootstrap do not.
func (m *QuantileModel) Coefs() []moran.Coef { return slices.Clone(m.core.Results.Coefs) }

// Bootstrap returns the intervals, or nil if none were asked for.
func (m *QuantileModel) Bootstrap() *Bootstrap {
	b := m.boot
	if b == nil {
		return nil
	}
	return &Bootstrap{
		Replicates: b.Replicates,
		Level:      b.Level,
		Coefs:      slices.Clone(b.Coefs),
		SE:         slices.Clone(b.SE),
		SD:         slices.Clone(b.SD),
		Moran:      slices.Clone(b.Moran),
	}
}

// Terms returns the spatial process, unless the basis is empty, and then the groups.
func (m *QuantileModel) Terms() []moran.Term { return slices.Clone(m.core.Results.Terms) }

// Groups returns the effect of every level of each of Data.Groups.
func (m *QuantileModel) Groups() []moran.GroupEffects { return m.core.Results.CopyGroups() }

// Stats measures the fit to the influence function.
func (m *QuantileModel) Stats() moran.Stats { return m.core.Results.Stats }

// Convergence returns how the search for the maximum ended.
func (m *QuantileModel) Convergence() moran.Convergence { return m.core.Results.Convergence }

// Warnings returns what to know before trusting the fit.
func (m *QuantileModel) Warnings() []string { return slices.Clone(m.core.Results.Warnings) }

// Fitted returns the fitted values of the influence function.
func (m *QuantileModel) Fitted() []float64 { return m.core.Fitted() }

// Residuals returns the influence function less the fitted values.
func (m *QuantileModel) Residuals() []float64 { return m.core.Residuals() }

// String returns the summary.
func (m *QuantileModel) String() string {
	intervals := ""
	if b := m.boot; b != nil {
		title := fmt.Sprintf("Bootstrap, %d replicates, %.4g %% intervals", b.Replicates, 100*b.Level)
		table := report.NewTable(title, "SE", "Lower", "Upper", "p")
		for j, c := range m.Coefs() {
			table.AddTest(c.Name, b.Coefs[j].P, b.SE[j], b.Coefs[j].Lower, b.Coefs[j].Upper)
		}
		intervals = table.String()
	}
	title := fmt.Sprintf("Unconditional quantile regression at τ = %v (Y = %.4g)", m.tau, m.quantile)
	return m.core.Summary(title, intervals, m.core.TermTables())
}
