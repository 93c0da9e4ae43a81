package streaming

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/gram"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/noise"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/internal/term"
)

// Merge returns the sums of the rows of both.
func (s *Sums) Merge(other *Sums) (*Sums, error) {
	j, err := job.New(context.Background(), moran.Control{Workers: 1, MaxMemory: math.MaxInt64}) // both are in memory already
	if err != nil {
		return nil, err
	}
	return s.merge(j, other)
}

// merge standardises both on their pooled rows, and adds them.
func (s *Sums) merge(j *job.Job, other *Sums) (*Sums, error) {
	switch {
	case s.Len() == 0:
		return other, nil
	case other.Len() == 0:
		return s, nil
	}
	if err := s.Plan.checkSame(other.Plan); err != nil {
		return nil, err
	}
	both := s.pooled(j.Team, other)
	if err := cmp.Or(j.Err(), afford(j, &both.Design)); err != nil {
		return nil, err
	}
	parts := []*Sums{s, other}

	// The trend comes first, from the fixed columns and y alone.
	var solo parallel.Team
	tail := len(both.Design.Columns) + 1
	fixed := dense.New(tail, tail)
	for _, part := range parts {
		t := part.tailTo(both.Design.Columns, both.Y)
		g := part.Products.G
		dense.AddMulT(solo, fixed, part.Noise.Mean/both.Noise.Mean, dense.Mul(solo, t, g.Square(g.Rows-tail, g.Rows)), t)
	}
	both.Y.Trend = roughTrend(fixed)

	both.Products = gram.New(Columns(&both.Design), both.Design.Levels)
	for _, part := range parts {
		change, err := part.changeTo(j.Team, &both.Design, both.Y, both.Noise)
		if err != nil {
			return nil, err
		}
		both.Products.AddChanged(j.Team, part.Products, change)
	}
	return both, j.Err()
}

// pooled returns the sums of the rows of both, but for their trend and their inner products.
func (s *Sums) pooled(t parallel.Team, other *Sums) *Sums {
	both := &Sums{Plan: s.Plan, Tally: s.Tally.Plus(other.Tally), KernelMeans: slices.Clone(s.KernelMeans)}
	both.Clumps = s.Clumps.Plus(other.Clumps)
	share := float64(other.Len()) / float64(both.Len())
	both.Noise.Mean = s.Noise.Mean + share*(other.Noise.Mean-s.Noise.Mean)
	both.Y.Column = s.Y.Pooled(other.Y.Column, share)
	for k, mean := range other.KernelMeans {
		both.KernelMeans[k] += share * (mean - s.KernelMeans[k])
	}
	columns := linear.Columns{linear.Intercept()}
	for k := 1; k < len(s.Design.Columns); k++ {
		columns = append(columns, s.Design.Columns[k].Pooled(other.Design.Columns[k], share))
	}
	var groups []*term.Levels
	for k, l := range s.Design.Groups {
		labels := term.Distinct(t, slices.Concat(l.Labels, other.Design.Groups[k].Labels))
		groups = append(groups, term.NewLevels(l.Name, l.Place, labels))
	}
	p := s.Plan
	terms, _ := term.Offer(term.Setting{
		Options: p.Terms,
		Columns: columns,
		Frame:   p.Frame,
		Factors: term.Number(groups, false),
		Outline: p.Outline,
	})
	both.Design = design.New(p.Frame, columns, terms)
	return both
}

// ProductsFor returns the inner products of another design, whose terms must be among those of the sums.
func (s *Sums) ProductsFor(t parallel.Team, d *design.Design) (*gram.Products, error) {
	change, err := s.changeTo(t, d, s.Y, s.Noise)
	if err != nil {
		return nil, err
	}
	products := gram.New(change.Tail.Rows, d.Levels)
	products.AddChanged(t, s.Products, change)
	return products, t.Err()
}

// tailTo returns other fixed columns and another response, as combinations of the sums' own.
func (s *Sums) tailTo(columns linear.Columns, y design.Response) dense.Mat {
	k := len(columns)
	t := dense.New(k+1, k+1)
	t.Set(0, 0, 1)
	for j := 1; j < k; j++ {
		own := s.Design.Columns[j]
		t.Set(j, 0, (own.Centre-columns[j].Centre)/columns[j].Scale)
		t.Set(j, j, own.Scale/columns[j].Scale)
	}
	simd.AddScaled(t.Row(k), s.Y.Scale/y.Scale, append(slices.Clone(s.Y.Trend), 1))
	t.Add(k, 0, (s.Y.Centre-y.Centre)/y.Scale)
	for j, b := range y.Trend {
		simd.AddScaled(t.Row(k), -b, t.Row(j))
	}
	return t
}

// changeTo returns all the columns of another design as combinations of the sums' own.
func (s *Sums) changeTo(t parallel.Team, d *design.Design, y design.Response, weights noise.Weights) (gram.Change, error) {
	tail := s.tailTo(d.Columns, y)
	varying := d.Terms[len(d.Groups):]
	c := gram.Change{
		Tail:   dense.New(varying.Size()+tail.Rows, tail.Cols),
		Weight: s.Noise.Mean / weights.Mean,
		Levels: make([]int32, s.Design.Levels),
	}
	for _, wanted := range varying {
		label := wanted.Label()
		k := s.Design.Terms.Find(label)
		if k < 0 {
			return c, term.NotSummed(label.Name, "the sums have no %v term for %q", label.Kind, label.Name)
		}
		lo, _ := s.Design.Terms.Span(k)
		own := s.Design.Columns[label.Column]
		rms := d.Columns[label.Column].RMS()
		shifts := s.shiftsOf(d, wanted)
		for j := range wanted.Prior().Decay {
			if shifts != nil { // which takes a multiple of the covariate from the column
				move := shifts[j] / rms
				c.Tail.Add(len(c.From), 0, -move*own.Centre)
				c.Tail.Add(len(c.From), label.Column, -move*own.Scale)
			}
			c.From = append(c.From, lo-s.Design.Levels+j)
			c.Scale = append(c.Scale, own.RMS()/rms)
		}
	}
	c.Tail.RowSlice(len(c.From), c.Tail.Rows).Copy(tail)
	for _, l := range d.Groups {
		own := s.Design.Groups[l.Place]
		copy(c.Levels[own.First:], l.Of(t, own.Labels))
	}
	return c, t.Err()
}

// shiftsOf returns how much lower each eigenvector of a term is in another design, whose basis of space was
// centred anew. It returns nil for a term that does not move.
func (s *Sums) shiftsOf(d *design.Design, t term.Term) []float64 {
	field, isField := t.(term.Field)
	if !isField || field.Block() != frame.SpaceBlock || !s.Plan.Recentres() {
		return nil
	}
	old := s.Design.Frame.Space
	moved := slices.Clone(d.Frame.Space.Mean)
	simd.AddScaled(moved, -1, old.Mean)
	shifts := make([]float64, len(old.Values))
	for j := range shifts {
		shifts[j] = simd.Dot(moved, old.Map.Row(j))
	}
	return shifts
}
