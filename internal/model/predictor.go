package model

import (
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/gram"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/internal/term"
)

// Predictor is a design with the posterior mean of its coefficients, which is all that η needs.
type Predictor struct {
	Design design.Design // with the kept terms only
	Y      linear.Column // how η was standardised
	// These are for the standardised η.
	Coef    []float64 // of a design row
	Effects []float64 // of every level, absorbed or not
}

// Values is the predictor at some rows. What was not asked for is nil.
type Values struct {
	Eta, SE []float64
	// Noise is each row's variance of noise at the mean weight, over σ². It is nil if that is 1.
	Noise []float64
	// Eta is the sum of the trend and the parts.
	Trend []float64
	Parts []Part
}

// Part is what the terms of one kind add to the predictor.
type Part struct {
	Kind   moran.TermKind
	Values []float64
}

// part returns the values of a kind.
func (v *Values) part(kind moran.TermKind) []float64 {
	return v.Parts[slices.IndexFunc(v.Parts, func(p Part) bool { return p.Kind == kind })].Values
}

// Wanted says what to evaluate beside η.
type Wanted struct {
	Parts bool
	// Covariance, unless it is nil, gives the standard errors: √(aᵀ Cov a) for each design row a.
	Covariance *Covariance
}

// newValues returns zeros for n rows. The parts come in the order in which a model reports its terms.
func (p *Predictor) newValues(n int, w Wanted) *Values {
	v := &Values{Eta: hugepages.Make[float64](n)}
	if w.Covariance != nil {
		v.SE = hugepages.Make[float64](n)
	}
	if !w.Parts {
		return v
	}
	v.Trend = hugepages.Make[float64](n)
	groups := len(p.Design.Groups)
	for _, t := range slices.Concat(p.Design.Terms[groups:], p.Design.Terms[:groups]) {
		kind := t.Label().Kind
		if !slices.ContainsFunc(v.Parts, func(p Part) bool { return p.Kind == kind }) {
			v.Parts = append(v.Parts, Part{kind, hugepages.Make[float64](n)})
		}
	}
	return v
}

// Evaluate returns the predictor at some rows. The stage names the work in reports of progress.
func (p *Predictor) Evaluate(j *job.Job, stage string, rows design.Rows, w Wanted) (*Values, error) {
	d := &p.Design
	var cells []*frame.Cell
	switch {
	case w.Covariance == nil:
		cells = rows.Cells()
	case d.Absorbed > 0: // an absorbed level changes a design row in the frame's own functions
		cells = rows.Places.Spans(rows.N, spatial.TileRows)
	default:
		cells = d.Divide(j.Team, rows, len(d.Fields)*len(d.Fields)).Cells()
	}
	out := p.newValues(rows.N, w)
	evaluators := parallel.NewScratch(j.Team, func() *evaluator { return p.newEvaluator(j.Solo(), rows, w, out) })
	whole := p.onFrame(rows.Places.Widths(), w)
	advance := j.Stage(stage, rows.N)
	j.Each(len(cells), func(worker, k int) {
		evaluators.Of(worker).Visit(cells[k], whole)
		advance(len(cells[k].Rows))
	})
	return out, j.Err()
}

// onCell is a posterior on the functions of one cell.
type onCell struct {
	fields   dense.Mat  // the coefficients of each field, on all the functions
	variance dense.Form // of a design row, if it is wanted
}

// onFrame returns the posterior on the frame's own functions, whose blocks have some widths.
func (p *Predictor) onFrame(widths []int, w Wanted) onCell {
	layout := gram.Layout{Widths: widths}
	c := onCell{fields: dense.New(len(p.Design.Fields), layout.Width())}
	coef := p.Coef[p.Design.Levels-p.Design.Absorbed:]
	for k, t := range p.Design.Fields {
		lo, hi := layout.Span(t.Block())
		copy(c.fields.Row(k)[lo:hi], coef)
		coef = coef[hi-lo:]
	}
	if w.Covariance != nil {
		c.variance = w.Covariance.Form
	}
	return c
}

