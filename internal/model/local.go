package model

import (
	"context"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/gram"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/stat"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/internal/sys/radix"
	"github.com/gomoran/moran/predict"
)

// Local returns every coefficient at the fitted rows.
func (m *Model) Local(ctx context.Context) ([]predict.Local, error) {
	if err := m.CheckFitted(); err != nil {
		return nil, err
	}
	if m.Training == nil {
		return nil, job.Refuse(moran.ErrTooFew, "Model",
			"a model that was loaded, or fitted to a stream, has no rows: call Predict with the option Coefs")
	}
	j, err := job.New(ctx, moran.Control{Workers: m.Training.Workers})
	if err != nil {
		return nil, err
	}
	return m.localsWithEffects(j, m.Training.Rows, m.Training.Slopes, false)
}

// localsWithEffects returns every coefficient, and their parts if asked. Given dμ/dη, it adds marginal effects.
func (m *Model) localsWithEffects(j *job.Job, rows design.Rows, slopes []float64, withParts bool) ([]predict.Local, error) {
	// The parts are evaluated in the same pass, after the whole coefficients.
	wanted := slices.Clone(m.Coefficients)
	var parts []variation
	if withParts {
		for _, c := range m.Coefficients {
			parts = append(parts, c.variations()...)
		}
	}
	if rows.Bare {
		parts = slices.DeleteFunc(parts, func(part variation) bool { return len(part.functions) > 0 })
	}
	for _, part := range parts {
		wanted = append(wanted, part.Coefficient)
	}
	all, err := m.locals(j, rows, wanted)
	if err != nil {
		return nil, err
	}
	whole := slices.Clip(all[:len(m.Coefficients)])
	for k, part := range parts {
		setLocalPart(&whole[part.column], part.kind, &all[len(whole)+k])
	}
	if slopes != nil {
		for k := 1; k < len(whole); k++ {
			whole[k].Marginal = m.Coefficients[k].marginal(whole[k].Estimate, rows.X[k], slopes)
		}
	}
	return whole, nil
}

// locals evaluates and tests some coefficients.
func (m *Model) locals(j *job.Job, rows design.Rows, wanted []Coefficient) ([]predict.Local, error) {
	const rowsPerTask = 4096 // whose five columns fit the second cache
	out := make([]predict.Local, len(wanted))
	j.Each(len(wanted), func(_, k int) { out[k] = m.newLocal(wanted[k], rows.N) })

	var varying []Coefficient
	var tests []*predict.Local
	var byCell, byRow []moments
	for k, c := range wanted {
		if !c.Varies() {
			continue
		}
		varying = append(varying, c)
		tests = append(tests, &out[k])
		scratch, final := borrowMoments(&out[k])
		byCell = append(byCell, scratch)
		byRow = append(byRow, final)
	}
	fillMoments(j, m.Design.Divide(j.Team, rows, len(varying)), varying, byCell, byRow)
	if m.ShortRange != nil {
		m.ShortRange.addToMoments(m, j, rows, varying, byRow)
	}
	j.Spans(rows.N, rowsPerTask, func(_, lo, hi int) {
		for k, c := range varying {
			m.test(tests[k], c, byRow[k], lo, hi)
		}
	})
	sorters := parallel.NewScratch(j.Team, func() *radix.Sorter { return new(radix.Sorter) })
	j.Each(len(tests), func(worker, k int) { stat.AdjustBY(j.Solo(), sorters.Of(worker), tests[k].AdjustedP, tests[k].P) })
	if err := j.Err(); err != nil {
		return nil, err
	}
	return out, nil
}

// borrowMoments returns storage for a coefficient's moments, in the order of the cells and in that of the
// rows. It is that of columns which are written only once the moments are spent. Storage of their own would
// add three fifths to the largest thing that a fit makes.
func borrowMoments(l *predict.Local) (byCell, byRow moments) {
	return moments{mean: l.T, variance: l.P}, moments{mean: l.Estimate, variance: l.AdjustedP}
}

// newLocal returns room for a coefficient at n rows, which is filled in if it is constant.
func (m *Model) newLocal(c Coefficient, n int) predict.Local {
	var constant moran.Coef
	column := func(float64) []float64 { return hugepages.Make[float64](n) }
	if !c.Varies() {
		constant = c.TestMean(m.Covariance.Sigma, m.df())
		column = func(v float64) []float64 { return slices.Repeat([]float64{v}, n) }
	}
	return predict.Local{
		Name:      c.name,
		Estimate:  column(constant.Estimate),
		SE:        column(constant.SE),
		T:         column(constant.T),
		P:         column(constant.P),
		AdjustedP: column(constant.P),
	}
}

