package mixed

import (
	"context"
	"fmt"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/batch"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/store"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Digest is the inner products of some rows under a plan, without the rows. It is immutable. Its
// columns are standardised on its own rows, and its factors are in the data's order.
type Digest struct {
	design
	plan  *Plan
	tally batch.Tally
	y     response
	parts *reml.Parts
	mean  []float64 // of k(s) over the rows, for a floating basis
}

// Plan returns the digest's plan.
func (g *Digest) Plan() *Plan { return g.plan }

// Len returns the number of rows.
func (g *Digest) Len() int { return g.tally.Rows }

// Verify refuses rows other than those that were surveyed, if any were.
func (g *Digest) Verify() error {
	if g.plan.surveyed == 0 {
		return nil
	}
	return g.plan.seen.Check(g.tally)
}

// setTerms lays out the plan's terms, given the columns and each factor's labels.
func (g *Digest) setTerms(labels [][]string) {
	p := g.plan
	surfaces := []Surface{{Column: 0}}
	var factors, curves terms
	for place, name := range p.header.Groups {
		factors = append(factors, newFactor(name, place, labels[place]))
	}
	for k, name := range p.header.Covariates {
		if !p.AllConstant && !slices.Contains(p.Constant, name) {
			surfaces = append(surfaces, Surface{Column: k + 1})
		}
		if p.outlines != nil && p.outlines[k].basis != nil {
			curves = append(curves, g.curve(k+1, p.outlines[k].basis, false))
		}
	}
	g.Frame = p.Frame
	g.terms = slices.Concat(g.number(factors, false), g.fields(surfaces, p.Time), curves)
}

// leastSize returns a lower bound on the [Digest.size] of the plan's digests, without laying out their terms.
func (p *Plan) leastSize() int {
	constant := map[string]bool{}
	for _, name := range p.Constant {
		constant[name] = true
	}
	surfaces := 1
	for _, name := range p.header.Covariates {
		if !p.AllConstant && !constant[name] {
			surfaces++
		}
	}
	return len(p.header.Covariates) + surfaces*len(p.Space.Values)
}

// size counts the columns that are not indicators, with y.
func (g *Digest) size() int { return g.terms.size() - g.levels + len(g.columns) + 1 }

// afford refuses a digest that could not be made, merged and solved.
func (g *Digest) afford(j *job.Job) error {
	shape := g.shape(1)
	shape.Levels = 0
	return g.design.afford(j, shape.SolveBytes()+3*shape.LevelBytes(g.levels))
}

// Digest compresses some rows in one pass, a chunk at a time.
func (p *Plan) Digest(ctx context.Context, src moran.Source, c moran.Control) (*Digest, error) {
	j, err := job.New(ctx, c)
	if err != nil {
		return nil, err
	}
	if p.Surveys() > 0 {
		return nil, job.Refuse(moran.ErrMismatch, "Plan",
			"the plan needs %d more surveys: make them, or use stream.Compress", p.Surveys())
	}
	total := &Digest{plan: p}
	advance := j.Stage("inner products", 0)
	err = p.read(j, src, func(p *Plan, chunk *moran.Data, t batch.Tally) error {
		if len(p.Axes) < len(p.header.Times) {
			return errTimed
		}
		g := &Digest{plan: p, tally: t}
		err := g.compressChunk(j, chunk, advance)
		if err == nil {
			total, err = total.merge(j, g)
		}
		return err
	})
	return total, err
}

func (g *Digest) compressChunk(j *job.Job, d *moran.Data, advance func(int)) error {
	g.columns = linear.Columns{linear.Intercept()}
	g.meanWeight = meanWeight(d)
	g.y = response{Column: linear.Measure("Y", d.Y), values: d.Y}
	for _, x := range d.X {
		g.columns = append(g.columns, linear.Measure(x.Name, x.Values))
	}
	var labels [][]string
	for _, factor := range d.Groups {
		labels = append(labels, distinct(j.Team, factor.Labels))
	}
	g.setTerms(labels)
	if err := g.afford(j); err != nil {
		return err
	}
	rows, err := g.chunkTable(j.Team, d)
	if err != nil {
		return err
	}
	fixed, err := g.compressFixed(j, func(int) {}, rows, []response{g.y})
	if err != nil {
		return err
	}
	g.y.trend, rows = roughTrend(fixed.G), g.divide(j.Team, rows, g.shape(1).Pairs())
	g.parts, err = g.compress(j, advance, rows, []response{g.y})
	if err != nil {
		return err
	}
	g.y.values = nil
	if g.plan.recentres() {
		g.mean = rows.places.Places().MeanProximities(j.Team, func(int) {})
	}
	return j.Err()
}

// chunkTable matches some rows of a stream.
func (d *design) chunkTable(t parallel.Team, chunk *moran.Data) (table, error) {
	rows := newTable(chunk)
	places, err := d.Space.InStream(t, chunk.Coords)
	if err == nil {
		rows.places = d.At(t, places, chunk.Coords.Time)
		rows.levels = d.levelsOf(t, chunk)
	}
	return rows, err
}

// roughTrend returns least squares coefficients of the last column on the others. Part of a stream
// may well have collinear columns. Any trend will do, so a ridge keeps it small, and two more
// steps take the ridge's bias out of a trend that is well determined.
func roughTrend(g dense.Mat) []float64 {
	k := g.Rows - 1
	trend := make([]float64, k)
	ridge := g.Square(0, k).Clone()
	for j := range k {
		ridge.Add(j, j, 1e-7*g.At(0, 0))
	}
	chol, err := dense.Factor(parallel.Team{}, ridge)
	for pass := 0; pass < 3 && err == nil; pass++ {
		step := make([]float64, k)
		for j := range step {
			step[j] = g.At(k, j) - simd.Dot(trend, g.Row(j))
		}
		chol.Solve(step)
		simd.AddScaled(trend, 1, step)
	}
	return trend
}

// Code writes or reads the digest.
func (g *Digest) Code(c *store.Codec) {
	store.Pointer(c, &g.plan)
	c.Require(g.plan.Surveys() == 0 && len(g.plan.Axes) == len(g.plan.header.Times), "the plan is not complete")
	g.tally.Code(c)
	if g.tally.Rows == 0 {
		return
	}
	h := &g.plan.header
	store.Each(c, (*[]linear.Column)(&g.columns), 1+len(h.Covariates), func(v *linear.Column) { v.Code(c) })
	c.Require(slices.Equal(g.covariates(), h.Covariates), fmt.Sprint("the columns are not ", h.Covariates))
	g.y.Code(c)
	c.Floats(&g.y.trend, len(g.columns))
	c.Float(&g.meanWeight)
	c.Require(g.meanWeight > 0, "the weights are not positive")

	var labels [][]string
	var ends []int
	for _, t := range g.terms.of(moran.Group) {
		labels = append(labels, t.factor.labels)
	}
	store.Each(c, &labels, len(h.Groups), func(l *[]string) { codeLabels(c, l) })
	if c.Reading() {
		c.ExpectTriangle(g.plan.leastSize())
		g.setTerms(labels)
		g.parts = &reml.Parts{N: g.tally.Rows}
	}
	for _, t := range g.terms.of(moran.Group) {
		ends = append(ends, int(t.factor.first)+len(t.factor.labels))
	}
	g.parts.Code(c, g.size(), ends)
	if g.plan.recentres() {
		c.Floats(&g.mean, len(g.Space.Mean))
	}
}
