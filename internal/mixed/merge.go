package mixed

import (
	"cmp"
	"context"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Merge returns the digest of the rows of both.
func (g *Digest) Merge(other *Digest) (*Digest, error) {
	j, err := job.New(context.Background(), moran.Control{Workers: 1, MaxMemory: 1 << 62})
	if err != nil {
		return nil, err
	}
	return g.merge(j, other)
}

// merge standardises both on their pooled rows, and adds them.
func (g *Digest) merge(j *job.Job, other *Digest) (*Digest, error) {
	switch {
	case g.Len() == 0:
		return other, nil
	case other.Len() == 0:
		return g, nil
	}
	if err := g.plan.checkSame(other.plan); err != nil {
		return nil, err
	}
	both := &Digest{plan: g.plan, tally: g.tally.Plus(other.tally), mean: slices.Clone(g.mean)}
	share := float64(other.Len()) / float64(both.Len())
	both.columns = linear.Columns{linear.Intercept()}
	both.meanWeight = g.meanWeight + share*(other.meanWeight-g.meanWeight)
	both.y = response{Column: g.y.Pooled(other.y.Column, share), trend: make([]float64, len(g.columns))}
	for k, c := range g.columns[1:] {
		both.columns = append(both.columns, c.Pooled(other.columns[k+1], share))
	}
	for k, mean := range other.mean {
		both.mean[k] += share * (mean - g.mean[k])
	}
	var labels [][]string
	for k, t := range g.terms.of(moran.Group) {
		labels = append(labels, distinct(j.Team, slices.Concat(t.factor.labels, other.terms[k].factor.labels)))
	}
	both.setTerms(labels)
	if err := cmp.Or(j.Err(), both.afford(j)); err != nil {
		return nil, err
	}

	tail := len(g.columns) + 1
	fixed := dense.New(tail, tail)
	for _, part := range []*Digest{g, other} {
		t := part.tailTo(&both.design, both.y)
		own := part.parts.G.Square(part.size()-tail, part.size())
		dense.AddMulT(parallel.Team{}, fixed, part.meanWeight/both.meanWeight, dense.Mul(parallel.Team{}, t, own), t)
	}
	both.y.trend, both.parts = roughTrend(fixed), reml.NewParts(both.size(), both.levels)
	for _, part := range []*Digest{g, other} {
		both.parts.Add(j.Team, part.parts, part.changeTo(&both.design, both.y))
	}
	return both, j.Err()
}

// tailTo returns the fixed columns and the response of another design, in terms of the digest's own.
func (g *Digest) tailTo(d *design, y response) dense.Mat {
	k := len(g.columns)
	t := dense.New(k+1, k+1)
	t.Set(0, 0, 1)
	for j, c := range d.columns[1:] {
		t.Set(j+1, 0, (g.columns[j+1].Centre-c.Centre)/c.Scale)
		t.Set(j+1, j+1, g.columns[j+1].Scale/c.Scale)
	}
	simd.AddScaled(t.Row(k), g.y.Scale/y.Scale, append(slices.Clone(g.y.trend), 1))
	t.Add(k, 0, (g.y.Centre-y.Centre)/y.Scale)
	for j, b := range y.trend {
		simd.AddScaled(t.Row(k), -b, t.Row(j))
	}
	return t
}

// changeTo returns all the columns of another design, whose terms must be among the digest's. Its
// basis may have another mean, which takes a multiple of a surface's covariate from its columns.
func (g *Digest) changeTo(d *design, y response) reml.Change {
	tail := g.tailTo(d, y)
	varying := d.terms[len(d.terms.of(moran.Group)):]
	c := reml.Change{
		Tail:   dense.New(varying.size()+tail.Rows, tail.Cols),
		Weight: g.meanWeight / d.meanWeight,
		Levels: make([]int32, g.levels),
	}
	shift := slices.Clone(d.Space.Mean)
	simd.AddScaled(shift, -1, g.Space.Mean)
	for _, t := range varying {
		own := g.columns[t.column]
		rms := d.columns[t.column].RMS()
		lo, _ := g.terms.span(g.terms.find(t))
		for j := range t.prior.Decay {
			row := len(c.From)
			if t.kind == moran.Spatial && g.plan.recentres() {
				move := simd.Dot(shift, g.Space.Map.Row(j)) / rms
				c.Tail.Add(row, 0, -move*own.Centre)
				c.Tail.Add(row, t.column, -move*own.Scale)
			}
			c.From = append(c.From, lo-g.levels+j)
			c.Scale = append(c.Scale, own.RMS()/rms)
		}
	}
	c.Tail.RowSlice(len(c.From), c.Tail.Rows).Copy(tail)
	for _, t := range d.terms.of(moran.Group) {
		own := g.terms[t.factor.place].factor
		for k, label := range own.labels {
			c.Levels[int(own.first)+k] = t.factor.first + t.factor.index[label]
		}
	}
	return c
}
