package plot

import (
	"cmp"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
	gonum "gonum.org/v1/plot"
	"gonum.org/v1/plot/vg/draw"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/job"
)

// Diagnostics draws a model's quantile residuals, which are standard normal if it holds. The panels show them against
// normal quantiles, against the fitted values, and against the covariate along which their size changes most. If d has
// coordinates, the last maps them. The fitted values and the residuals are those of the rows of d. Under a short-range
// process, give the predictor less that part for the fitted values, since it leans on each row's own noise.
func Diagnostics(d *moran.Data, fitted, residuals []float64, o *Options) (*Figure, error) {
	d = cmp.Or(d, &moran.Data{})
	own := &moran.Data{Y: residuals, X: []moran.Column{{Name: "fitted", Values: fitted}}}
	if err := cmp.Or(d.Validate(), own.Validate()); err != nil {
		return nil, err
	}
	if d.Len() == 0 || len(residuals) != d.Len() {
		return nil, job.Refuse(moran.ErrLength, "residuals", "there are %d residuals for %d rows: give one for each", len(residuals), d.Len())
	}
	residuals = slices.Clone(residuals)
	panels := []panel{normalPanel(residuals), spreadPanel("Fitted value", fitted, residuals)}
	if len(d.X) > 0 {
		x := slices.MaxFunc(d.X, func(a, b moran.Column) int {
			return cmp.Compare(unevenness(a.Values, residuals), unevenness(b.Values, residuals))
		})
		panels = append(panels, spreadPanel(x.Name, x.Values, residuals))
	}
	if len(d.Coords.X) > 0 {
		panels = append(panels, mapPanel(d.Coords, residuals))
	}

	options := job.Options(o)
	options.Width = cmp.Or(options.Width, 1.3*defaultWidth) // four panels need more room than one
	options.Height = cmp.Or(options.Height, 1.5*defaultHeight)
	return newFigure(options, "Quantile residuals", "", "", func(p *gonum.Plot, c draw.Canvas) {
		p.HideAxes()
		p.Draw(c)
		tiles := draw.Tiles{Rows: (len(panels) + 1) / 2, Cols: 2, PadX: 2 * margin, PadY: margin}
		for k, paint := range panels {
			paint(newPlot(), tiles.At(p.DataCanvas(c), k%2, k/2))
		}
	})
}

// panel draws one part of a figure.
type panel func(p *gonum.Plot, c draw.Canvas)

const residualLabel = "Residual"

func normalPanel(residuals []float64) panel {
	sorted := slices.Sorted(slices.Values(residuals))
	normal := make([]float64, len(sorted))
	for i := range normal {
		normal[i] = distuv.UnitNormal.Quantile((float64(i) + 0.5) / float64(len(normal)))
	}
	return func(p *gonum.Plot, c draw.Canvas) {
		p.X.Label.Text = "Normal quantile"
		p.Y.Label.Text = residualLabel
		ends := []float64{normal[0], normal[len(normal)-1]}
		setRanges(p, ends[0], ends[1], min(ends[0], sorted[0]), max(ends[1], sorted[len(sorted)-1]))
		p.Add(dotLayer(normal, sorted, inDataColour))
		p.Add(lineLayer(ends, ends, dashed))
		p.Draw(c)
	}
}

// binned is the mean of x, and the mean and the SD of the residuals, in each of some runs of rows along x.
type binned struct{ x, mean, sd []float64 }

func bin(x, residuals []float64) (b binned) {
	const (
		mostBins  = 10
		leastRows = 30 // in a bin, which give its SD to 13 %
	)
	sorted := slices.Clone(x)
	order := make([]int, len(x))
	floats.ArgsortStable(sorted, order)
	size := len(x) / max(1, min(mostBins, len(x)/leastRows))
	for lo := 0; lo < len(x); {
		hi := lo + size
		for hi < len(x) && (sorted[hi] == sorted[hi-1] || len(x)-hi < size/2) { // equal values and a short rest stay together
			hi++
		}
		hi = min(hi, len(x))
		var sum, squares float64
		for _, i := range order[lo:hi] {
			sum += residuals[i]
			squares += residuals[i] * residuals[i]
		}
		rows := float64(hi - lo)
		b.x = append(b.x, floats.Sum(sorted[lo:hi])/rows)
		b.mean = append(b.mean, sum/rows)
		b.sd = append(b.sd, math.Sqrt(max(0, squares-sum*sum/rows)/rows))
		lo = hi
	}
	return b
}

// unevenness returns how far the SD of the residuals ranges along x.
func unevenness(x, residuals []float64) float64 {
	sd := bin(x, residuals).sd
	return slices.Max(sd) - slices.Min(sd)
}

// spreadPanel draws the residuals along x, with their mean and 1.96 SDs either way. Dashes show where those belong.
func spreadPanel(name string, x, residuals []float64) panel {
	x = slices.Clone(x)
	b := bin(x, residuals)
	return func(p *gonum.Plot, c draw.Canvas) {
		p.X.Label.Text = printable(name)
		p.Y.Label.Text = residualLabel
		top := max(slices.Max(residuals), -slices.Min(residuals), normalDeviate)
		setRanges(p, slices.Min(x), slices.Max(x), -top, top)
		p.Add(dotLayer(x, residuals, inDataColour))
		for _, deviations := range []float64{-normalDeviate, 0, normalDeviate} {
			p.Add(lineLayer([]float64{p.X.Min, p.X.Max}, []float64{deviations, deviations}, dashed))
			p.Add(lineLayer(b.x, floats.AddScaledTo(make([]float64, len(b.x)), b.mean, deviations, b.sd), solid(fitColour)))
		}
		p.Draw(c)
	}
}

func mapPanel(coords moran.Coords, residuals []float64) panel {
	const end = 3 // of the colours: one normal residual in 400 lies beyond it
	dots := dotsAt(coords, coords.LonLat)
	scale := newColourScale(-end, end, true)
	colours := make([]color.RGBA, len(residuals))
	for i, r := range residuals {
		colours[i] = scale.at(r)
	}
	return func(p *gonum.Plot, c draw.Canvas) { scale.drawBar(dots.draw(p, c, colours, barRoom)) }
}
