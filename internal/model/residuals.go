package model

import (
	"context"
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/job"
)

// Residual is how one row of a fit lies in its fitted distribution.
type Residual struct {
	Y, Mean, Variance float64
	// Leverage is the share of the row's noise that the fit has followed.
	Leverage float64
	// Score is the quantile residual: Φ⁻¹ of the probability up to y, over √(1 - leverage).
	Score float64
	// Atom says that y has a probability of its own, in which the score was drawn at random.
	Atom bool
	// Zero is the probability that the response is 0.
	Zero float64
	// Repeats is how many rows this one stands for.
	Repeats float64
}

// MostLeverage is the most that a score allows for. Beyond it, the error of the leverage would swamp the score.
const MostLeverage = 0.95

// mostScore is that of the least probability that a sum near 1 can tell from 1.
const mostScore = 8

// QuantileResiduals returns the score of each row of d, which are rows of the fit.
func (m *Model) QuantileResiduals(ctx context.Context, d *moran.Data, c *moran.Control) ([]float64, error) {
	j, err := m.newJob(ctx, job.Options(c))
	if err != nil {
		return nil, err
	}
	if d == nil || len(d.Y) == 0 {
		return nil, linear.CheckResponse(d)
	}
	rows, err := m.Match(j.Team, d, false)
	if err != nil {
		return nil, err
	}
	response := &moran.Data{Y: d.Y, Weight: rows.Weight, Offset: rows.Exposure, Coords: moran.Coords{X: d.Coords.X, Y: d.Coords.Y}}
	if err := response.Validate(); err != nil {
		return nil, err
	}
	if err := m.Family.Check(response); err != nil {
		return nil, err
	}
	rows.Y = d.Y
	residuals, err := m.ResidualsAt(j, rows, Wanted{Covariance: &m.Covariance})
	scores := make([]float64, len(residuals))
	for i, r := range residuals {
		scores[i] = r.Score
	}
	return scores, err
}

// ResidualsAt describes some rows of the fit. Unless the covariance is wanted, their leverages count as 0.
func (m *Model) ResidualsAt(j *job.Job, rows design.Rows, w Wanted) ([]Residual, error) {
	values, err := m.ValuesAt(j, "residuals", rows, w)
	if err != nil {
		return nil, err
	}
	if values.SE == nil {
		values.SE = make([]float64, rows.N)
	}
	link := m.Link(nil, values)
	repeats := family.WeightsAreRepeats(m.Family, rows.Y)
	residuals := make([]Residual, rows.N)
	j.Spans(rows.N, meansPerTask, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			p := link.at(rows, i, values.Eta[i])
			r := Residual{Y: rows.Y[i], Repeats: 1}
			if repeats {
				r.Repeats = p.Weight
				p.Weight = 1
			}
			switch f := m.Family.(type) {
			case family.Normal:
				r.placeInNormal(f, p, values.SE[i])
			case family.Cumulated:
				se := values.SE[i]
				if m.IsLatent() {
					// A latent process follows its rows too closely for a leverage to undo. But if the model is right, a
					// draw from the posterior of η is as good as the true one.
					p.Eta += unrounded(se, m.Family.(family.GLM), rows.At(i), p.Eta) * distuv.UnitNormal.Quantile(uniform(j.Seed, rows.N+i))
					se = 0
				}
				r.placeIn(f, p, se, uniform(j.Seed, i))
			}
			residuals[i] = r
		}
	})
	return residuals, j.Err()
}

// unrounded returns the error of a latent η. A count of many millions fixes that more closely than kriging can resolve.
func unrounded(se float64, f family.GLM, o family.Observation, eta float64) float64 {
	const resolved = 1e-2 // several times the error that rounding gives the largest process
	if se > resolved {
		return se
	}
	_, curvature := family.Score(f, o, eta)
	return min(se, 1/math.Sqrt(curvature))
}

func (r *Residual) placeInNormal(f family.Normal, p family.Prediction, se float64) {
	z, _ := f.Transform(r.Y)
	r.Mean = p.Eta
	r.Variance = p.NoiseSD * p.NoiseSD
	r.Leverage = min(MostLeverage, se*se/r.Variance)
	r.Score = (z - p.Eta) / p.NoiseSD / math.Sqrt(1-r.Leverage)
}

// placeIn takes the score at some share of the way up any step that the distribution function has at y.
func (r *Residual) placeIn(f family.Cumulated, p family.Prediction, se, share float64) {
	const leastVariance = 1e-300 // of an outcome that is certain
	var slope float64
	r.Mean, slope = f.Mean(p)
	_, r.Variance = f.Moments(p)
	r.Variance = max(leastVariance, r.Variance)
	r.Leverage = min(MostLeverage, slope*se/r.Variance*slope*se)

	below, upTo := f.Cumulative(p, r.Y)
	r.Atom = upTo > below
	scoreAt := func(share float64) float64 {
		probability := max(0, min(1, below+share*(upTo-below)))
		return max(-mostScore, min(mostScore, distuv.UnitNormal.Quantile(probability)))
	}
	// The fit has shrunk the middle of the step, but not the draw within it.
	middle := scoreAt(0.5)
	r.Score = middle/math.Sqrt(1-r.Leverage) + scoreAt(share) - middle
	below, upTo = f.Cumulative(p, 0)
	r.Zero = upTo - below
}

// uniform returns a number in (0, 1) that depends only on a seed and a row.
func uniform(seed uint64, row int) float64 {
	const bits = 52
	return (float64(spatial.Mix(spatial.Mix(seed+1)+uint64(row))>>(64-bits)) + 0.5) / (1 << bits)
}
