package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/noise/vecchia"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Observed is all that defines a fitted short-range process: its parameters, and the rows of the fit. A file saves it.
type Observed struct {
	Columns []int // of the design, for each wₖ
	Kernel  vecchia.Kernel
	// Apart reports that the process was fitted after the rest of the model, and not with it.
	Apart bool

	Points    geom.Points
	Times     []Times
	X         [][]float64 // for each fixed column; nil for the intercept
	Levels    [][]int32   // for each group
	Weights   []float64   // of mean 1, or nil; under a GLM, the precisions of the errors
	Residuals []float64   // the errors ε, on the scale of η

	// Floor and Pulls are those of the local scale, with the pull of each row's place. Pulls is nil if there is none.
	Floor float64
	Pulls []float64

	// Nearest, unless it is 0, is how many neighbours a new point takes. It lets tests make the process exact.
	Nearest int
}

// Times is some rows' values on an axis of time.
type Times struct {
	moran.Column
	Period float64
}

// coordinates returns the times along a line, or around a circle.
func (t Times) coordinates() [][]float64 {
	placed := frame.Place(t.Values, t.Period)
	if t.Period == 0 {
		return [][]float64{placed.X}
	}
	return [][]float64{placed.X, placed.Y}
}

// Coordinates returns how many the axis takes.
func (t Times) Coordinates() int {
	if t.Period == 0 {
		return 1
	}
	return 2
}

// Sample returns the rows as the process sees them, given the design's fixed columns.
func (o *Observed) Sample(columns linear.Columns) vecchia.Sample {
	s := vecchia.Sample{Points: slices.Clone(o.Points), Weights: o.Weights}
	for _, t := range o.Times {
		s.Points = append(s.Points, t.coordinates()...)
	}
	for _, column := range o.Columns {
		x := make([]float64, s.Len())
		design.Ones(x)
		for i, v := range o.X[column] {
			x[i] = (v - columns[column].Centre) / columns[column].Scale
		}
		s.X = append(s.X, x)
	}
	return s
}

// Process is a short-range part that is ready to predict. A new row's share of it is bᵀε, for the kriging weights b of
// its neighbours. Their ε is y - Dc, for their design rows D and the model's coefficients c, so the whole error is
//
//	Var η / σ² = (a - Dᵀb)ᵀ Cov (a - Dᵀb) + s²v
//
// for the row's own design row a. Among close neighbours the first term all but cancels.
type Process struct {
	Observed
	predictor *vecchia.Predictor
	residuals []float64   // of the readings, by rank
	rows      design.Rows // of the fit
}

// NewProcess returns the process of some rows, which it keeps, in a model with some design.
func NewProcess(t parallel.Team, d *design.Design, o Observed) *Process {
	p := newProcess(t, o, o.Sample(d.Columns))
	times := make([]moran.Column, len(o.Times))
	for k, axis := range o.Times {
		times[k] = axis.Column
	}
	p.rows = design.Rows{N: len(o.Residuals), X: o.X, Levels: o.Levels, Places: d.Frame.At(t, d.Frame.Space.AtPoints(t, o.Points), times)}
	return p
}

func newProcess(t parallel.Team, o Observed, s vecchia.Sample) *Process {
	return ProcessOn(t, o, vecchia.NewLayout(t, vecchia.NewReadings(t, s), o.Kernel.Metric), design.Rows{})
}

// ProcessOn is [NewProcess] for a fit that already has the layout and the rows.
func ProcessOn(t parallel.Team, o Observed, layout *vecchia.Layout, rows design.Rows) *Process {
	p := &Process{Observed: o, rows: rows, predictor: vecchia.NewPredictor(layout, o.Kernel, o.Nearest)}
	if t.Err() != nil {
		return p
	}
	p.residuals = layout.Read(t, o.Residuals).Readings
	if o.Pulls != nil {
		p.predictor.Scale = vecchia.Scale{Floor: o.Floor, Pulls: layout.ByRank(o.Pulls)}
	}
	return p
}

func (p *Process) columns() []int                         { return p.Columns }
func (p *Process) process(*Model, parallel.Team) *Process { return p }
func (p *Process) noiseSD(m *Model) float64               { return m.Covariance.Sigma * math.Sqrt(p.Kernel.Nugget) }

func (p *Process) axes() []string {
	return linear.Names(p.Times, func(t Times) string { return t.Name })
}

// pointsOf returns the coordinates of some new rows, or nil if they lack their times.
func (p *Process) pointsOf(t parallel.Team, rows design.Rows) [][]float64 {
	points := rows.Places.Places().Points(t)
	for _, axis := range p.Times {
		k := slices.IndexFunc(rows.Times, func(c moran.Column) bool { return c.Name == axis.Name })
		if k < 0 {
			return nil
		}
		points = append(points, Times{rows.Times[k], axis.Period}.coordinates()...)
	}
	return points
}

func (p *Process) terms(m *Model) (terms []moran.Term) {
	kernel := &p.Kernel
	reach := kernel.Reach()
	long, short, angle := kernel.Ellipse(compass(p.Points))
	shared := moran.Term{
		Kind:       shortRangeKind,
		Range:      reach * math.Sqrt(long*short),
		Smoothness: kernel.Smoothness,
		Anisotropy: long / short,
		Bearing:    math.Mod(angle*180/math.Pi+180, 180),
	}
	if kernel.MidShare > 0 {
		shared.MidShare = kernel.MidShare
		shared.MidRange = vecchia.MidRange * math.Sqrt(long*short)
	}
	a := len(p.Points)
	for _, axis := range p.Times {
		k := slices.IndexFunc(m.Design.Frame.Axes, func(own frame.Axis) bool { return own.Name == axis.Name })
		shared.TimeRanges[k] = reach / kernel.Metric.At(a, a)
		a += axis.Coordinates()
	}
	for k, column := range p.Columns {
		c := m.Design.Columns[column]
		own := shared
		own.Name = c.Name
		own.SD = m.Covariance.Sigma * math.Sqrt(kernel.Variances[k]) / c.Scale
		terms = append(terms, own)
	}
	return terms
}

// compass returns the directions of east and north. On the globe they are those at the middle of some points.
func compass(p geom.Points) (east, north []float64) {
	if len(p) == 2 {
		return []float64{1, 0}, []float64{0, 1}
	}
	x, y, z := floats.Sum(p[0]), floats.Sum(p[1]), floats.Sum(p[2])
	sinLon, cosLon := math.Sincos(math.Atan2(y, x))
	sinLat, cosLat := math.Sincos(math.Atan2(z, math.Hypot(x, y)))
	return []float64{-sinLon, cosLon, 0}, []float64{-sinLat * cosLon, -sinLat * sinLon, cosLat}
}
