package model

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/internal/term"
	"github.com/gomoran/moran/predict"
)

func checkAreas(labels []string, n int) error {
	if len(labels) > 0 && len(labels) != n {
		return job.Refuse(moran.ErrLength, "Areas",
			"option Areas has %d labels but the data have %d rows: give one for every row", len(labels), n)
	}
	return (&moran.Data{Groups: []moran.Factor{{Name: "Areas", Labels: labels}}}).Validate()
}

// partition is some rows, sorted into areas.
type partition struct {
	names   []string
	of      []int32   // the area of each row
	members [][]int32 // the rows of each area
	// shares is how far each row's η moves its area's mean: 1 over the area's size, times dμ/dη.
	shares []float64
}

// newPartition sorts rows by their labels, which are among the names. The slopes are nil if μ is η.
func newPartition(t parallel.Team, names, labels []string, slopes []float64) partition {
	p := partition{names: names, of: term.NewLevels("", 0, names).Of(t, labels)}
	if t.Err() != nil {
		return p
	}
	p.members = make([][]int32, len(names))
	for i, area := range p.of {
		p.members[area] = append(p.members[area], int32(i))
	}
	p.shares = make([]float64, len(labels))
	for i, area := range p.of {
		p.shares[i] = 1 / float64(len(p.members[area]))
		if slopes != nil {
			p.shares[i] *= slopes[i]
		}
	}
	return p
}

// areaSlopes returns how far each row's η counts in the error of an area, given dμ/dη. Under a latent process μ is far from
// linear over that error. The ratio of the two SEs is then exact for one row, and errs on the wide side for more.
func (m *Model) areaSlopes(r *predict.Result, slopes []float64) []float64 {
	if !m.IsLatent() {
		return slopes
	}
	return floats.DivTo(make([]float64, len(slopes)), r.MeanSE, r.LinearSE)
}

// areas averages the predictions r within each label. The error of an average is that of the average design row.
func (m *Model) areas(j *job.Job, rows design.Rows, r *predict.Result, slopes []float64, labels []string) ([]predict.Area, error) {
	names := term.Distinct(j.Team, labels)
	work := fmt.Sprintf("the standard errors of %d areas", len(names))
	if err := j.Afford(8*float64(len(names))*float64(m.Design.Width()), work, "predict some of the areas at a time"); err != nil {
		return nil, err
	}
	p := newPartition(j.Team, names, labels, slopes)
	if err := j.Err(); err != nil {
		return nil, err
	}
	means := m.meanRows(j, rows, p)
	shortRange := make([]float64, len(names))
	if m.ShortRange != nil {
		var err error
		shortRange, err = m.ShortRange.addToAreas(m, j, rows, p, r.ShortRange, means)
		if err != nil {
			return nil, err
		}
	}

	out := make([]predict.Area, len(names))
	workers := parallel.NewScratch(j.Team, func() *contrasts { return newContrasts(&m.Design, &m.Covariance, len(names)) })
	j.Spans(len(names), spatial.TileRows, func(worker, lo, hi int) {
		c := workers.Of(worker)
		c.start(m.Design.Width(), hi-lo)
		c.a.CopyT(means.RowSlice(lo, hi))
		for i, members := range p.members[lo:hi] {
			for group, levels := range rows.Levels {
				c.addLevels(i, group, levels, members, p.shares)
			}
		}
		variances := make([]float64, hi-lo)
		c.variances(variances, m.Covariance.Form)
		for i, members := range p.members[lo:hi] {
			area := averageParts(r, members)
			area.Name = names[lo+i]
			area.SE = m.Covariance.Sigma * math.Sqrt(variances[i]+shortRange[lo+i])
			out[lo+i] = area
		}
	})
	return out, j.Err()
}

// meanRows returns the mean design row of each area, without its levels.
func (m *Model) meanRows(j *job.Job, rows design.Rows, p partition) dense.Mat {
	type averager struct {
		reader     *design.Reader
		contrasts  *contrasts
		tally      *dense.Tally
		transposed []float64
	}
	width := m.Design.Width()
	workers := parallel.NewScratch(j.Team, func() *averager {
		return &averager{
			reader:     m.Design.NewReader(rows),
			contrasts:  newContrasts(&m.Design, &m.Covariance, rows.N),
			tally:      dense.NewTally(width),
			transposed: make([]float64, width*spatial.TileRows),
		}
	})
	means := dense.New(len(p.names), width)
	advance := j.Stage("areas", rows.N)
	spans := rows.Places.Spans(rows.N, design.SpanRows(rows.N, 8*float64(width), len(p.names)))
	sumSpan := func(worker, k, _ int) {
		w := workers.Of(worker)
		span := spans[k]
		span.Tiles(j.Team, func(lo, hi int) {
			w.contrasts.startRows(w.reader.Tile(span, lo, hi))
			a := dense.View(hi-lo, width, w.transposed)
			a.CopyT(w.contrasts.a)
			for i, row := range span.Rows[lo:hi] {
				w.tally.Add(p.of[row], p.shares[row], a.Row(i))
			}
		})
		advance(len(span.Rows))
	}
	j.Reduce(len(spans), 1, sumSpan, func(worker int) { workers.Of(worker).tally.MoveTo(means) })
	return means
}

// addLevels adds to function i each level of a group, at its share of some rows.
func (c *contrasts) addLevels(i, group int, levels, rows []int32, shares []float64) {
	totals := map[int32]float64{}
	for _, row := range rows {
		totals[levels[row]] += shares[row]
	}
	for _, level := range slices.Sorted(maps.Keys(totals)) {
		c.addLevel(i, group, level, totals[level])
	}
}

// mean averages some rows of x, which may be nil for all zeros. It sums about the first, to keep its digits.
func mean(x []float64, rows []int32) float64 {
	if x == nil {
		return 0
	}
	first := x[rows[0]]
	sum := 0.0
	for _, i := range rows {
		sum += x[i] - first
	}
	return first + sum/float64(len(rows))
}
