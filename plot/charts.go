package plot

import (
	"cmp"
	"fmt"
	"image/color"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	gonum "gonum.org/v1/plot"
	"gonum.org/v1/plot/vg/draw"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/weights"
)

// series is the points of a curve. Its lower and upper are the limits of a band, and are nil if it has none.
type series struct{ x, y, lower, upper []float64 }

// sortedCurve checks the points of a curve, and returns a copy in the order of x.
func sortedCurve(x, y []float64) (series, error) {
	c, err := sortColumns(moran.Column{Name: "X", Values: x}, moran.Column{Name: "Estimate", Values: y})
	if err != nil {
		return series{}, err
	}
	return series{x: c[0].Values, y: c[1].Values}, nil
}

// sortedBand checks the points of a curve and of its band, and returns a copy in the order of x.
func sortedBand(s series) (series, error) {
	c, err := sortColumns(
		moran.Column{Name: "X", Values: s.x},
		moran.Column{Name: "Estimate", Values: s.y},
		moran.Column{Name: "Lower", Values: s.lower},
		moran.Column{Name: "Upper", Values: s.upper},
	)
	if err != nil {
		return series{}, err
	}
	return series{x: c[0].Values, y: c[1].Values, lower: c[2].Values, upper: c[3].Values}, nil
}

// sortColumns checks some columns, and returns copies in the order of the first.
func sortColumns(columns ...moran.Column) ([]moran.Column, error) {
	d := &moran.Data{X: columns}
	if err := d.Validate(); err != nil {
		return nil, err
	}
	if d.Len() == 0 {
		return nil, job.Refuse(moran.ErrTooFew, "X", "there is nothing to draw")
	}
	order := make([]int, d.Len())
	floats.ArgsortStable(slices.Clone(columns[0].Values), order)
	sorted, err := d.Subset(order)
	if err != nil {
		return nil, err
	}
	return sorted.X, nil
}

// inDataColour gives every dot the same colour.
func inDataColour(int) color.RGBA { return dataColour }

// bandFigure draws a coefficient within its band, with a dashed line at zero.
func bandFigure(o *Options, title, xLabel string, unsorted series, withDots bool) (*Figure, error) {
	s, err := sortedBand(unsorted)
	if err != nil {
		return nil, err
	}
	return newFigure(job.Options(o), title, xLabel, "Coefficient", func(p *gonum.Plot, c draw.Canvas) {
		bottom := min(0, slices.Min(s.lower), slices.Min(s.y))
		top := max(0, slices.Max(s.upper), slices.Max(s.y))
		setRanges(p, s.x[0], s.x[len(s.x)-1], bottom, top)
		p.Add(bandLayer(s.x, s.lower, s.upper))
		p.Add(lineLayer([]float64{p.X.Min, p.X.Max}, []float64{0, 0}, dashed))
		p.Add(lineLayer(s.x, s.y, solid(dataColour)))
		if withDots || len(s.x) == 1 {
			p.Add(dotLayer(s.x, s.y, inDataColour))
		}
		p.Draw(c)
	})
}

// Curve draws a coefficient along its covariate, with its 95 % band.
func Curve(c *moran.Curve, o *Options) (*Figure, error) {
	const withDots = false
	c = cmp.Or(c, &moran.Curve{})
	title := "Coefficient of " + c.Name + ", with its 95 % band"
	return bandFigure(o, title, c.Name, series{x: c.X, y: c.Estimate, lower: c.Lower, upper: c.Upper}, withDots)
}

// Without a bootstrap, a band is the normal interval of this level, which reaches this many standard errors.
const (
	normalLevel   = 0.95
	normalDeviate = 1.96
)

