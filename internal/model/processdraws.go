package model

import (
	"fmt"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// processDraws is the errors of a short-range part at some new rows, with a column for each draw.
type processDraws struct {
	errors dense.Mat
	// each reports that every new row has a row of errors for each of so many wₖ. Otherwise it has one, for its
	// share of η.
	each      bool
	processes int
}

// drawShortRange draws the errors of any short-range part: of its share of η, or of each wₖ. They depend on δ, which
// moves the errors ε of the fit's rows by -Dδ.
func (s *simulation) drawShortRange(each bool) (*processDraws, error) {
	if s.ShortRange == nil {
		return nil, nil
	}
	t := s.job.Team
	p := s.ShortRange.process(s.Model, t)
	points := p.pointsOf(t, s.rows)
	if points == nil || t.Err() != nil {
		return nil, t.Err()
	}
	out := &processDraws{each: each, processes: len(p.Columns)}
	members := spatial.Count(s.rows.N)
	multipliers := s.ofRows(s.rows)
	if each {
		members = make([]int32, s.rows.N*out.processes)
		for i := range members {
			members[i] = int32(i / out.processes)
		}
		multipliers = func(f []float64, i int) { f[i%len(f)] = 1 }
	}
	work := fmt.Sprintf("joint draws of a short-range part at %d rows", s.rows.N)
	if err := s.job.Afford(p.predictor.JointBytes(len(members)), work, "take a sample of the rows"); err != nil {
		return nil, err
	}
	joint := p.predictor.Joint(t, p.sampleOf(points, members, multipliers))
	if err := t.Err(); err != nil {
		return nil, err
	}

	count := len(s.sigmas)
	values := dense.New(joint.Observed.Len(), simd.WholeBatches(count))
	if !p.Apart {
		carriers := parallel.NewScratch(t, func() *carrier { return p.newCarrier(s.Model, 0) })
		advance := s.job.Stage("short range", values.Rows)
		t.Spans(values.Rows, spatial.TileRows, func(worker, lo, hi int) {
			moves := carriers.Of(worker).neighborsRows(joint.Observed.Slice(lo, hi))
			dense.AddMulT(t.Solo(), values.Slice(lo, hi, 0, count), -1, moves, s.deltas)
			advance(hi - lo)
		})
	}
	const drawsPerTask = 4 * simd.Lanes // which repay reading the weights
	out.errors = dense.New(len(members), values.Cols)
	t.Spans(values.Cols, drawsPerTask, func(_, lo, hi int) {
		last := min(hi, count)
		joint.Draw(t, out.errors.ColSlice(lo, hi), values.ColSlice(lo, hi), s.sigmas[lo:last], s.sources[lo:last])
	})
	return out, t.Err()
}

// add adds the errors of fᵀw to some draws, which have a column for each new row from lo on.
func (p *processDraws) add(draws dense.Mat, lo int, multipliers func(f []float64, i int)) {
	f := []float64{1}
	if p.each {
		f = make([]float64, p.processes)
	}
	for i := range draws.Cols {
		if p.each {
			multipliers(f, lo+i)
		}
		for k, weight := range f {
			for draw, v := range p.errors.Row((lo+i)*len(f) + k)[:draws.Rows] {
				draws.Add(draw, i, weight*v)
			}
		}
	}
}
