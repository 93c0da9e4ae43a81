package sar

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/autoreg"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/predict"
)

// This file predicts with the graph of the fit.

// predictLinked predicts each row from its neighbours among the fitted sites.
func (m *Model) predictLinked(ctx context.Context, d *moran.Data, o predict.Options) (*predict.Result, error) {
	j, used, err := m.start(ctx, d, o)
	if err != nil {
		return nil, err
	}
	links, warnings, err := m.fit.Sites.Link(j, used)
	if err != nil {
		return nil, err
	}
	rows := len(links)
	r := &predict.Result{Trend: m.fit.TrendOf(rows, used.X).XB, Mean: make([]float64, rows), SE: make([]float64, rows), Warnings: warnings}
	var typical typicalLag
	if slices.ContainsFunc(links, autoreg.Link.IsMissing) {
		typical = m.typicalLag()
	}
	for i, root := range m.rootWeightsOf(used, rows) {
		r.SE[i] = m.fit.Stats.ResidSE / root
		if links[i].IsMissing() {
			r.Trend[i] += typical.ofCovariates
			r.Mean[i] = r.Trend[i] + typical.ofResponses
			r.SE[i] = math.Hypot(r.SE[i], typical.sd)
		} else {
			r.Trend[i] += links[i].Lag(m.xTheta)
			r.Mean[i] = r.Trend[i] + links[i].Lag(m.signal)
		}
	}
	m.fit.Finish(r, used.X, o)
	return r, nil
}

// xTheta returns a fitted site's element of Xθ.
func (m *Model) xTheta(site int) float64 {
	if m.trend.XTheta == nil {
		return 0
	}
	return m.trend.XTheta[site]
}

// signal returns a fitted site's element of ρy + λu, which its response passes on to its neighbours.
func (m *Model) signal(site int) float64 {
	y := m.fit.Y
	rho := m.fit.Rho.Estimate
	if !m.fit.HasLambda {
		return rho * y[site]
	}
	own := m.fit.Sites.LinkOf(site)
	u := y[site] - m.trend.XB[site] - own.Lag(func(other int) float64 { return rho*y[other] + m.xTheta(other) })
	return rho*y[site] + m.fit.Lambda.Estimate*u
}

// typicalLag is what the fitted sites get from their neighbours: the means of its two parts, and the SD of their sum.
type typicalLag struct{ ofCovariates, ofResponses, sd float64 }

func (m *Model) typicalLag() typicalLag {
	whole := m.fit.Fitted()
	simd.AddScaled(whole, -1, m.trend.XB)
	mean, variance := autoreg.Typical(whole)
	ofCovariates := floats.Sum(autoreg.Lag(m.fit.Sites.Graph.Matrix, m.trend.XTheta)) / float64(len(whole))
	return typicalLag{ofCovariates: ofCovariates, ofResponses: mean - ofCovariates, sd: math.Sqrt(variance)}
}

// predictFittedSites returns the reduced form on the graph of the fit, for one or more periods.
func (m *Model) predictFittedSites(ctx context.Context, d *moran.Data, o predict.Options) (*predict.Result, error) {
	j, used, err := m.start(ctx, d, o)
	if err != nil {
		return nil, err
	}
	layout, err := m.layOut(used)
	if err != nil {
		return nil, err
	}
	g := m.fit.Sites.Graph
	rows := g.Len() * layout.length()
	t := m.fit.TrendOf(rows, used.X)
	trend := trendOn(g, autoreg.Trend{XB: layout.arrange(t.XB), XTheta: layout.arrange(t.XTheta)})
	r := &predict.Result{}
	if o.SE || len(o.Quantiles) > 0 {
		roots := layout.arrange(m.rootWeightsOf(used, rows))[:g.Len()]
		_, r.SE, err = m.conditional(j, g, trend[:g.Len()], roots, 0, true)
		r.SE = slices.Repeat(r.SE, layout.length())
	}
	if err == nil {
		r.Warnings = m.addFixedEffects(trend, r.SE, layout)
		r.Mean, err = m.reducedMean(j, g, trend)
	}
	if err := cmp.Or(m.explain(err), j.Err()); err != nil {
		return nil, err
	}
	r.Trend = layout.restore(trend)
	r.Mean = layout.restore(r.Mean)
	r.SE = layout.restore(r.SE)
	m.fit.Finish(r, used.X, o)
	return r, nil
}

// layOut finds the fitted site, and in a panel the period, of each new row. Without labels, the rows of a cross-section are the sites in order.
func (m *Model) layOut(d *moran.Data) (panel, error) {
	g := m.fit.Sites.Graph
	c := d.Coords
	var err error
	if m.panel.effects != CrossSection {
		c.Time, err = linear.Named(c.Time, []string{m.panel.axis}, "time axis", "add it to Coords.Time", linear.ColumnName)
	}
	if err := cmp.Or(err, d.Validate()); err != nil {
		return panel{}, err
	}
	switch {
	case m.panel.effects != CrossSection:
		return layOut(c, g, m.panel.effects)
	case cmp.Or(d.Len(), g.Len()) != g.Len():
		return panel{}, job.Refuse(moran.ErrLength, "Data",
			"the fit has %d sites but there are %d rows: the reduced form needs one row for each of those sites", g.Len(), d.Len())
	case len(c.Site) == 0 || g.IDs == nil:
		return panel{units: g.Len()}, m.fit.Sites.CheckOrder(c)
	default:
		c.Time = []moran.Column{{Name: "the period", Values: make([]float64, g.Len())}}
		return layOut(c, g, CrossSection)
	}
}

// addFixedEffects adds those of a panel to the trend of some periods. It widens any standard errors by the error of the
// unit effects, and for a new period by the spread of the period effects. It returns a warning if there is such a period.
func (m *Model) addFixedEffects(trend, se []float64, layout panel) (warnings []predict.Warning) {
	n := m.panel.units
	if m.panel.hasUnitEffects() {
		for period := range slices.Chunk(trend, n) {
			simd.AddScaled(period, 1, m.unitEffects)
		}
		simd.Scale(se, math.Sqrt(1+1/float64(m.panel.length())))
	}
	if !m.panel.hasPeriodEffects() {
		return nil
	}
	// All rows of W have one sum, so a period's effect moves every mean by the same multiple of itself.
	_, weights := m.fit.Sites.Graph.Row(0)
	_, variance := autoreg.Typical(m.periodEffects)
	spread := math.Sqrt(variance) / (1 - m.fit.Rho.Estimate*floats.Sum(weights))
	unseen := predict.Warning{Doubt: predict.UnseenLevel, Name: m.panel.axis, First: len(trend),
		Message: fmt.Sprintf("a value of %q that the fit never saw, and so the mean of the period effects", m.panel.axis)}
	for k, time := range layout.periods {
		if fitted, isSeen := slices.BinarySearch(m.panel.periods, time); isSeen {
			floats.AddConst(m.periodEffects[fitted], trend[k*n:][:n])
			continue
		}
		unseen.Rows += n
		unseen.First = min(unseen.First, int(slices.Min(layout.rows[k*n:][:n])))
		for i := k * n; i < min(len(se), (k+1)*n); i++ {
			se[i] = math.Hypot(se[i], spread)
		}
	}
	if unseen.Rows > 0 {
		warnings = append(warnings, unseen)
	}
	return warnings
}