// Quantiles draws a coefficient of some quantile regressions against their quantiles. The band is the
// bootstrap's interval if there was a bootstrap, and otherwise 1.96 standard errors either way.
func Quantiles(models []*resf.QuantileModel, coefficient string, o *Options) (*Figure, error) {
	const withDots = true
	var s series
	level := normalLevel
	for _, m := range models {
		coefs := cmp.Or(m, &resf.QuantileModel{}).Coefs()
		names := linear.Names(coefs, func(c moran.Coef) string { return c.Name })
		k := slices.Index(names, coefficient)
		if k < 0 {
			return nil, job.Refuse(moran.ErrName, coefficient,
				"there is no coefficient %q: the model has %s", coefficient, linear.List(names))
		}
		c := coefs[k]
		interval := moran.Interval{Lower: c.Estimate - normalDeviate*c.SE, Upper: c.Estimate + normalDeviate*c.SE}
		if b := m.Bootstrap(); b != nil {
			interval = b.Coefs[k]
			level = b.Level
		}
		s.x = append(s.x, m.Tau())
		s.y = append(s.y, c.Estimate)
		s.lower = append(s.lower, interval.Lower)
		s.upper = append(s.upper, interval.Upper)
	}
	title := fmt.Sprintf("Effect of %s on the quantiles, with %.4g %% intervals", coefficient, 100*level)
	return bandFigure(o, title, "Quantile", s, withDots)
}

// Density draws the fitted probability density of a response.
func Density(d *moran.Density, o *Options) (*Figure, error) {
	d = cmp.Or(d, &moran.Density{})
	s, err := sortedCurve(d.Y, d.Density)
	if err != nil {
		return nil, err
	}
	return newFigure(job.Options(o), "Fitted density", "Response", "Density", func(p *gonum.Plot, c draw.Canvas) {
		setRanges(p, s.x[0], s.x[len(s.x)-1], 0, slices.Max(s.y))
		p.Add(lineLayer(s.x, s.y, solid(dataColour)))
		p.Draw(c)
	})
}

// MoranScatter draws a standardised variable against its spatial lag, with their least squares line. For
// a row-standardised graph with no islands, the line's slope is Moran's I.
func MoranScatter(x moran.Column, w *weights.Matrix, o *Options) (*Figure, error) {
	// Taking the lag checks the values against the graph, before they are standardised.
	if _, err := w.Lag(x.Values); err != nil {
		return nil, err
	}
	c, err := linear.NewColumn(x.Name, x.Values)
	if err != nil {
		return nil, err
	}
	z := slices.Clone(x.Values)
	floats.AddConst(-c.Centre, z)
	floats.Scale(1/c.Scale, z)
	lag, err := w.Lag(z)
	if err != nil {
		return nil, err
	}
	intercept, slope := stat.LinearRegression(z, lag, nil, false)
	title := fmt.Sprintf("Moran scatter plot (slope %.3f)", slope)
	return newFigure(job.Options(o), title, x.Name+", standardised", "Its spatial lag", func(p *gonum.Plot, c draw.Canvas) {
		setRanges(p, slices.Min(z), slices.Max(z), slices.Min(lag), slices.Max(lag))
		xEnds := []float64{p.X.Min, p.X.Max}
		yEnds := []float64{p.Y.Min, p.Y.Max}
		zeros := []float64{0, 0}
		fitted := []float64{intercept + slope*p.X.Min, intercept + slope*p.X.Max}
		p.Add(lineLayer(xEnds, zeros, dashed))
		p.Add(lineLayer(zeros, yEnds, dashed))
		p.Add(dotLayer(z, lag, inDataColour))
		p.Add(lineLayer(xEnds, fitted, solid(fitColour)))
		p.Draw(c)
	})
}

// ROC draws a receiver operating characteristic, over the diagonal that chance would give. By default the
// figure is square.
func ROC(r *predict.ROC, o *Options) (*Figure, error) {
	r = cmp.Or(r, &predict.ROC{})
	s, err := sortedCurve(r.FalsePositive, r.TruePositive)
	if err != nil {
		return nil, err
	}
	options := job.Options(o)
	options.Width = cmp.Or(options.Width, defaultHeight)
	title := fmt.Sprintf("ROC curve (area %.3f)", r.AUC)
	return newFigure(options, title, "False positive rate", "True positive rate", func(p *gonum.Plot, c draw.Canvas) {
		setRanges(p, 0, 1, 0, 1)
		p.Add(lineLayer([]float64{0, 1}, []float64{0, 1}, dashed))
		p.Add(lineLayer(s.x, s.y, solid(dataColour)))
		p.Draw(c)
	})
}
