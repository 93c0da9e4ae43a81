package fit

import (
	"cmp"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/noise"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/term"
)

// findings is what a driver has found.
type findings struct {
	problem   *reml.Problem
	estimate  *reml.Estimate
	predictor model.Predictor
	family    family.Family // with its estimates
	shape     []float64     // see [Solution]
	noise     noise.Weights
	stats     moran.Stats
	training  *model.Training // nil unless the rows are in memory

	// priorSigma, unless it is 0, is the σ under which the variances were estimated, if errors take another.
	priorSigma float64
	// sigmaUnit, unless it is 0, is what σ is compared with, in place of the SD of the response.
	sigmaUnit float64

	warnings   []string
	perfect    bool   // the driver knows that no noise is left
	separation string // the warning, if some coefficients have no finite estimate
}

// separated is the reason that a fit gives, if some coefficients have no finite estimate.
const separated = "the rows are separated"

// parameters returns how many AIC and BIC count.
func (t *task) parameters(f *findings) int {
	return f.predictor.Design.Parameters() + f.family.Parameters() + t.noiseParameters
}

// conclude makes the model of some findings.
func (t *task) conclude(f findings) (*Solution, error) {
	e := f.estimate
	sigma := f.stats.ResidSE
	priorSigma := cmp.Or(f.priorSigma, sigma)
	df := model.DF(f.family, f.stats)
	results := model.Results{
		Method:      t.spec.Method,
		Calibrated:  t.spec.Calibrated,
		Terms:       t.describe(e, priorSigma),
		Stats:       f.stats,
		Convergence: linear.Convergence(e.Converged, e.Iterations),
		Warnings:    slices.Concat(t.warnings, f.warnings, t.doubts(&f)),
	}
	if f.separation != "" {
		results.Convergence.Reason = separated
	}

	// The errors of the fixed coefficients take the variance parameters as known. Calibration widens the others.
	cov := t.onTiles(e, e.Cov)
	coefficients := make([]model.Coefficient, len(t.design.Columns))
	for j := range coefficients {
		coefficients[j] = f.predictor.NewCoefficient(j, cov)
		results.Coefs = append(results.Coefs, coefficients[j].TestMean(sigma, df))
	}
	if t.spec.Calibrated {
		if err := f.problem.Widen(t.Team, e, t.Stage("calibration", len(e.Terms))); err != nil {
			return nil, err
		}
		cov = t.onTiles(e, e.Cov)
		for j, c := range coefficients {
			if c.Varies() {
				coefficients[j] = f.predictor.NewCoefficient(j, cov)
			}
		}
	}
	covariance := t.covariance(e, f.problem.Absorbed, sigma, dense.NewForm(cov))
	if priorSigma != sigma {
		simd.Scale(covariance.Unseen, priorSigma*priorSigma/(sigma*sigma))
	}
	results.Groups = f.predictor.TestLevels(t.Team, covariance, df)

	_, estimates := t.kept(e)
	m := model.Model{
		Predictor:    f.predictor,
		Covariance:   *covariance,
		Coefficients: coefficients,
		Family:       f.family,
		Exposed:      t.exposed,
		Noise:        f.noise,
		Results:      results,
		Training:     f.training,
	}
	return &Solution{Model: m, estimates: estimates, shape: f.shape}, t.Err()
}

// describe reports the kept terms: first those that make a coefficient vary, and then the groups in the data's order.
func (t *task) describe(e *reml.Estimate, sigma float64) []moran.Term {
	d := &t.design
	var varying []moran.Term
	groups := make([]moran.Term, len(d.Groups))
	for k, own := range d.Terms {
		lo, hi := d.Terms.Span(k)
		fitted := term.Fitted{TermEstimate: e.Terms[k], Coef: e.Coef[lo:hi], Sigma: sigma, RMS: d.Columns[own.Label().Column].RMS()}
		if k < len(d.Groups) {
			groups[d.Groups[k].Place] = own.Describe(fitted)
		} else if fitted.Kept {
			varying = append(varying, own.Describe(fitted))
		}
	}
	return append(varying, groups...)
}

// doubts returns the warnings about how the search ended.
func (t *task) doubts(f *findings) (warnings []string) {
	// These are residual SEs, over the SD of the response.
	const (
		perfect       = 1e-10 // little but rounding is left
		nearlyPerfect = 1e-3  // which is enough to explain a variance at its ceiling
	)
	e := f.estimate
	switch {
	case f.separation != "":
		warnings = append(warnings, f.separation)
	case !e.Converged:
		warnings = append(warnings, linear.Unconverged)
	}
	if !e.Exhaustive && slices.ContainsFunc(t.design.Terms.Priors(), reml.Prior.IsSelectable) {
		warnings = append(warnings, "too many sets of terms score alike to rule them all out: the one kept is the best of those tried")
	}
	residual := f.stats.ResidSE / cmp.Or(f.sigmaUnit, f.predictor.Y.Scale)
	isPerfect := f.perfect || residual < perfect
	for k, own := range t.design.Terms {
		warning := own.AtCeiling()
		switch {
		case !e.Terms[k].AtCeiling:
		case warning == "" || residual < nearlyPerfect:
			isPerfect = true
		case !slices.Contains(t.warnings, warning):
			warnings = append(warnings, warning)
		}
	}
	if isPerfect {
		warnings = append(warnings, linear.Perfect)
	}
	return warnings
}
