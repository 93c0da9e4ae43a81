package mixed

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/stat"
)

// model turns the engine's estimate into a model, in the caller's units.
func (f *fitter) model(e *reml.Estimate) (*Model, error) {
	m := &Model{design: f.design, method: f.spec.Method, calibrated: f.spec.Calibrated, y: f.y.column, places: f.rows.places}
	m.terms, m.workers = nil, f.spec.Control.Workers
	var kept []int
	for k, t := range e.Terms {
		if t.Kept {
			kept, m.terms = append(kept, k), append(m.terms, f.terms[k])
		}
	}
	rank := len(f.basis.Values)
	m.fixed = slices.Clone(e.Coef[len(f.terms)*rank:])
	simd.AddScaled(m.fixed, 1, f.y.trend)
	m.gamma = dense.New(len(kept), rank)
	for i, k := range kept {
		copy(m.gamma.Row(i), e.Coef[k*rank:])
	}
	gamma := m.gamma
	if expansion := f.basis.Expansion(); expansion.Rows > 0 {
		m.gamma = dense.Mul(f.job.Team, gamma, expansion)
	}
	cov := f.tileCovariance(e.Cov, kept)
	for j := range m.columns {
		m.locals = append(m.locals, m.newLocal(j, cov))
	}
	m.variance = dense.NewForm(cov)

	fitted, err := m.evaluate(f.job, "fitted values", f.rows, false)
	if err != nil {
		return nil, err
	}
	m.fitted, m.residuals = fitted.Mean, fitted.Trend // its storage is free
	for i, y := range f.y.values {
		m.residuals[i] = y - m.fitted[i]
	}
	f.setStats(m, e)
	for _, l := range m.locals {
		se := m.stats.ResidSE * l.meanSD
		m.coefs = append(m.coefs, moran.Coef{Name: l.name, Estimate: l.mean, SE: se, T: l.mean / se, P: stat.TTest(l.mean/se, m.df())})
	}
	for i, k := range kept {
		m.random = append(m.random, m.describe(m.terms[i], e.Terms[k], gamma.Row(i)))
	}
	f.setOutcome(m, e)
	m.localTables = sync.OnceValue(m.summariseLocals)
	return m, nil
}

// tileCovariance returns the covariance of the kept terms' and the fixed
// coefficients, for columns as tiles hold them.
func (f *fitter) tileCovariance(cov dense.Mat, kept []int) dense.Mat {
	rank, width, fixed := len(f.basis.Values), f.basis.Width(), len(f.columns)
	back := f.basis.Expansion().T()
	// pull returns the rows of m that belong to block i, mapped to a tile's.
	pull := func(m dense.Mat, i int) dense.Mat {
		if i == len(kept) {
			return m.RowSlice(m.Rows-fixed, m.Rows)
		}
		rows := m.RowSlice(kept[i]*rank, (kept[i]+1)*rank)
		if back.Rows == 0 {
			return rows
		}
		return dense.Mul(f.job.Solo(), back, rows)
	}
	out := dense.New(len(kept)*width+fixed, len(kept)*width+fixed)
	f.job.Each(len(kept)+1, func(_, j int) {
		band := pull(cov, j).T()
		for i := j; i <= len(kept); i++ {
			block := pull(band, i)
			out.Slice(i*width, i*width+block.Rows, j*width, j*width+block.Cols).Copy(block)
		}
	})
	out.Mirror()
	return out
}

func (f *fitter) setStats(m *Model, e *reml.Estimate) {
	n, k, p := float64(f.rows.n), float64(len(f.columns)), float64(m.parameters())
	squares, weighted := n*roundingVariance, n*roundingVariance
	for i, r := range m.residuals {
		r /= f.y.scale
		squares += r * r
		if f.rows.weight != nil {
			weighted += r * r * (f.rows.weight[i] / f.meanWeight)
		} else {
			weighted += r * r
		}
	}
	if f.spec.Calibrated {
		weighted = max(weighted, e.D)
	}
	// The Jacobians of the standardisation: y's, and for REML those of X.
	logLik := e.LogLik - n*math.Log(f.y.scale)
	if f.spec.Method == moran.REML {
		for _, c := range f.columns {
			logLik += math.Log(f.y.scale) - math.Log(c.scale)
		}
	}
	m.stats = moran.Stats{
		N: f.rows.n, ResidSE: f.y.scale * math.Sqrt(weighted/(n-k)), AdjR2: 1 - squares/n*(n-1)/(n-p-1),
		LogLik: logLik, AIC: -2*logLik + 2*p, BIC: -2*logLik + p*math.Log(n), EDF: k,
	}
	for _, t := range e.Terms {
		m.stats.EDF += t.EDF
	}
}

// describe reports a term. The engine's v₁ = eᵃ is τ √(λ₁^α Σλ / Σλ^α).
func (m *Model) describe(t Term, e reml.TermEstimate, gamma []float64) moran.Term {
	c, values := m.columns[t.Column], m.basis.Values
	out := moran.Term{Name: c.name, Kind: moran.Spatial}
	if !e.On() {
		return out
	}
	var sum, powers, pattern float64
	for j, lambda := range values {
		sum += lambda
		powers += math.Pow(lambda/values[0], e.Alpha)
		pattern += gamma[j] * gamma[j] * lambda / values[0]
	}
	out.SD = m.stats.ResidSE * math.Exp(e.A) * math.Sqrt(powers/sum) / c.rms()
	out.Alpha, out.EDF = e.Alpha, e.EDF
	if pattern > 0 {
		out.Moran = pattern / simd.Dot(gamma, gamma)
	}
	return out
}

func (f *fitter) setOutcome(m *Model, e *reml.Estimate) {
	m.warnings = slices.Clone(f.basis.Warnings)
	warn := func(format string, args ...any) { m.warnings = append(m.warnings, fmt.Sprintf(format, args...)) }
	m.convergence = moran.Convergence{Converged: e.Converged, Reason: "no step improves the likelihood", Iterations: e.Iterations}
	if !e.Converged {
		m.convergence.Reason = "the iteration limit was reached"
		warn("the fit did not converge, and holds the best estimate that it reached: raise MaxIterations")
	}
	if !e.Exhaustive {
		warn("too many sets of terms score alike to rule them all out: the one kept is the best of those tried")
	}
	if m.stats.ResidSE < 1e-10*f.y.scale || slices.ContainsFunc(e.Terms, func(t reml.TermEstimate) bool { return t.AtCeiling }) {
		warn("the fit is essentially perfect, so its variances, standard errors and likelihood mean little")
	}
}
