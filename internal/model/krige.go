package model

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/noise/vecchia"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// carrier carries the error of a model's coefficients through kriging weights, for one worker.
type carrier struct {
	*contrasts
	mixer             *design.Mixer // nil if the process was fitted apart
	mixed, transposed []float64
}

func (p *Process) newCarrier(m *Model, n int) *carrier {
	c := &carrier{contrasts: newContrasts(&m.Design, &m.Covariance, n)}
	if !p.Apart {
		c.mixer = m.Design.NewMixer(p.rows, p.predictor.Layout)
	}
	return c
}

// neighborsRows returns Dᵀb for each combination b of a stencil. The next call overwrites them.
func (c *carrier) neighborsRows(b *vecchia.Stencil) dense.Mat { return c.mixer.Mix(&c.mixed, b) }

// finish turns the functions a that were begun into a - Dᵀb, and sets dst to the whole variances, over σ².
func (c *carrier) finish(dst []float64, k *vecchia.Kriged) {
	if c.mixer != nil {
		c.transposed = slices.Grow(c.transposed[:0], len(c.a.Data))[:len(c.a.Data)]
		dense.View(c.a.Rows, c.a.Cols, c.transposed).CopyT(c.neighborsRows(&k.Stencil))
		simd.AddScaled(c.a.Data, -1, c.transposed)
	}
	c.variances(dst, c.Form)
	simd.AddScaled(dst, 1, k.Variances)
}

// krige visits some new rows a tile at a time, each with its targets conditioned on the rows of the fit.
func (p *Process) krige(j *job.Job, stage string, targets vecchia.Targets, visit func(worker int, rows []int32, k *vecchia.Kriger)) {
	tour := p.predictor.Tour(j.Team, targets.Points)
	krigers := parallel.NewScratch(j.Team, func() *vecchia.Kriger { return p.predictor.NewKriger(targets) })
	advance := j.Stage(stage, len(tour))
	j.Spans(len(tour), spatial.TileRows, func(worker, lo, hi int) {
		k := krigers.Of(worker)
		k.At(tour[lo:hi])
		visit(worker, tour[lo:hi], k)
		advance(hi - lo)
	})
}

func (p *Process) values(m *Model, j *job.Job, stage string, rows design.Rows, w Wanted) (*Values, error) {
	points := p.pointsOf(j.Team, rows)
	if points == nil {
		return m.Evaluate(j, stage, rows, w)
	}
	v, err := m.Evaluate(j, stage, rows, Wanted{Parts: w.Parts})
	if err != nil {
		return nil, err
	}
	part := make([]float64, rows.N)
	v.Parts = append(v.Parts, Part{shortRangeKind, part})
	v.Noise = make([]float64, rows.N)
	if w.Covariance != nil {
		v.SE = make([]float64, rows.N)
	}

	ofRow := m.ofRows(rows)
	targets := vecchia.Targets{Points: points, Count: 1, Multipliers: func(f []float64, i int32, _ int) { ofRow(f, int(i)) }}
	carriers := parallel.NewScratch(j.Team, func() *carrier { return p.newCarrier(m, rows.N) })
	readers := parallel.NewScratch(j.Team, func() *design.Reader { return m.Design.NewReader(rows) })
	p.krige(j, "short range", targets, func(worker int, tile []int32, k *vecchia.Kriger) {
		for i, row := range tile {
			part[row] = k.Targets[0].Apply(i, p.residuals)
			v.Eta[row] += part[row]
			v.Noise[row] = k.Noise[i]
		}
		if v.SE == nil {
			return
		}
		c := carriers.Of(worker)
		c.startRowsWithLevels(readers.Of(worker).Tile(rows.Places.Cell(tile), 0, len(tile)))
		variances := make([]float64, len(tile))
		c.finish(variances, &k.Targets[0])
		for i, row := range tile {
			v.SE[row] = c.Sigma * math.Sqrt(variances[i])
		}
	})
	return v, j.Err()
}

