package fit

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/term"
)

// The gradient has the coefficients integrated out. The terms' variances are at their best, so their own moves add
// nothing to it.
func TestTheJointGradientIsThatOfTheLikelihood(t *testing.T) {
	for _, method := range []moran.Method{moran.REML, moran.ML} {
		for _, repeats := range []bool{false, true} {
			d := fixture.Simulate(400, 2, 1)
			d.Weight = floats.Span(make([]float64, d.Len()), 1, 3)
			if repeats {
				copy(d.Coords.X[300:], d.Coords.X)
				copy(d.Coords.Y[300:], d.Coords.Y)
			}
			floats.Add(d.Y, fixture.Field(d.Coords, 0.5, 0.3, 1))
			spec := Spec{Method: method, Fine: true, Terms: term.Options{Space: term.Space{KeepAll: true}}}
			j := fixture.Must(job.New(t.Context(), moran.Control{}))
			base := fixture.Must(solveOn(j, d, nil, spec))
			f := fixture.Must(newFine(j, d, spec, base))
			s := fixture.Must(f.newJointSearch(base))
			a := f.arrange(f.observed.Columns, nil, nil)
			a.Parameters, a.theta = a.WithMidRange(a.Starts(2000)[0])
			at := fixture.Must(s.chooseTerms(jointFit{arrangement: f.relinked(a)}))

			for i, got := range fixture.Must(s.differentiate(&at)).Gradient {
				const h = 1e-2
				logLik := func(step float64) float64 {
					moved := at
					moved.theta = slices.Clone(at.theta)
					moved.theta[i] += step
					return fixture.Must(s.refineTerms(moved)).optimum.LogLik + moved.LogPrior(moved.theta)
				}
				want := (logLik(h) - logLik(-h)) / (2 * h)
				tolerance := 1e-3 * (1 + math.Abs(want))
				if method == moran.ML && repeats { // the contrasts' share of the fixed columns is approximate
					tolerance *= 10
				}
				fixture.Near(t, fmt.Sprintf("%v, repeats %v: the slope in element %d", method, repeats, i), got, want, tolerance)
			}
		}
	}
}
