package mixed

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/reml"
)

// squares returns the plain and weighted sums of squared residuals, for the
// standardised response.
func (f *Sums) squares(m *Model) (plain, weighted float64) {
	plain = float64(f.rows.n) * linear.RoundingVariance
	weighted = plain
	for i, r := range m.residuals {
		r /= m.y.Scale
		plain += r * r
		if len(f.rows.Weight) > 0 {
			weighted += r * r * (f.rows.Weight[i] / f.meanWeight)
		} else {
			weighted += r * r
		}
	}
	return plain, weighted
}

// response returns the standardised y as a combination of G's columns.
func (f *Sums) response() []float64 {
	return slices.Concat(make([]float64, f.terms.size()), f.ys[0].trend, []float64{1})
}

// variance returns the weighted variance of a combination of G's columns.
func (f *Sums) variance(c []float64) float64 {
	n := float64(f.rows.n)
	gc := dense.Mul(f.Team, dense.View(1, len(c), c), f.products.G).Data
	sum := gc[f.terms.size()] // with the intercept
	return max(0, simd.Dot(c, gc)-sum*sum/n) / (n - 1)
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
	n := f.rows.n
	p := m.parameters()
	plain, weighted := f.squares(m)
	if m.residuals == nil {
		// Without the rows, only weighted sums are known. R² compares two of those.
		weighted = max(weighted, e.SSE)
		plain = weighted / f.variance(f.response()) * float64(n) / float64(n-1)
	}
	m.stats = linear.Stats(n, e.LogLik+f.columns.Jacobian(m.y, n, f.spec.Method), p)
	m.stats.ResidSE = m.y.Scale * f.sigma(weighted, e.D)
	m.stats.AdjR2 = linear.AdjR2(n, plain, p)
	m.stats.EDF = f.edf(e)
}

func (f *Sums) edf(e *reml.Estimate) float64 {
	edf := float64(len(f.columns))
	for _, t := range e.Terms {
		edf += t.EDF
	}
	return edf
}

// describe reports the kept terms: fields, curves, and then factors in the
// data's order.
func (f *Sums) describe(e *reml.Estimate, sigma float64) []moran.Term {
	var varying []moran.Term
	factors := make([]moran.Term, len(f.terms.of(moran.Group)))
	for k, t := range f.terms {
		estimate := e.Terms[k]
		out := moran.Term{Name: t.name, Kind: t.kind}
		if estimate.On() {
			out.SD = sigma * math.Exp(estimate.A) / f.columns[t.column].RMS()
			out.Alpha = estimate.Alpha
			out.EDF = estimate.EDF
		}
		if slices.Contains(fieldKinds, t.kind) {
			lo, hi := f.terms.span(k)
			b := f.Block(t.block)
			out.Axis = b.Axis
			out.SD *= tau(b.Values[:hi-lo], out.Alpha)
			out.Moran = moranShare(b.Values[:hi-lo], e.Coef[lo:hi])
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
	if m.rows.n > 0 {
		m.localTables = sync.OnceValue(m.summariseLocals)
	}
	m.warnings = slices.Clone(f.warnings)
	m.convergence = linear.Convergence(e.Converged, e.Iterations)
	if f.separated {
		m.convergence.Reason = "the rows are separated"
	} else if !e.Converged {
		m.warnings = append(m.warnings, linear.Unconverged)
	}
	if !e.Exhaustive {
		m.warnings = append(m.warnings, "too many sets of terms score alike to rule them all out: the one kept is the best of those tried")
	}
	perfect := m.stats.ResidSE < 1e-10*m.y.Scale
	for k, t := range f.terms {
		skewed := fmt.Sprintf(tooSkewed, t.name)
		switch {
		case !e.Terms[k].AtCeiling:
		case t.kind != moran.NonSpatial || m.stats.ResidSE < 1e-3*m.y.Scale:
			perfect = true
		case !slices.Contains(m.warnings, skewed):
			m.warnings = append(m.warnings, skewed)
		}
	}
	if perfect {
		m.warnings = append(m.warnings, linear.Perfect)
	}
	return f.Err()
}