// evaluator is one worker of [Predictor.Evaluate].
type evaluator struct {
	frame.Descent[onCell]
	*Predictor
	reader    *design.Reader
	contrasts *contrasts // nil if no errors are wanted
	fields    []float64  // the value of each field at the rows of a tile
	tile, out *Values
}

func (p *Predictor) newEvaluator(t parallel.Team, rows design.Rows, w Wanted, out *Values) *evaluator {
	n := min(rows.N, spatial.TileRows)
	e := &evaluator{Predictor: p, reader: p.Design.NewReader(rows), fields: make([]float64, len(p.Design.Fields)*n), out: out}
	e.tile = p.newValues(n, Wanted{Parts: true, Covariance: w.Covariance})
	if w.Covariance != nil {
		e.contrasts = newContrasts(&p.Design, w.Covariance, n)
	}
	e.Descent = frame.Descent[onCell]{Team: t, Narrow: e.narrow, Tile: e.fill}
	return e
}

// narrow moves a posterior to the fewer functions of a cell.
func (e *evaluator) narrow(wide onCell, c *frame.Cell, arena *dense.Arena) onCell {
	own := onCell{fields: c.Whole().After(e.Team, arena, wide.fields)}
	if e.contrasts == nil {
		return own
	}
	up := dense.Diagonal{dense.Identity(e.Design.Levels)}
	for _, t := range e.Design.Fields {
		up = append(up, c.Up[t.Block()]...)
	}
	up = append(up, dense.Identity(e.Design.Shape(0).Plain))
	own.variance = wide.variance.Of(e.Team, arena, up.Split(arena))
	return own
}

// fill evaluates a cell's rows [lo, hi), and puts them in their places.
func (e *evaluator) fill(posterior onCell, c *frame.Cell, lo, hi int) {
	rows := c.Rows[lo:hi]
	simd.Prefetch(e.out.Eta, rows)
	tile := e.reader.Tile(c, lo, hi)
	e.fillParts(tile, posterior.fields)

	eta := e.tile.Eta[:len(rows)]
	clear(eta)
	for _, part := range e.tile.Parts {
		simd.AddScaled(eta, 1, part.Values)
	}
	simd.AddScaled(eta, 1, e.tile.Trend)
	simd.Scatter(e.out.Eta, eta, rows)
	if e.out.Trend != nil {
		simd.Scatter(e.out.Trend, e.tile.Trend, rows)
		for k, part := range e.out.Parts {
			simd.Scatter(part.Values, e.tile.Parts[k].Values, rows)
		}
	}
	if e.contrasts != nil {
		e.contrasts.fillSEs(e.tile.SE[:len(rows)], tile, posterior.variance)
		simd.Scatter(e.out.SE, e.tile.SE, rows)
	}
}

// fillParts loops over the terms, and adds each to the part of its kind.
func (e *evaluator) fillParts(tile gram.Tile, fieldCoefs dense.Mat) {
	d := &e.Design
	n := tile.Len()
	scale := e.Y.Scale
	for _, part := range e.tile.Parts {
		clear(part.Values)
	}
	partOf := func(t term.Term) []float64 { return e.tile.part(t.Label().Kind)[:n] }

	for k, levels := range tile.Levels {
		part := partOf(d.Terms[k])
		for i, level := range levels {
			if level >= 0 { // a level that the fit never saw has the effect 0
				part[i] += scale * e.Effects[level]
			}
		}
	}

	fields := dense.View(len(d.Fields), n, e.fields)
	fields.Zero()
	dense.AddMul(parallel.Team{}, fields, scale, fieldCoefs, tile.Basis)
	for k, t := range d.Fields {
		simd.AddMul(partOf(t), fields.Row(k), tile.Multipliers.Row(tile.Runs[k].Multiplier))
	}

	coef := e.Coef[len(e.Coef)-tile.Plain.Rows:]
	row := 0
	addPlain := func(dst []float64, count int) {
		for range count {
			simd.AddScaled(dst, scale*coef[row], tile.Plain.Row(row))
			row++
		}
	}
	for _, t := range d.Functions {
		addPlain(partOf(t), t.Width())
	}
	trend := e.tile.Trend[:n]
	clear(trend)
	addPlain(trend, len(d.Columns))
	simd.Affine(trend, trend, -e.Y.Centre, 1)
}
