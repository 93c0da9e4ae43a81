package fit

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/noise/vecchia"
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
func withCalibratedLevels(m model.Model, errors []float64) model.Model {
	space := m.Design.Frame.Space
	m.Results.Coefs = slices.Clone(m.Results.Coefs)
	for column, c := range m.Results.Coefs {
		find := func(kind moran.TermKind) int {
			return slices.IndexFunc(m.Results.Terms, func(t moran.Term) bool { return t.Name == c.Name && t.Kind == kind })
		}
		if find(moran.Spatial) < 0 || find(moran.ShortRange) < 0 {
			continue
		}
		surface := m.Results.Terms[find(moran.Spatial)]
		shares := 0.0 // Σ (λ/λ₁)^α
		for _, lambda := range space.Values {
			shares += math.Pow(lambda/space.Values[0], surface.Alpha)
		}
		// An eigenvector has length 1 over the centres.
		broadest := surface.SD * math.Sqrt(floats.Sum(space.Values)/shares/float64(space.Centres.Len()))
		se := math.Hypot(c.SE, broadest)
		if column == 0 {
			se = math.Hypot(se, stat.Mean(errors, nil))
		}
		m.Results.Coefs[column] = linear.Test(c.Name, c.Estimate, se, model.DF(m.Family, m.Results.Stats))
	}
	return m
}
