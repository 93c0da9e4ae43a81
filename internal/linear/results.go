package linear

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/stat"
)

// Warnings that all models share.
const (
	Perfect     = "the fit is essentially perfect, so its variances, standard errors and likelihood mean little"
	Unconverged = "the fit did not converge, and holds the best estimate that it reached: raise MaxIterations"
	Interrupted = "the search was interrupted, so the fit did not converge: it holds the best model so far, which may lack terms"
)

// Convergence describes how a search ended.
func Convergence(converged bool, iterations int) moran.Convergence {
	if converged {
		return moran.Convergence{Converged: true, Reason: "no step improves the likelihood", Iterations: iterations}
	}
	return moran.Convergence{Reason: "the iteration limit was reached", Iterations: iterations}
}

// Interrupt returns how a search ended that the caller cut short, and its warnings, given those that it would have otherwise.
func Interrupt(c moran.Convergence, warnings []string) (moran.Convergence, []string) {
	warnings = slices.DeleteFunc(slices.Clone(warnings), func(w string) bool { return w == Unconverged })
	return moran.Convergence{Reason: "the search was interrupted", Iterations: c.Iterations}, append(warnings, Interrupted)
}

// Normal is so many degrees of freedom that t is normal.
const Normal = 1e15

// Test tests an estimate against 0. One with no standard error gets t = 0.
func Test(name string, estimate, se, df float64) moran.Coef {
	c := moran.Coef{Name: name, Estimate: estimate, SE: se, P: 1}
	if se > 0 {
		c.T = estimate / se
		c.P = stat.TTest(c.T, df)
	}
	return c
}

// ChiSquared completes a test.
func ChiSquared(statistic float64, df int) moran.ChiSquared {
	return moran.ChiSquared{Statistic: statistic, DF: df, P: distuv.ChiSquared{K: float64(df)}.Survival(statistic)}
}

// Stats returns the criteria of a likelihood with p parameters.
func Stats(n int, logLik float64, p int) moran.Stats {
	return moran.Stats{N: n, LogLik: logLik, AIC: -2*logLik + 2*float64(p), BIC: -2*logLik + float64(p)*math.Log(float64(n))}
}

// AdjR2 returns adjusted R², given the squared residuals of a standardised response.
func AdjR2(n int, squares float64, p int) float64 {
	return 1 - squares/float64(n)*float64(n-1)/float64(n-p-1)
}
