package predict

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/stat"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/opaque"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// RMSE returns the root mean squared error of the means, against the observed y.
func (r *Result) RMSE(y []float64) (float64, error) {
	if err := r.check(y); err != nil {
		return 0, err
	}
	return math.Sqrt(r.average(y, func(_ int, miss float64) float64 { return miss * miss })), nil
}

// CRPS returns the mean continuous ranked probability score, ∫(F(t) - 1[y ≤ t])² dt
// for each row's predictive distribution F. It is in the unit of y, lower is
// better, and it rewards honest standard errors as well as close means. The
// result must have SE.
func (r *Result) CRPS(y []float64) (float64, error) {
	if err := cmp.Or(r.check(y), r.checkSE()); err != nil {
		return 0, err
	}
	if f := opaque.Get[stat.Forecast](r); f != nil {
		return f.CRPS(y), nil
	}
	// The score is E|X - y| - ½E|X - X′|, and both have closed forms. For t, the
	// second is infinite on 1 degree of freedom, though the score is not.
	nu := max(r.df(), 1.001)
	peak := math.Exp(-mathext.Lbeta(0.5, nu/2)) / math.Sqrt(nu)
	spread := 2 * nu / (nu - 1) * peak * math.Exp(mathext.Lbeta(0.5, nu-0.5)-mathext.Lbeta(0.5, nu/2))
	return r.average(y, func(i int, miss float64) float64 {
		if r.SE[i] == 0 {
			return math.Abs(miss)
		}
		z := math.Abs(miss) / r.SE[i]
		return r.SE[i] * (z*(1-stat.TTest(z, nu)) + 2*nu/(nu-1)*peak*math.Exp((1-nu)/2*math.Log1p(z*z/nu)) - spread)
	}), nil
}

// Coverage returns the share of y inside the central prediction intervals of the
// given level, such as 0.95. Those of counts include their ends, and so cover more. The result must have SE.
func (r *Result) Coverage(y []float64, level float64) (float64, error) {
	if err := cmp.Or(r.check(y), r.checkSE(), job.Probabilities("level", level)); err != nil {
		return 0, err
	}
	t := stat.TQuantile((1+level)/2, r.df())
	inside := func(i int, miss float64) bool { return math.Abs(miss) <= t*r.SE[i] }
	if f := opaque.Get[stat.Forecast](r); f != nil {
		q := f.Quantiles(parallel.Team{}, []float64{(1 - level) / 2, (1 + level) / 2})
		inside = func(i int, _ float64) bool { return q[0][i] <= y[i] && y[i] <= q[1][i] }
	}
	return r.average(y, func(i int, miss float64) float64 {
		if inside(i, miss) {
			return 1
		}
		return 0
	}), nil
}

// df returns DF, or for 0 so many that t is normal to seven digits.
func (r *Result) df() float64 { return min(cmp.Or(r.DF, 1e7), 1e7) }

func (r *Result) average(y []float64, loss func(row int, miss float64) float64) float64 {
	sum := 0.0
	for i, mean := range r.Mean {
		sum += loss(i, y[i]-mean)
	}
	return sum / float64(len(y))
}

func (r *Result) check(y []float64) error {
	if len(y) != len(r.Mean) || len(y) == 0 {
		return job.Refuse(moran.ErrLength, "Y",
			"there are %d observed values for %d predictions: give one for each", len(y), len(r.Mean))
	}
	return (&moran.Data{Y: y, X: []moran.Column{{Name: "Mean", Values: r.Mean}}}).Validate()
}

func (r *Result) checkSE() error {
	if len(r.SE) != len(r.Mean) {
		return job.Refuse(moran.ErrLength, "SE",
			"there are %d standard errors for %d predictions: predict with the option SE", len(r.SE), len(r.Mean))
	}
	if f := opaque.Get[stat.Forecast](r); f != nil && f.Len() != len(r.Mean) {
		return job.Refuse(moran.ErrLength, "Mean",
			"the result was cut from %d rows to %d: predict just those", f.Len(), len(r.Mean))
	}
	if !(r.DF >= 0) {
		return job.Refuse(moran.ErrRange, "DF", "DF is %v: it must be above 0, or 0 for the normal distribution", r.DF)
	}
	return (&moran.Data{X: []moran.Column{{Name: "SE", Values: r.SE}}}).Validate()
}
