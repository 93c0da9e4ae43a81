package plot

import (
	"cmp"
	"fmt"
	"image/color"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	gonum "gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/weights"
)

// sorted checks some columns, and returns copies in the order of the first.
func sorted(columns ...[]float64) ([][]float64, error) {
	d := new(moran.Data)
	for k, values := range columns {
		d.X = append(d.X, moran.Column{Name: []string{"X", "Estimate", "Lower", "Upper"}[k], Values: values})
	}
	if err := d.Validate(); err != nil || d.Len() == 0 {
		return nil, cmp.Or(err, job.Refuse(moran.ErrTooFew, "X", "there is nothing to draw"))
	}
	order := make([]int, d.Len())
	floats.ArgsortStable(slices.Clone(columns[0]), order)
	d, err := d.Subset(order)
	for k := 0; k < len(columns) && err == nil; k++ {
		columns[k] = d.X[k].Values
	}
	return columns, err
}

// ribbon draws an estimate in its band, above or below a dashed line at zero.
func ribbon(o *Options, title, xLabel string, dots bool, x, estimate, lower, upper []float64) (*Figure, error) {
	c, err := sorted(x, estimate, lower, upper)
	if err != nil {
		return nil, err
	}
	x = c[0]
	estimate = c[1]
	lower = c[2]
	upper = c[3]
	return newFigure(job.Options(o), title, xLabel, "Coefficient", func(p *gonum.Plot, c draw.Canvas) {
		frame(p, x[0], x[len(x)-1], min(0, slices.Min(lower), slices.Min(estimate)), max(0, slices.Max(upper), slices.Max(estimate)))
		p.Add(layer(func(c draw.Canvas, at func(x, y float64) vg.Point) {
			back := trace(x, lower, at)
			slices.Reverse(back)
			c.FillPolygon(band, slices.Concat(trace(x, upper, at), back))
			if len(x) == 1 {
				c.StrokeLines(draw.LineStyle{Color: band, Width: 8}, []vg.Point{at(x[0], lower[0]), at(x[0], upper[0])})
			}
		}), line([]float64{p.X.Min, p.X.Max}, []float64{0, 0}, dashed), line(x, estimate, solid(ink)))
		if dots || len(x) == 1 {
			p.Add(points(x, estimate, func(int) color.RGBA { return ink }))
		}
		p.Draw(c)
	})
}

// Curve draws a coefficient along its covariate, with its 95 % band.
func Curve(c *moran.Curve, o *Options) (*Figure, error) {
	c = cmp.Or(c, &moran.Curve{})
	return ribbon(o, "Coefficient of "+c.Name+", with its 95 % band", c.Name, false, c.X, c.Estimate, c.Lower, c.Upper)
}

// Quantiles draws a coefficient against the quantile. Its band is the bootstrap's if there was one, and
// otherwise 1.96 standard errors either way.
func Quantiles(models []*resf.QuantileModel, coefficient string, o *Options) (*Figure, error) {
	var taus, estimate, lower, upper []float64
	level := 0.95
	for _, m := range models {
		coefs := cmp.Or(m, &resf.QuantileModel{}).Coefs()
		names := linear.Names(coefs, func(c moran.Coef) string { return c.Name })
		k := slices.Index(names, coefficient)
		if k < 0 {
			return nil, job.Refuse(moran.ErrName, coefficient,
				"there is no coefficient %q: the model has %s", coefficient, linear.List(names))
		}
		c := coefs[k]
		in := moran.Interval{Lower: c.Estimate - 1.96*c.SE, Upper: c.Estimate + 1.96*c.SE}
		if b := m.Bootstrap(); b != nil {
			in = b.Coefs[k]
			level = b.Level
		}
		taus = append(taus, m.Tau())
		estimate = append(estimate, c.Estimate)
		lower = append(lower, in.Lower)
		upper = append(upper, in.Upper)
	}
	return ribbon(o, fmt.Sprintf("Effect of %s on the quantiles, with %.4g %% intervals", coefficient, 100*level), "Quantile", true, taus, estimate, lower, upper)
}

// Density draws that of a response.
func Density(d *moran.Density, o *Options) (*Figure, error) {
	d = cmp.Or(d, &moran.Density{})
	c, err := sorted(d.Y, d.Density)
	if err != nil {
		return nil, err
	}
	return newFigure(job.Options(o), "Fitted density", "Response", "Density", func(p *gonum.Plot, canvas draw.Canvas) {
		frame(p, c[0][0], c[0][len(c[0])-1], 0, slices.Max(c[1]))
		p.Add(line(c[0], c[1], solid(ink)))
		p.Draw(canvas)
	})
}

// MoranScatter draws a standardised variable against its spatial lag, with their least squares line. For
// a row-standardised graph with no islands, its slope is Moran's I.
func MoranScatter(x moran.Column, w *weights.Matrix, o *Options) (*Figure, error) {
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
		frame(p, slices.Min(z), slices.Max(z), slices.Min(lag), slices.Max(lag))
		across := []float64{p.X.Min, p.X.Max}
		p.Add(line(across, []float64{0, 0}, dashed), line([]float64{0, 0}, []float64{p.Y.Min, p.Y.Max}, dashed),
			points(z, lag, func(int) color.RGBA { return ink }),
			line(across, []float64{intercept + slope*across[0], intercept + slope*across[1]}, solid(accent)))
		p.Draw(c)
	})
}

// ROC draws the curve, over the diagonal that chance would give. By default the figure is square.
func ROC(r *predict.ROC, o *Options) (*Figure, error) {
	r = cmp.Or(r, &predict.ROC{})
	c, err := sorted(r.FalsePositive, r.TruePositive)
	if err != nil {
		return nil, err
	}
	options := job.Options(o)
	options.Width = cmp.Or(options.Width, 5)
	return newFigure(options, fmt.Sprintf("ROC curve (area %.3f)", r.AUC), "False positive rate", "True positive rate", func(p *gonum.Plot, canvas draw.Canvas) {
		frame(p, 0, 1, 0, 1)
		p.Add(line([]float64{0, 1}, []float64{0, 1}, dashed), line(c[0], c[1], solid(ink)))
		p.Draw(canvas)
	})
}
