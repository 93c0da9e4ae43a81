package model

import (
	"cmp"
	"context"
	"fmt"
	"hash/fnv"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/predict"
)

// A draw is a prediction plus an error. The error has the same parts as a prediction's variance, each drawn once
// for all the rows:
//
//	aᵀδ  +  that of each level without a column  +  that of the short-range part,    δ ~ N(0, σ² Cov)
//
// Each draw has its own σ, from the χ² distribution that makes the whole a Student's t.

// defaultDraws is enough for a standard deviation to 7 %.
const defaultDraws = 100

// Each draw, level and row has a random source of its own, so the workers change nothing. These tell their kinds apart.
const (
	drawSources = iota
	rowSources
	firstGroupSources
)

// simulation is one call of [Model.Simulate].
type simulation struct {
	*Model
	job  *job.Job
	data *moran.Data
	rows design.Rows

	// These have an element, or a row, for each draw.
	sources []*rand.Rand
	sigmas  []float64
	deltas  dense.Mat
}

// Simulate makes joint draws at the rows of d.
func (m *Model) Simulate(ctx context.Context, d *moran.Data, options *predict.DrawOptions) (*predict.Draws, error) {
	o := job.Options(options)
	j, err := m.newJob(ctx, o.Control)
	if err := cmp.Or(err, job.NotNegative("Draws", o.Draws)); err != nil {
		return nil, err
	}
	count := cmp.Or(o.Draws, defaultDraws)
	s := &simulation{Model: m, job: j, data: d}
	s.rows, err = m.rowsFor(j, d, &predict.Options{Coefs: o.Coefs})
	if err != nil {
		return nil, err
	}
	if err := s.afford(count, o.Coefs); err != nil {
		return nil, err
	}
	s.drawCoefficients(count)
	shortRange, err := s.drawShortRange(o.Coefs)
	if err != nil {
		return nil, err
	}

	out := &predict.Draws{Warnings: m.doubts(d, s.rows)}
	if !s.rows.Bare {
		err = s.drawResponse(out, shortRange)
	}
	if o.Coefs && err == nil {
		out.Coefs, err = s.drawLocals(shortRange)
	}
	if err := cmp.Or(err, j.Err()); err != nil {
		return nil, err
	}
	return out, nil
}

// afford refuses more draws than the memory holds.
func (s *simulation) afford(count int, withCoefs bool) error {
	fields := 3 // of a response
	processes := 0
	if s.ShortRange != nil {
		processes = 1
	}
	if withCoefs {
		fields += len(s.Coefficients)
	}
	if withCoefs && s.ShortRange != nil {
		processes = len(s.ShortRange.columns())
	}
	const perSource = 8 // numbers, with its σ
	width := float64(s.Design.Width())
	perDraw := float64(s.rows.N)*float64(fields+2*processes) + 2*width + perSource
	work := fmt.Sprintf("%d draws at %d rows", count, s.rows.N)
	return s.job.Afford(8*(float64(count)*perDraw+width*width), work, "ask for fewer Draws, and again with another Seed")
}

// source returns the random source of one thing of some kind.
func (s *simulation) source(kind int, which uint64) *rand.Rand {
	first := spatial.Mix(spatial.Mix(s.job.Seed+1) + uint64(kind))
	return rand.New(rand.NewPCG(first, spatial.Mix(first+which)))
}

// drawCoefficients draws σ, and the errors δ of a design row's coefficients.
func (s *simulation) drawCoefficients(count int) {
	root := s.Covariance.Form.Root(s.job.Team)
	normals := dense.New(count, root.Cols)
	for k := range count {
		source := s.source(drawSources, uint64(k))
		sigma := s.Covariance.Sigma
		if df := s.df(); df != linear.Normal {
			sigma *= math.Sqrt(df / distuv.ChiSquared{K: df, Src: source}.Rand())
		}
		for i := range normals.Cols {
			normals.Set(k, i, sigma*source.NormFloat64())
		}
		s.sources = append(s.sources, source)
		s.sigmas = append(s.sigmas, sigma)
	}
	s.deltas = dense.MulT(s.job.Team, normals, root)
}

// tiles visits the rows a tile at a time. Each visit is given its columns of some draws, which start as the estimates.
func (s *simulation) tiles(estimates []float64, visit func(worker, lo int, tile *frame.Cell, draws dense.Mat)) dense.Mat {
	draws := dense.New(len(s.sigmas), s.rows.N)
	spans := s.rows.Places.Spans(s.rows.N, spatial.TileRows)
	advance := s.job.Stage("draws", s.rows.N)
	s.job.Each(len(spans), func(worker, k int) {
		lo := k * spatial.TileRows
		own := draws.ColSlice(lo, lo+len(spans[k].Rows))
		for draw := range own.Rows {
			copy(own.Row(draw), estimates[lo:])
		}
		visit(worker, lo, spans[k], own)
		advance(own.Cols)
	})
	return draws
}

