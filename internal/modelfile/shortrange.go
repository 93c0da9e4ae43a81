package modelfile

import (
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/modelfile/v1"
	"github.com/gomoran/moran/internal/modelfile/v2"
	"github.com/gomoran/moran/internal/modelfile/wire"
	"github.com/gomoran/moran/internal/noise"
	"github.com/gomoran/moran/internal/noise/vecchia"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/sys/parallel"
)

const malformedPart = "the short-range part is malformed"

// checkColumns requires those of a short-range part to be the intercept, and then some of a design's in order.
func checkColumns(columns []int, d *design.Design) {
	wire.Require(d.Frame.Space.Graph == nil && len(columns) > 0 && columns[0] == 0, malformedPart)
	for k := 1; k < len(columns); k++ {
		wire.Require(columns[k] > columns[k-1] && columns[k] < len(d.Columns), malformedPart)
	}
}

func krigedRecord(s *model.Kriged) *v1.ShortRange {
	return &v1.ShortRange{
		Columns:   s.Columns,
		Range:     s.Range,
		Sigma:     s.Sigma,
		Tau:       s.Tau,
		Residuals: s.Residuals,
		Noise:     s.Noise,
		Points:    s.Points,
		X:         s.X,
	}
}

func krigedOf(r *v1.ShortRange, d *design.Design) *model.Kriged {
	n := len(r.Residuals)
	checkColumns(r.Columns, d)
	wire.Require(r.Range > 0 && n > noise.Neighbors && slices.Min(sized(r.Noise, n)) > 0, malformedPart)
	sample := noise.Sample{
		Points:    pointsOf(r.Points, len(d.Frame.Space.Centres), n),
		X:         pointsOf(r.X, len(r.Columns), n),
		Residuals: r.Residuals,
		Noise:     r.Noise,
	}
	return &model.Kriged{Kriging: noise.NewKriging(sample, r.Range, r.Sigma, sized(r.Tau, len(r.Columns))), Columns: r.Columns}
}

func processRecord(o *model.Observed, d *design.Design) *v2.Process {
	r := &v2.Process{
		Columns:    o.Columns,
		Apart:      o.Apart,
		Metric:     flatten(o.Kernel.Metric),
		Smoothness: o.Kernel.Smoothness,
		MidShare:   o.Kernel.MidShare,
		Nugget:     o.Kernel.Nugget,
		Variances:  o.Kernel.Variances,
		Points:     o.Points,
		Covariates: o.X[1:],
		Weights:    o.Weights,
		Residuals:  o.Residuals,
		Floor:      o.Floor,
		Pulls:      o.Pulls,
	}
	for _, t := range o.Times {
		axis := slices.IndexFunc(d.Frame.Axes, func(a frame.Axis) bool { return a.Name == t.Name })
		r.Times = append(r.Times, v2.Times{Axis: axis, Values: t.Values})
	}
	for _, levels := range o.Levels {
		r.Levels = append(r.Levels, convertAll(levels, func(level int32) int { return int(level) }))
	}
	return r
}

func observedOf(r *v2.Process, d *design.Design) model.Observed {
	n := len(r.Residuals)
	checkColumns(r.Columns, d)
	wire.Require(n > 1 && n <= math.MaxInt32 && (r.Apart || d.Absorbed == 0), malformedPart)
	o := model.Observed{
		Columns:   r.Columns,
		Apart:     r.Apart,
		Points:    pointsOf(r.Points, len(d.Frame.Space.Centres), n),
		X:         append([][]float64{nil}, pointsOf(r.Covariates, len(d.Columns)-1, n)...),
		Residuals: r.Residuals,
		Floor:     r.Floor,
	}
	if len(r.Weights) > 0 {
		o.Weights = sized(r.Weights, n)
		wire.Require(slices.Min(o.Weights) > 0, malformedPart)
	}
	if len(r.Pulls) > 0 {
		o.Pulls = sized(r.Pulls, n)
		wire.Require(r.Floor > 0 && slices.Min(o.Pulls) >= 0, malformedPart)
	}
	for k, levels := range sized(r.Levels, len(d.Groups)) {
		g := d.Groups[k]
		o.Levels = append(o.Levels, convertAll(sized(levels, n), func(level int) int32 {
			wire.Require(level >= g.First && level < g.First+len(g.Labels), malformedPart)
			return int32(level)
		}))
	}
	coordinates := len(o.Points)
	last := -1
	for _, t := range r.Times {
		wire.Require(t.Axis > last && t.Axis < min(len(d.Frame.Axes), frame.MostAxes), malformedPart)
		last = t.Axis
		axis := d.Frame.Axes[t.Axis]
		times := model.Times{Column: moran.Column{Name: axis.Name, Values: sized(t.Values, n)}, Period: axis.Period}
		o.Times = append(o.Times, times)
		coordinates += times.Coordinates()
	}
	o.Kernel = processKernelOf(r, coordinates)
	for _, values := range slices.Concat(o.Points, o.X, convertAll(r.Times, func(t v2.Times) []float64 { return t.Values })) {
		wire.Require(allFinite(values), malformedPart)
	}
	wire.Require(allFinite(o.Weights), malformedPart)
	return o
}

func processKernelOf(r *v2.Process, coordinates int) vecchia.Kernel {
	k := vecchia.Kernel{
		Metric:      matrixOf(r.Metric, coordinates, coordinates),
		Correlation: vecchia.Correlation{Smoothness: r.Smoothness, MidShare: r.MidShare},
		Variances:   sized(r.Variances, len(r.Columns)),
		Nugget:      r.Nugget,
	}
	_, err := dense.Factor(parallel.Team{}, k.Metric.Clone())
	wire.Require(err == nil && allFinite(r.Metric) && k.Nugget > 0 && slices.Min(k.Variances) >= 0, malformedPart)
	// The bounds were reached through a logarithm.
	const rounding = 1e-9
	wire.Require(k.Smoothness > vecchia.LeastSmoothness-rounding && k.Smoothness < vecchia.MostSmoothness+rounding, malformedPart)
	wire.Require(k.MidShare >= 0 && k.MidShare < 1, malformedPart)
	return k
}

func allFinite(x []float64) bool {
	return !slices.ContainsFunc(x, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) })
}
