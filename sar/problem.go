package sar

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/autoreg"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/noise"
	"github.com/gomoran/moran/internal/sys/job"
)

// problem is the rows of a fit as its likelihood sees them: standardised, a period at a time, and without any fixed effects.
type problem struct {
	*job.Job
	autoreg.Form
	options    Options
	regression *linear.Regression // of y on X and its lags
	warnings   []string

	// W is divided by its largest row sum, the scale, and ρ and λ are multiplied by that.
	w     graph.Graph
	scale float64

	panel       panel
	y           []float64      // as it was given, but in the panel's order
	x           []moran.Column // likewise
	rootWeights []float64      // the square roots of case weights whose mean is 1, or nil
	n           float64        // the number of independent errors, which is the rows less the fixed effects

	squares
}

// checkData refuses what a form cannot use.
func checkData(d *moran.Data, f autoreg.Form, effects Panel) error {
	if err := linear.CheckResponse(d); err != nil {
		return err
	}
	switch {
	case effects == CrossSection && len(d.Coords.Time) > 0:
		return job.Refuse(moran.ErrUnsupported, "Coords.Time", "the rows have times: set the option Panel, or unset Coords.Time")
	case len(d.Weight) > 0 && effects != CrossSection:
		return job.Refuse(moran.ErrUnsupported, "Weight", "a panel has no case weights: unset Data.Weight, and set the option Robust (--robust)")
	case len(d.Weight) > 0 && f.HasRho:
		return job.Refuse(moran.ErrUnsupported, "Weight",
			"only the models without a lag of the response have case weights: unset Data.Weight, and set the option Robust (--robust)")
	}
	rest := *d
	rest.Coords.Time = nil
	rest.Weight = nil
	return linear.CheckPlain(&rest)
}

func newProblem(j *job.Job, d *moran.Data, g graph.Graph, f autoreg.Form, o Options) (*problem, error) {
	p := &problem{Job: j, options: o, w: g, scale: 1}
	var err error
	p.panel, err = newPanel(d, g, o.Panel)
	err = cmp.Or(err, g.CheckLinked())
	if err != nil {
		return nil, err
	}
	p.n = float64(p.panel.freeUnits() * p.panel.freePeriods())
	if !g.IsStandardized() {
		p.scale = slices.Max(g.RowSums())
		p.w.Matrix = g.Map(func(_, _ int, v float64) float64 { return v / p.scale })
	}
	if p.panel.hasPeriodEffects() && slices.Min(p.w.Excess()) != 0 {
		return nil, job.Refuse(moran.ErrUnsupported, "Panel", "period effects need weights whose rows all have one sum: "+
			"standardise the graph and link or drop any islands, or else take unit effects and give the periods dummies")
	}
	meanWeight := noise.WeightsOf(d.Weight).Mean
	for _, weight := range d.Weight {
		p.rootWeights = append(p.rootWeights, math.Sqrt(weight/meanWeight))
	}
	p.y = p.panel.arrange(d.Y)
	for _, c := range d.X {
		p.x = append(p.x, moran.Column{Name: c.Name, Values: p.panel.arrange(c.Values)})
	}
	if err := p.regress(g, f); err != nil {
		return nil, err
	}
	return p, linear.CheckRows(int(p.n), p.parameters())
}

// regress sets the form, and the regression of y on the covariates and their lags.
func (p *problem) regress(g graph.Graph, f autoreg.Form) error {
	const copies = 4 // of a column: in the panel's order, without the fixed effects, standardised and filtered
	form, lagged, err := f.Choose(p.x, p.options.Lagged)
	if err != nil {
		return err
	}
	p.Form = form
	// The lag of the intercept is the row sums of W. If those are standardised, it would only mark the islands.
	if p.HasLags && !g.IsStandardized() {
		intercept := moran.Column{Name: moran.Intercept, Values: slices.Repeat([]float64{1}, len(p.y))}
		lagged = slices.Concat([]moran.Column{intercept}, lagged)
	}
	columns := 1 + len(p.x) + len(lagged)
	if err := p.Afford(copies*8*float64(columns*len(p.y)), fmt.Sprintf("a fit of %d columns", columns), "use fewer covariates"); err != nil {
		return err
	}
	lags := autoreg.Lags(g.Matrix, lagged)
	required, err := p.panel.withinAll(slices.Concat([]moran.Column{{Name: "Y", Values: p.y}}, p.x))
	if err != nil {
		return err
	}
	var optional []moran.Column
	for _, lag := range lags {
		if values, varies := p.panel.within(lag.Values); varies {
			optional = append(optional, moran.Column{Name: lag.Name, Values: values})
		}
	}
	p.regression, err = linear.RegressWith(p.Team, required[0].Values, required[1:], optional)
	if err != nil {
		return err
	}
	p.warnings = autoreg.LeftOut(lags, p.regression.Columns)
	return nil
}

// coefficients returns how many there are in the likelihood. With fixed effects, the intercept is one of those instead.
func (p *problem) coefficients() int {
	if p.panel.hasEffects() {
		return len(p.regression.Columns) - 1
	}
	return len(p.regression.Columns)
}

// parameters returns how many AIC and BIC count: the coefficients, σ, and any ρ and λ.
func (p *problem) parameters() int { return p.coefficients() + 1 + p.Parameters() }

// jacobian returns the part of ℓ that one filter I - ρW gives, from its log-determinant. Each free period has one.
// Period effects take out the constant vector, whose eigenvalue is 1 - ρ.
func (p *problem) jacobian(rho float64, logDet derivatives) derivatives {
	if p.panel.hasPeriodEffects() {
		logDet.value -= math.Log1p(-rho)
		logDet.first += 1 / (1 - rho)
		logDet.second += 1 / (1 - rho) / (1 - rho)
	}
	periods := float64(p.panel.freePeriods())
	return derivatives{value: periods * logDet.value, first: periods * logDet.first, second: periods * logDet.second}
}

// gaussianLogLik returns the part of ℓ that the errors give, from the sum of their squares.
func (p *problem) gaussianLogLik(sse float64) float64 {
	return -p.n / 2 * (1 + math.Log(2*math.Pi*sse/p.n))
}

// filter sets x ← (I - λW)x, for values that are without the fixed effects.
func (p *problem) filter(x []float64, lambda float64) {
	if p.HasLambda {
		simd.AddScaled(x, -lambda, p.lag(x))
	}
}

// lag returns Wx, for values that are without the fixed effects. A lag has no unit effects then, but may have period effects.
func (p *problem) lag(x []float64) []float64 {
	lag := autoreg.Lag(p.w.Matrix, x)
	if p.panel.hasPeriodEffects() {
		p.panel.centrePeriods(lag)
	}
	return lag
}

// weigh multiplies each value by the root of its case weight.
func (p *problem) weigh(x []float64) {
	if p.rootWeights != nil {
		simd.Mul(x, x, p.rootWeights)
	}
}