// drawResponse draws the predictor, the mean and a new observation.
func (s *simulation) drawResponse(out *predict.Draws, shortRange *processDraws) error {
	values, err := s.ValuesAt(s.job, "predictions", s.rows, Wanted{})
	if err != nil {
		return err
	}
	readers := parallel.NewScratch(s.job.Team, func() *design.Reader { return s.Design.NewReader(s.rows) })
	workers := parallel.NewScratch(s.job.Team, func() *contrasts { return newContrasts(&s.Design, &s.Covariance, s.rows.N) })
	eta := s.tiles(values.Eta, func(worker, lo int, tile *frame.Cell, draws dense.Mat) {
		c := workers.Of(worker)
		c.startRowsWithLevels(readers.Of(worker).Tile(tile, 0, draws.Cols))
		dense.AddMul(s.job.Solo(), draws, 1, s.deltas, c.a)
		s.addLevels(draws, lo)
		if shortRange != nil {
			shortRange.add(draws, lo, s.ofRows(s.rows))
		}
	})

	f, isNonlinear := s.Family.(family.Nonlinear)
	link := s.Link(f, values)
	means := eta
	if isNonlinear {
		out.Linear = rowsOf(eta)
		means = dense.New(eta.Rows, eta.Cols)
	}
	observed := dense.New(eta.Rows, eta.Cols)
	rowsPerTask := max(simd.Lanes, meansPerTask/eta.Rows)
	s.job.Spans(s.rows.N, rowsPerTask, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			source := s.source(rowSources, uint64(i))
			typical := link.at(s.rows, i, 0)
			for k, sigma := range s.sigmas {
				p := typical
				p.Eta = eta.At(k, i)
				p.NoiseSD *= sigma / s.Covariance.Sigma
				if !isNonlinear {
					observed.Set(k, i, p.Eta+p.NoiseSD*source.NormFloat64())
					continue
				}
				mean, _ := f.Mean(p)
				means.Set(k, i, mean)
				observed.Set(k, i, f.Draw(p, source))
			}
		}
	})
	out.Mean = rowsOf(means)
	out.Observed = rowsOf(observed)
	return nil
}

// addLevels adds the own error of each level that has no column, to the draws of the rows from lo on. Rows with
// the same label get the same errors, since the label seeds them.
func (s *simulation) addLevels(draws dense.Mat, lo int) {
	for group, levels := range s.rows.Levels {
		name := s.Design.Groups[group].Name
		labels := s.data.Groups[slices.IndexFunc(s.data.Groups, func(g moran.Factor) bool { return g.Name == name })].Labels
		for i, level := range levels[lo:][:draws.Cols] {
			var variance float64
			switch {
			case level < 0:
				variance = s.Covariance.Unseen[group]
			case int(level) < s.Design.Absorbed:
				variance = s.Covariance.Absorbed.H[level]
			default:
				continue
			}
			hash := fnv.New64a()
			hash.Write([]byte(labels[lo+i]))
			source := s.source(firstGroupSources+group, hash.Sum64())
			for k, sigma := range s.sigmas {
				draws.Add(k, i, sigma*math.Sqrt(variance)*source.NormFloat64())
			}
		}
	}
}

// drawLocals draws every coefficient.
func (s *simulation) drawLocals(shortRange *processDraws) ([]predict.CoefDraws, error) {
	locals, err := s.locals(s.job, s.rows, s.Coefficients)
	if err != nil {
		return nil, err
	}
	localisers := parallel.NewScratch(s.job.Team, func() *localiser { return newLocaliser(s.job.Solo(), s.rows, nil) })
	var all []predict.CoefDraws
	for column, c := range s.Coefficients {
		// The errors of the coefficient's own Coef, in the caller's units.
		units := dense.New(len(c.Coef), len(c.Coef))
		for i := range units.Rows {
			units.Set(i, i, c.unit)
		}
		embedded := dense.New(s.Design.Width(), len(c.Coef))
		c.embed(&s.Design, embedded, units)
		deltas := dense.Mul(s.job.Team, s.deltas, embedded)

		draws := s.tiles(locals[column].Estimate, func(worker, lo int, tile *frame.Cell, draws dense.Mat) {
			l := localisers.Of(worker)
			a := l.rowsOf(c, l.reader.Tile(tile, 0, draws.Cols), tile.Widths, tile.Rows)
			dense.AddMul(s.job.Solo(), draws, 1, deltas, a)
			if shortRange != nil && c.shortRange {
				own := s.ofCoefficient(column)
				shortRange.add(draws, lo, func(f []float64, _ int) { copy(f, own) })
			}
		})
		all = append(all, predict.CoefDraws{Name: c.name, Values: rowsOf(draws)})
	}
	return all, nil
}

// rowsOf returns the rows of a matrix, which cannot be appended into each other.
func rowsOf(m dense.Mat) [][]float64 {
	rows := make([][]float64, m.Rows)
	for k := range rows {
		rows[k] = slices.Clip(m.Row(k))
	}
	return rows
}