// test sets the standard errors and tests of rows [lo, hi), from their moments.
func (m *Model) test(dst *predict.Local, c Coefficient, from moments, lo, hi int) {
	se := dst.SE[lo:hi]
	sigma := m.Covariance.Sigma
	for i, variance := range from.variance[lo:hi] {
		if variance < 0 { // by rounding
			variance = 0
		}
		se[i] = sigma * (c.unit * math.Sqrt(variance))
	}
	stat.TTests(dst.T[lo:hi], dst.P[lo:hi], from.mean[lo:hi], se, m.df())
}

// fillMoments evaluates some coefficients cell by cell, and then puts one column at a time in the order of
// the rows, which keeps it in cache.
func fillMoments(j *job.Job, rows design.Rows, coefficients []Coefficient, byCell, byRow []moments) {
	cells := rows.Cells()
	starts := []int{0}
	for i, c := range cells {
		starts = append(starts, starts[i]+len(c.Rows))
	}
	workers := parallel.NewScratch(j.Team, func() *localiser { return newLocaliser(j.Solo(), rows, byCell) })
	advance := j.Stage("local coefficients", rows.N)
	j.Each(len(cells), func(worker, i int) {
		w := workers.Of(worker)
		w.next = starts[i]
		w.Visit(cells[i], coefficients)
		advance(len(cells[i].Rows))
	})
	reorder := func(dst, src []float64) {
		for i, c := range cells {
			simd.Scatter(dst, src[starts[i]:], c.Rows)
		}
	}
	j.Each(2*len(coefficients), func(_, task int) {
		if k := task / 2; task%2 == 0 {
			reorder(byRow[k].mean, byCell[k].mean)
		} else {
			reorder(byRow[k].variance, byCell[k].variance)
		}
	})
}

// localiser is one worker of [fillMoments].
type localiser struct {
	frame.Descent[[]Coefficient]
	rows   design.Rows
	reader *frame.Reader
	out    []moments
	next   int // the place of the next row, in the order of the cells
	arena  dense.Arena
}

func newLocaliser(t parallel.Team, rows design.Rows, out []moments) *localiser {
	w := &localiser{rows: rows, out: out, reader: rows.Places.NewReader()}
	w.Descent = frame.Descent[[]Coefficient]{Team: t, Narrow: w.narrow, Tile: w.fill}
	return w
}

// narrow returns the coefficients on a cell's own functions.
func (w *localiser) narrow(wide []Coefficient, cell *frame.Cell, arena *dense.Arena) []Coefficient {
	own := make([]Coefficient, len(wide))
	var up dense.Diagonal
	var split dense.Split
	for k, c := range wide {
		if k == 0 || !c.sharesRows(wide[k-1]) {
			up = c.up(cell)
			split = up.Split(arena)
		}
		c.Coef = up.After(w.Team, arena, dense.View(1, len(c.Coef), c.Coef)).Data
		c.Variance = c.Variance.Of(w.Team, arena, split)
		own[k] = c
	}
	return own
}

func (w *localiser) fill(coefficients []Coefficient, cell *frame.Cell, lo, hi int) {
	tile := w.reader.Tile(cell, lo, hi)
	var a dense.Mat
	for k, c := range coefficients {
		if k == 0 || !c.sharesRows(coefficients[k-1]) {
			a = w.rowsOf(c, tile, cell.Widths, cell.Rows[lo:hi])
		}
		c.fill(w.out[k].slice(w.next, w.next+hi-lo), a)
	}
	w.next += hi - lo
}

// rowsOf returns a coefficient's a for each row of a tile, whose blocks have some widths. It overwrites the last.
func (w *localiser) rowsOf(c Coefficient, tile dense.Mat, widths []int, rows []int32) dense.Mat {
	w.arena.Reset()
	a := w.arena.Uncleared(len(c.Coef), len(rows))
	layout := gram.Layout{Widths: widths}
	next := 0
	for _, field := range c.fields {
		block := tile.RowSlice(layout.Span(field.Block()))
		a.RowSlice(next, next+block.Rows).Copy(block)
		next += block.Rows
	}
	var x []float64
	if len(c.functions) > 0 && !w.rows.Bare {
		x = w.arena.New(1, len(rows)).Data
		design.Gather(x, w.rows.X[c.column], rows)
	}
	c.fillRest(a.RowSlice(next, a.Rows), x)
	return a
}
