package mixed

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/predict"
)

func checkAreas(labels []string, n int) error {
	if len(labels) > 0 && len(labels) != n {
		return job.Refuse(moran.ErrLength, "Areas",
			"option Areas has %d labels but the data have %d rows: give one for every row", len(labels), n)
	}
	return (&moran.Data{Groups: []moran.Factor{{Name: "Areas", Labels: labels}}}).Validate()
}

// areas averages the predictions r within each label. The error of an average is
// that of the average design row, each times its dμ/dη if there are slopes.
func (m *Model) areas(j *job.Job, rows table, r *predict.Result, slopes []float64, labels []string) ([]predict.Area, error) {
	names := distinct(j.Team, labels)
	work := fmt.Sprintf("the standard errors of %d areas", len(names))
	if err := j.Afford(8*float64(len(names))*float64(m.width()), work, "predict some of the areas at a time"); err != nil {
		return nil, err
	}
	of := newFactor("", 0, names).factor.levels(j.Team, labels)
	if err := j.Err(); err != nil {
		return nil, err
	}
	members := make([][]int32, len(names))
	for i, area := range of {
		members[area] = append(members[area], int32(i))
	}
	shares := make([]float64, rows.n)
	for i, area := range of {
		shares[i] = 1 / float64(len(members[area]))
		if slopes != nil {
			shares[i] *= slopes[i]
		}
	}
	means := m.meanRows(j, rows, of, shares, len(members))

	var sd []float64
	var points geom.Points
	if m.short.Process != nil {
		sd = m.evaluateShort(j.Team, &predict.Result{Mean: make([]float64, rows.n)}, rows)
		points = rows.places.Places().Points(j.Team)
		simd.Mul(sd, sd, shares)
	}
	out := make([]predict.Area, len(names))
	workers := m.designRows(j.Team, len(names))
	j.Spans(len(names), spatial.TileRows, func(id, lo, hi int) {
		a := workers.Of(id).blank(hi - lo)
		variances := make([]float64, hi-lo)
		a.a.CopyT(means.RowSlice(lo, hi))
		for i, in := range members[lo:hi] {
			for f, levels := range rows.levels {
				a.addLevels(i, f, levels, in, shares)
			}
		}
		a.variances(variances, m.variance)
		for i, in := range members[lo:hi] {
			out[lo+i] = predict.Area{
				Name:       names[lo+i],
				N:          len(in),
				SE:         m.stats.ResidSE * math.Sqrt(variances[i]),
				Mean:       mean(r.Mean, in),
				Trend:      mean(r.Trend, in),
				Spatial:    mean(r.Spatial, in),
				NonSpatial: mean(r.NonSpatial, in),
				Group:      mean(r.Group, in),
				Temporal:   mean(r.Temporal, in),
				SpaceTime:  mean(r.SpaceTime, in),
			}
			area := &out[lo+i]
			if sd != nil && j.Err() == nil {
				area.ShortRange = mean(r.ShortRange, in)
				area.SE = math.Sqrt(area.SE*area.SE + m.short.SumVariance(points, in, sd))
			}
		}
	})
	return out, j.Err()
}

// meanRows returns the mean design row of each area, without its levels.
func (m *Model) meanRows(j *job.Job, rows table, of []int32, shares []float64, areas int) dense.Mat {
	type worker struct {
		*reader
		*designRows
		*dense.Tally
		transposed []float64
	}
	width := m.width()
	workers := parallel.NewScratch(j.Team, func() *worker {
		return &worker{
			reader:     m.newReader(rows, 0),
			designRows: m.newDesignRows(rows.n),
			Tally:      dense.NewTally(width),
			transposed: make([]float64, width*spatial.TileRows),
		}
	})
	means := dense.New(areas, width)
	advance := j.Stage("areas", rows.n)
	spans := rows.places.Spans(rows.n, span(rows.n, 8*float64(width), areas))
	j.Reduce(len(spans), 1, func(id, k, _ int) {
		w := workers.Of(id)
		c := spans[k]
		c.Tiles(j.Team, func(lo, hi int) {
			a := dense.View(hi-lo, width, w.transposed)
			a.CopyT(w.set(w.tile(c, lo, hi)).a)
			for i, row := range c.Rows[lo:hi] {
				w.Add(of[row], shares[row], a.Row(i))
			}
		})
		advance(len(c.Rows))
	}, func(id int) { workers.Of(id).MoveTo(means) })
	return means
}

// addLevels adds to function i each level of factor f, at its share of some rows.
func (r *designRows) addLevels(i, f int, levels, rows []int32, shares []float64) {
	totals := map[int32]float64{}
	for _, row := range rows {
		totals[levels[row]] += shares[row]
	}
	for _, level := range slices.Sorted(maps.Keys(totals)) {
		r.addLevel(i, f, level, totals[level])
	}
}

// mean averages some rows of x, which may be nil for all zeros.
func mean(x []float64, rows []int32) float64 {
	if x == nil {
		return 0
	}
	first, sum := x[rows[0]], 0.0
	for _, i := range rows {
		sum += x[i] - first
	}
	return first + sum/float64(len(rows))
}
