package fit

import (
	"fmt"
	"slices"
	"strings"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/diagnose"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/sys/job"
)

// After a fit, a sample of its residuals is checked against the family. Package diagnose has the checks, and this
// file chooses those that apply, and their cures.

// checked returns a model with the warnings of those checks. The data are its rows, or a sample of them, or nil.
func (s *Spec) checked(j *job.Job, m model.Model, d *moran.Data) (model.Model, error) {
	if d == nil || slices.Contains(m.Results.Warnings, linear.Perfect) || !m.Results.Convergence.Converged {
		return m, j.Err()
	}
	d, rows, err := sampleOf(j, &m, d)
	if err != nil {
		return model.Model{}, err
	}
	// Leverages cost far more than the residuals. Their mean is EDF/n, and a small one sways no check.
	const leastMeanLeverage = 0.02
	var wanted model.Wanted
	if stats := m.Results.Stats; m.ShortRange != nil || stats.EDF > leastMeanLeverage*float64(stats.N) {
		wanted.Covariance = &m.Covariance
	}
	residuals, err := m.ResidualsAt(j, rows, wanted)
	if err != nil {
		return model.Model{}, err
	}
	warnings := slices.Concat(checkDispersion(&m, rows, residuals), checkZeros(&m, rows, residuals))
	// A wrong family shows in the spread too, where the cures for that would mislead.
	if len(warnings) == 0 {
		warnings = slices.Concat(s.checkScoresInSpace(j, &m, rows, residuals), checkSpread(&m, d, residuals))
	}
	return m.WithWarning(warnings...), nil
}

// sampleOf returns the part of some data that is checked, and its rows.
func sampleOf(j *job.Job, m *model.Model, d *moran.Data) (_ *moran.Data, rows design.Rows, err error) {
	sample := diagnose.Sample(j.Team, d)
	if j.Err() != nil {
		return nil, rows, j.Err()
	}
	if sample != nil {
		d, err = d.Subset(sample)
	}
	if err != nil {
		return nil, rows, err
	}
	if m.Training == nil {
		rows, err = m.Design.StreamRows(j.Team, d)
		return d, rows, err
	}
	places := m.Training.Rows.Places.Places()
	if sample != nil {
		places = places.Some(sample)
	}
	return d, m.Design.Rows(j.Team, d, places), nil
}

func checkDispersion(m *model.Model, rows design.Rows, residuals []model.Residual) []string {
	rigid, ok := m.Family.(family.Rigid)
	if !ok || !m.Family.KnowsScale() {
		return nil
	}
	var sums diagnose.Dispersion
	for i, r := range residuals {
		o := rows.At(i)
		o.Weight /= r.Repeats
		if rigid.CanSpread(o) {
			// A row that is the mean of w counts is checked as their sum.
			sums.Add(o.Weight*(r.Y-r.Mean), o.Weight*o.Weight*r.Variance, r.Leverage, r.Repeats)
		}
	}
	return sums.Warning(rigid.Looser())
}

func checkZeros(m *model.Model, rows design.Rows, residuals []model.Residual) []string {
	var sums diagnose.Zeros
	var expected float64
	for _, r := range residuals {
		sums.Add(r.Y, r.Zero, r.Repeats)
		expected += r.Zero
	}
	const inTwoParts = "fit whether Y is above 0 with the family Binomial (--response binomial), and the rows above 0 apart"
	rigid, isRigid := m.Family.(family.Rigid)
	switch {
	case isRigid && m.Family.KnowsScale():
		return sums.Warning(rigid.Looser() + "; if they remain, " + inTwoParts)
	case expected > 0:
		return sums.Warning(inTwoParts)
	}
	return diagnose.ZerosOfContinuous(rows.Y)
}

func checkSpread(m *model.Model, d *moran.Data, residuals []model.Residual) []string {
	// A row that the fit all but passes through says nothing of the noise.
	var kept []int32
	for i, r := range residuals {
		if r.Atom {
			return nil
		}
		if r.Leverage < model.MostLeverage {
			kept = append(kept, int32(i))
		}
	}
	if 2*len(kept) < len(residuals) {
		return nil
	}
	spread := diagnose.Spread{Partial: len(residuals) < m.Results.Stats.N && m.ShortRange == nil}
	for _, i := range kept {
		spread.Residuals = append(spread.Residuals, residuals[i].Score)
	}
	if len(d.Weight) > 0 {
		spread.Covariates = []moran.Column{{Values: picked(d.Weight, kept)}}
		if len(spread.Uneven()) > 0 {
			return []string{"the residuals do not shrink as their case weights say, so doubt the standard errors and the intervals of new rows: " +
				"a weight must be a precision, and not a sampling weight; leave the weights out (--weight), or give others"}
		}
		spread.Covariates = nil
	}
	for _, x := range d.X {
		spread.Covariates = append(spread.Covariates, moran.Column{Name: x.Name, Values: picked(x.Values, kept)})
	}

	uneven := spread.Uneven()
	warnings := diagnose.UnevenWarning(uneven, noiseCure(m, uneven))
	if _, isNormal := m.Family.(family.Normal); isNormal {
		warnings = append(warnings, spread.Evened(uneven).HeavyTails(tailsCure(m))...)
	}
	return warnings
}

// noiseCure says how to model noise that follows some covariates.
func noiseCure(m *model.Model, uneven []string) string {
	const weights = "give each row its precision as a weight (--weight)"
	if _, isNonlinear := m.Family.(family.Nonlinear); isNonlinear || m.ShortRange != nil {
		return weights + ", which a plain Gaussian fit with the option Noise (--noise) can estimate"
	}
	names := linear.Names(m.Results.Noise, func(c moran.Coef) string { return c.Name })
	modelled := len(names)
	for _, name := range uneven {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	if len(names) == modelled {
		return "its log variance is not linear there, so transform the covariate, or " + weights
	}
	return fmt.Sprintf("set the option Noise (--noise %s)", strings.Join(names, ","))
}

// tailsCure says how to model heavy tails. Student's family has neither a short-range part nor a trend in its noise.
func tailsCure(m *model.Model) string {
	const layers = "layers (--response sal)"
	switch {
	case m.ShortRange != nil:
		return "look for wrong values of Y, or warp it with more " + layers
	case len(m.Trend) > 0:
		return "look for wrong values of Y, or use the family Student (--response student) in place of the option Noise"
	}
	return "use the family Student (--response student), or if Y is skewed a warp (--response boxcox)"
}
