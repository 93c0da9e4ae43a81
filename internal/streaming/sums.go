package streaming

import (
	"cmp"
	"context"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/batch"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/gram"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/noise"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/internal/term"
)

// Sums is the inner products of some rows under a plan. Its columns are standardised on
// its own rows. Its groups are in the data's order, and none is absorbed.
type Sums struct {
	Plan     *Plan
	Tally    batch.Tally
	Design   design.Design
	Y        design.Response
	Noise    noise.Weights
	Products *gram.Products
	// KernelMeans is the mean of k(s) over the rows, if the plan recentres its basis.
	KernelMeans []float64
	// Clumps is a sample of the rows, on which a fit checks its residuals. A file never holds it.
	Clumps batch.Clumps
}

// Len returns the number of rows.
func (s *Sums) Len() int { return s.Tally.Rows }

// Verify refuses rows other than those that were surveyed, if any were.
func (s *Sums) Verify() error {
	if s.Plan.Surveyed == 0 {
		return nil
	}
	return s.Plan.Seen.Check(s.Tally)
}

// Columns returns the number of a design's columns in its inner products: all but the indicators, and y.
func Columns(d *design.Design) int { return d.Terms.Size() - d.Levels + len(d.Columns) + 1 }

// afford refuses a design whose sums could not be made, merged and solved.
func afford(j *job.Job, d *design.Design) error {
	const setsOfLevels = 3 // a merge holds those of both parts, and of the whole
	shape := d.Shape(1)
	shape.Levels = 0
	return d.Afford(j, shape.SolveBytes()+setsOfLevels*shape.LevelBytes(d.Levels))
}

// Outline returns what a covariate's values allow of a curve.
func (p *Plan) Outline(column int) term.Outline { return p.Outlines[column-1] }

// Compress sums some rows in one pass, a chunk at a time.
func (p *Plan) Compress(ctx context.Context, src Source, c moran.Control) (*Sums, error) {
	j, err := job.New(ctx, c)
	if err != nil {
		return nil, err
	}
	if p.Surveys() > 0 {
		return nil, job.Refuse(moran.ErrMismatch, "Plan",
			"the plan needs %d more surveys: make them, or use stream.Compress", p.Surveys())
	}
	total := &Sums{Plan: p}
	advance := j.Stage("inner products", 0)
	err = p.read(j, src, func(p *Plan, chunk *moran.Data, t batch.Tally) error {
		if len(p.Frame.Axes) < len(p.Header.Times) {
			return errTimed
		}
		part, err := p.compressChunk(j, chunk, t, advance)
		if err == nil {
			total, err = total.merge(j, part)
		}
		return err
	})
	return total, err
}

func (p *Plan) compressChunk(j *job.Job, chunk *moran.Data, t batch.Tally, advance func(int)) (*Sums, error) {
	columns := linear.Columns{linear.Intercept()}
	for _, x := range chunk.X {
		columns = append(columns, linear.Measure(x.Name, x.Values))
	}
	terms, _ := term.Offer(term.Setting{ // a fit gives the warnings
		Options: p.Terms,
		Columns: columns,
		Frame:   p.Frame,
		Factors: term.Number(term.LevelsOf(j.Team, chunk.Groups), false),
		Outline: p.Outline,
	})
	s := &Sums{Plan: p, Tally: t, Design: design.New(p.Frame, columns, terms), Noise: noise.WeightsOf(chunk.Weight)}
	s.Y.Column = linear.Measure("Y", chunk.Y)
	d := &s.Design
	if err := afford(j, d); err != nil {
		return nil, err
	}
	rows, err := d.StreamRows(j.Team, chunk)
	if err != nil {
		return nil, err
	}

	regression := func() design.Regression {
		return design.Regression{Outcomes: []design.Outcome{{Response: s.Y, Values: chunk.Y}}, Noise: s.Noise}
	}
	fixed, err := d.CompressFixed(j, func(int) {}, rows, regression())
	if err != nil {
		return nil, err
	}
	s.Y.Trend = roughTrend(fixed.G)
	rows = d.DivideForSums(j.Team, rows)
	s.Products, err = d.Compress(j, advance, rows, regression())
	if err != nil {
		return nil, err
	}
	if p.Recentres() {
		s.KernelMeans = rows.Places.Places().MeanProximities(j.Team, func(int) {})
	}
	if len(chunk.Coords.X) > 0 && p.Frame.Space.Graph == nil {
		s.Clumps = batch.ClumpsOf(chunk, p.clumpSide())
	}
	return s, j.Err()
}

// clumpSide returns about the spacing of the knots, in the unit of the coordinates. Cells of that side give a
// sample some hundreds of clumps.
func (p *Plan) clumpSide() float64 {
	const kmPerDegree = 111
	side := p.Frame.Space.Range / 2
	if p.Header.LonLat {
		return side / kmPerDegree
	}
	return side
}

// roughTrend returns least squares coefficients of the last column on the others. Part of a stream may
// well have collinear columns. Any trend will do, so a ridge keeps it small.
func roughTrend(g dense.Mat) []float64 {
	const (
		ridge = 1e-7 // of the intercept's squares: about the root of the rounding error
		steps = 3    // the later ones take the ridge's bias out of a trend that is well determined
	)
	k := g.Rows - 1
	trend := make([]float64, k)
	raised := g.Square(0, k).Clone()
	for j := range k {
		raised.Add(j, j, ridge*g.At(0, 0))
	}
	chol, err := dense.Factor(parallel.Team{}, raised)
	if err != nil {
		return trend
	}
	for range steps {
		step := make([]float64, k)
		for j := range step {
			step[j] = g.At(k, j) - simd.Dot(trend, g.Row(j))
		}
		chol.Solve(step)
		simd.AddScaled(trend, 1, step)
	}
	return trend
}

// Reread passes over the source of the sums once more, as rows of a design. It checks that they are the same rows.
func (s *Sums) Reread(j *job.Job, src Source, d *design.Design, visit func(design.Rows) error) error {
	hasNewLevel := func(levels []int32) bool { return slices.Min(levels) < 0 }
	var seen batch.Tally
	err := s.Plan.read(j, src, func(_ *Plan, chunk *moran.Data, t batch.Tally) error {
		seen = seen.Plus(t)
		rows, err := d.StreamRows(j.Team, chunk)
		if err != nil || slices.ContainsFunc(rows.Levels, hasNewLevel) {
			return err // a new level will fail the tally
		}
		return visit(rows)
	})
	return cmp.Or(err, s.Tally.Check(seen))
}

// CheckRows refuses sums that no model could fit.
func (s *Sums) CheckRows() error {
	switch {
	case s == nil:
		return job.Refuse(moran.ErrTooFew, "Sums", "there are no sums: get them from stream.Compress")
	case s.Len() == 0:
		return errNoRows()
	}
	return cmp.Or(s.Design.Columns.Check(s.Len()), s.Y.Check())
}