func (p *Process) addToMoments(m *Model, j *job.Job, rows design.Rows, coefficients []Coefficient, to []moments) {
	// A coefficient's moments are in its own unit, and so are its targets.
	var wanted []int
	var functionals [][]float64
	for k, c := range coefficients {
		if c.shortRange {
			f := m.ofCoefficient(c.column)
			simd.Scale(f, 1/c.unit)
			wanted = append(wanted, k)
			functionals = append(functionals, f)
		}
	}
	points := p.pointsOf(j.Team, rows)
	if len(wanted) == 0 || points == nil {
		return
	}
	targets := vecchia.Targets{
		Points:      points,
		Count:       len(wanted),
		Multipliers: func(f []float64, _ int32, target int) { copy(f, functionals[target]) },
	}
	carriers := parallel.NewScratch(j.Team, func() *carrier { return p.newCarrier(m, rows.N) })
	localisers := parallel.NewScratch(j.Team, func() *localiser { return newLocaliser(j.Solo(), rows, nil) })
	p.krige(j, "short range", targets, func(worker int, tile []int32, kriger *vecchia.Kriger) {
		carrier := carriers.Of(worker)
		l := localisers.Of(worker)
		cell := rows.Places.Cell(tile)
		bases := l.reader.Tile(cell, 0, len(tile))
		variances := make([]float64, len(tile))
		for target, k := range wanted {
			c := coefficients[k]
			kriged := &kriger.Targets[target]
			carrier.start(m.Design.Width(), len(tile))
			if len(c.Coef) > 0 {
				c.embed(&m.Design, carrier.a, l.rowsOf(c, bases, cell.Widths, tile))
			}
			carrier.finish(variances, kriged)
			for i, row := range tile {
				to[k].mean[row] += c.unit * kriged.Apply(i, p.residuals)
				to[k].variance[row] = variances[i]
			}
		}
	})
}

// sampleOf returns some of the new rows whose coordinates are given, with the multipliers of each member.
func (p *Process) sampleOf(points [][]float64, members []int32, multipliers func(f []float64, member int)) vecchia.Sample {
	var s vecchia.Sample
	for _, axis := range points {
		own := make([]float64, len(members))
		design.Gather(own, axis, members)
		s.Points = append(s.Points, own)
	}
	x := dense.New(len(members), len(p.Columns))
	for i := range members {
		multipliers(x.Row(i), i)
	}
	x = x.T()
	for k := range x.Rows {
		s.X = append(s.X, x.Row(k))
	}
	return s
}

// addToAreas takes each area's rows together, and apart from those of other areas. The mean that is reported is that
// of the rows' own predictions. Its error is that of the joint mean, plus the small gap between the two.
func (p *Process) addToAreas(m *Model, j *job.Job, rows design.Rows, areas partition, part []float64, means dense.Mat) ([]float64, error) {
	const leastShared = 4096 // the rows of an area that all the workers take together
	largest := len(slices.MaxFunc(areas.members, func(a, b []int32) int { return cmp.Compare(len(a), len(b)) }))
	work := fmt.Sprintf("the standard error of an area of %d rows", largest)
	if err := j.Afford(p.predictor.JointBytes(largest), work, "take a sample of its rows"); err != nil {
		return nil, err
	}
	points := p.pointsOf(j.Team, rows)
	ofRow := m.ofRows(rows)
	variances := make([]float64, len(areas.members))
	carriers := parallel.NewScratch(j.Team, func() *carrier { return p.newCarrier(m, 0) })
	advance := j.Stage("short range", rows.N)
	add := func(t parallel.Team, worker, area int) {
		members := areas.members[area]
		multipliers := func(f []float64, i int) { ofRow(f, int(members[i])) }
		joint := p.predictor.Joint(t, p.sampleOf(points, members, multipliers))
		if t.Err() != nil {
			return
		}
		shares := make([]float64, len(members))
		design.Gather(shares, areas.shares, members)
		b, variance := joint.Sum(shares)
		gap := b.Apply(0, p.residuals)
		for i, row := range members {
			gap -= shares[i] * part[row]
		}
		gap /= m.Covariance.Sigma
		variances[area] = variance + gap*gap
		if !p.Apart {
			simd.AddScaled(means.Row(area), -1, carriers.Of(worker).neighborsRows(&b).Row(0))
		}
		advance(len(members))
	}
	for area, members := range areas.members {
		if len(members) >= leastShared {
			add(j.Team, 0, area)
		}
	}
	j.Each(len(variances), func(worker, area int) {
		if len(areas.members[area]) < leastShared {
			add(j.Solo(), worker, area)
		}
	})
	return variances, j.Err()
}
