package fit

import (
	"cmp"
	"context"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/gram"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/noise"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/spline"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/term"
)

// Prepared is a fit to rows in memory, halfway: everything is checked, and the rows have been read.
type Prepared struct {
	task
	outcomes []design.Outcome
	products *gram.Products // with a column for each outcome; nil unless the family is plain Gaussian
}

// Prepare is the first half of a fit, for a caller that has a use of its own for the inner products. If
// any responses are given, they are fitted in place of Data.Y.
func Prepare(ctx context.Context, d *moran.Data, b *spatial.Basis, s Spec, responses ...moran.Column) (*Prepared, error) {
	j, err := job.New(ctx, s.Control)
	if err != nil {
		return nil, err
	}
	return prepare(j, d, b, s, responses)
}

func prepare(j *job.Job, d *moran.Data, b *spatial.Basis, s Spec, responses []moran.Column) (*Prepared, error) {
	if err := linear.CheckResponse(d); err != nil {
		return nil, err
	}
	f, err := s.family()
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(s.Terms.Check(d), f.Check(d)); err != nil {
		return nil, err
	}
	columns, err := linear.NewColumns(d.Len(), d.X)
	if err != nil {
		return nil, err
	}
	if len(responses) == 0 {
		responses = []moran.Column{{Name: "Y", Values: d.Y}}
	}
	p := &Prepared{task: task{Job: j, spec: s, family: f, noise: noise.WeightsOf(d.Weight), n: d.Len(), exposed: len(d.Offset) > 0}}
	for _, y := range responses {
		c, err := linear.NewColumn(y.Name, y.Values)
		if err != nil {
			return nil, err
		}
		p.outcomes = append(p.outcomes, design.Outcome{Response: design.Response{Column: c}, Values: y.Values})
	}

	l, err := layOut(j, d, b, s, columns)
	if err != nil {
		return nil, err
	}
	p.design = l.design
	p.warnings = l.warnings
	least := &p.task
	if p.isShortlisted() {
		least = p.only(required(p.design.Terms))
	}
	if err := least.checkSize(len(responses)); err != nil {
		return nil, err
	}
	return p, p.read(p.design.Rows(j.Team, d, l.places))
}

// layout is the design of some data, and their places in its basis.
type layout struct {
	design   design.Design
	places   spatial.Locations
	warnings []string
}

// layOut builds the bases and the terms of some data.
func layOut(j *job.Job, d *moran.Data, b *spatial.Basis, s Spec, columns linear.Columns) (*layout, error) {
	unevenWeights := len(d.Weight) > 0 && slices.Min(d.Weight) < slices.Max(d.Weight)
	groups, err := term.Arrange(term.LevelsOf(j.Team, d.Groups), d.Len(), unevenWeights, !s.NoAbsorbing)
	if j.Err() != nil || err != nil {
		return nil, cmp.Or(j.Err(), err)
	}
	unchecked := d.Coords
	if b == nil {
		b, err = new(spatial.Recipe).Build(j, d.Coords, (*spatial.Builder).Either)
		if err != nil {
			return nil, err
		}
		unchecked = moran.Coords{} // They are the basis's own.
	}
	places, err := b.ForFit(j.Team, d.Len(), unchecked)
	if err != nil {
		return nil, err
	}
	f := frame.Frame{Space: basisFor(b, groups)}
	for _, axis := range d.Coords.Time {
		if err := f.AddAxis(j, axis.Name, frame.Place(axis.Values, s.Terms.Time.Periods[axis.Name]), s.Terms.Time); err != nil {
			return nil, err
		}
	}

	outline := func(column int) term.Outline {
		if j.Err() != nil {
			return term.Outline{}
		}
		c := columns[column]
		return term.NewOutline(spline.Tabulate(d.X[column-1].Values, c.Min, c.Max), s.Terms.NVC)
	}
	terms, warnings := term.Offer(term.Setting{Options: s.Terms, Columns: columns, Frame: f, Factors: groups, Outline: outline})
	if s.warmStart != nil {
		terms = slices.DeleteFunc(terms, s.warmStart.lacks)
	}
	l := &layout{design: design.New(f, columns, terms), places: places, warnings: append(f.Warnings(), warnings...)}
	l.design.Undivided = s.Undivided
	return l, j.Err()
}

// basisFor returns the form of a basis that suits some groups. The sums over absorbed levels serve both the
// likelihood and predictions, so the two must then have the same columns.
func basisFor(b *spatial.Basis, groups []*term.Levels) *spatial.Basis {
	if len(groups) > 0 && groups[0].Absorbed {
		return b.Eager()
	}
	return b
}

// read completes the preparation. It passes over the rows quickly for the trend, which also finds collinear
// covariates, and then with the terms.
func (p *Prepared) read(rows design.Rows) error {
	d := &p.design
	regression := design.Regression{Outcomes: p.outcomes, Noise: p.noise}
	fixed, err := d.CompressFixed(p.Job, p.Stage("trend", p.n), rows, regression)
	if err != nil {
		return err
	}
	chol, err := d.Columns.Factor(fixed.G)
	if err != nil {
		return err
	}
	for k := range p.outcomes {
		trend := fixed.G.Row(len(d.Columns) + k)[:len(d.Columns)]
		chol.Solve(trend)
		p.outcomes[k].Trend = trend
	}

	if !p.spec.unsummed {
		rows = d.DivideForSums(p.Team, rows)
	}
	p.observed = p.outcomes[0].Column
	p.inMemory = &rows
	p.reread = func(visit func(design.Rows) error) error { return visit(rows) }
	if !p.isPlain() {
		return p.Err() // its driver has its own responses to sum
	}
	if p.isShortlisted() {
		c := collinearity{inverse: dense.New(len(d.Columns), len(d.Columns)), rows: p.n}
		chol.Inverse(p.Team, c.inverse)
		list, err := p.shortlist(rows, regression, c)
		if err != nil {
			return err
		}
		p.task = *p.only(list)
	}
	p.products, err = d.Compress(p.Job, p.Stage("inner products", p.n), rows, regression)
	if err == nil && len(p.outcomes) == 1 {
		p.products = withRounding(p.products)
	}
	return err
}

// isPlain reports whether the response is fitted as it is, from one set of inner products.
func (p *Prepared) isPlain() bool {
	_, isNonlinear := p.family.(family.Nonlinear)
	return !isNonlinear && !p.spec.unsummed && len(p.spec.Noise) == 0
}

func (p *Prepared) isShortlisted() bool {
	return p.isPlain() && len(p.outcomes) == 1 && p.spec.warmStart == nil && needsShortlist(p.design.Terms)
}

// productsOf returns the inner products of response k alone.
func (p *Prepared) productsOf(k int) *gram.Products {
	if len(p.outcomes) == 1 {
		return p.products
	}
	first := p.products.G.Rows - len(p.outcomes)
	return withRounding(p.products.Select(append(count(first), first+k)))
}

// count returns 0, 1, …, n - 1.
func count(n int) []int {
	index := make([]int, n)
	for i := range index {
		index[i] = i
	}
	return index
}

// Solve estimates the model of response k.
func (p *Prepared) Solve(k int) (*Solution, error) { return p.solve(p.outcomes[k], p.productsOf(k)) }

// Basis returns the basis of space.
func (p *Prepared) Basis() *spatial.Basis { return p.design.Frame.Space }
