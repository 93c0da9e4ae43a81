package mixed

import (
	"math"
	"slices"
	"sync"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/reml"
)

// squares returns the plain and weighted sums of squared residuals, for the
// standardised response.
func (f *Sums) squares(m *Model) (plain, weighted float64) {
	plain = float64(f.rows.n) * roundingVariance
	weighted = plain
	for i, r := range m.residuals {
		r /= m.y.scale
		plain += r * r
		if f.rows.weight != nil {
			weighted += r * r * (f.rows.weight[i] / f.meanWeight)
		} else {
			weighted += r * r
		}
	}
	return plain, weighted
}

// sigma estimates σ from Σwe², or from d if the fit is calibrated.
func (f *Sums) sigma(squares, d float64) float64 {
	if f.spec.Calibrated {
		squares = max(squares, d)
	}
	return math.Sqrt(max(0, squares) / float64(f.rows.n-len(f.columns)))
}

// measure sets the statistics of a mixed model.
func (f *Sums) measure(m *Model, e *reml.Estimate) {
	n, p := float64(f.rows.n), float64(m.parameters())
	plain, weighted := f.squares(m)
	// The Jacobians of the standardisation: y's, and for REML those of X.
	logLik := e.LogLik - n*math.Log(m.y.scale)
	if f.spec.Method == moran.REML {
		for _, c := range f.columns {
			logLik += math.Log(m.y.scale) - math.Log(c.scale)
		}
	}
	m.stats = likelihoodStats(f.rows.n, logLik, p)
	m.stats.ResidSE, m.stats.AdjR2 = m.y.scale*f.sigma(weighted, e.D), 1-plain/n*(n-1)/(n-p-1)
	m.stats.EDF = float64(len(f.columns))
	for _, t := range e.Terms {
		m.stats.EDF += t.EDF
	}
}

func likelihoodStats(n int, logLik, p float64) moran.Stats {
	return moran.Stats{N: n, LogLik: logLik, AIC: -2*logLik + 2*p, BIC: -2*logLik + p*math.Log(float64(n))}
}

// describe reports the kept terms: surfaces, curves, and then factors in the
// data's order.
func (f *Sums) describe(e *reml.Estimate, sigma float64) []moran.Term {
	var varying []moran.Term
	factors := make([]moran.Term, len(f.terms.of(moran.Group)))
	for k, t := range f.terms {
		estimate := e.Terms[k]
		out := moran.Term{Name: t.name, Kind: t.kind}
		if estimate.On() {
			out.SD, out.Alpha, out.EDF = sigma*math.Exp(estimate.A)/f.columns[t.column].rms(), estimate.Alpha, estimate.EDF
		}
		if t.kind == moran.Spatial {
			lo, hi := f.terms.span(k)
			out.SD, out.Moran = out.SD*f.tau(out.Alpha), f.moranShare(e.Coef[lo:hi])
		}
		if t.kind == moran.Group {
			factors[t.factor.place] = out
		} else if estimate.Kept {
			varying = append(varying, out)
		}
	}
	return append(varying, factors...)
}

// conclude completes a model that has its statistics.
func (f *Sums) conclude(m *Model, e *reml.Estimate, widen func() error) error {
	if err := f.setCovariance(m, e, widen); err != nil {
		return err
	}
	m.localTables = sync.OnceValue(m.summariseLocals)
	m.warnings = slices.Clone(f.warnings)
	m.convergence = moran.Convergence{Converged: e.Converged, Reason: "no step improves the likelihood", Iterations: e.Iterations}
	if !e.Converged {
		m.convergence.Reason = "the iteration limit was reached"
		m.warnings = append(m.warnings, "the fit did not converge, and holds the best estimate that it reached: raise MaxIterations")
	}
	if !e.Exhaustive {
		m.warnings = append(m.warnings, "too many sets of terms score alike to rule them all out: the one kept is the best of those tried")
	}
	if m.stats.ResidSE < 1e-10*m.y.scale || slices.ContainsFunc(e.Terms, func(t reml.TermEstimate) bool { return t.AtCeiling }) {
		m.warnings = append(m.warnings, "the fit is essentially perfect, so its variances, standard errors and likelihood mean little")
	}
	return f.Err()
}
