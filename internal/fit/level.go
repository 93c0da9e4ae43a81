package fit

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/noise/vecchia"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/spatial/frame"
)

// The level about which a process varies is the weakest estimate of a joint model. This file has two guards for it.

// recentred guards the intercept. Under a process, its estimate leans on the rows at the edges of the data and of
// their gaps, and on small errors of the approximation that add up over many rows. If those rows differ from the
// rest, as pixels that a survey's edge cuts through do, or if the errors are skewed, it is far off. The errors then
// have a mean that the process cannot explain. If that is both sure and large, it goes from them into the intercept.
func recentred(m model.Model, p *vecchia.Process, errors []float64) model.Model {
	const (
		leastZ     = 4       // which a true process reaches once in 16,000 fits
		leastShare = 1.0 / 3 // of σ. A smaller shift adds under a ninth to the squared error in a gap.
	)
	shift := stat.Mean(errors, nil)
	variance := p.VarianceOfMean()
	if !(math.Abs(shift) > m.Covariance.Sigma*max(leastShare, leastZ*math.Sqrt(variance))) {
		return m
	}
	floats.AddConst(-shift, errors)
	return m.WithInterceptMoved(shift, variance).WithWarning(fmt.Sprintf("the likelihood's intercept was off by %.3g, "+
		"as skewed errors or odd rows at the edges of the data can make it: it was moved so that the errors have mean 0", -shift))
}

// withCalibratedLevels widens the test of each coefficient that has both a process and a surface. The surface takes
// broad patterns that may be the process's own, which leaves that too short a range. But a surface has mean 0, so
// the level's error would be too small. It gets the prior variance of the broadest eigenvector too, as if the basis
// had a constant one. The intercept also gets the square of the errors' mean, by which it differs from a plainer estimate.
func withCalibratedLevels(m model.Model, estimates []reml.TermEstimate, columns []int, meanError float64) model.Model {
	d := &m.Design
	m.Results.Coefs = slices.Clone(m.Results.Coefs)
	widen := func(column int, sd float64) {
		c := &m.Results.Coefs[column]
		*c = linear.Test(c.Name, c.Estimate, math.Hypot(c.SE, sd), model.DF(m.Family, m.Results.Stats))
	}
	widen(0, meanError)
	for _, t := range d.Fields {
		column := t.Label().Column
		if t.Block() != frame.SpaceBlock || !slices.Contains(columns, column) {
			continue
		}
		broadest := m.Covariance.Sigma * math.Exp(estimates[d.Terms.Find(t.Label())].A) / d.Columns[column].RMS()
		// An eigenvector has length 1 over the centres.
		widen(column, broadest/math.Sqrt(float64(d.Frame.Space.Centres.Len())))
	}
	return m
}
