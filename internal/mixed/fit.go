package mixed

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/frame"
	"github.com/gomoran/moran/internal/job"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/meigen"
)

// Spec is a model to fit. Its factors are those of the data.
type Spec struct {
	Surfaces      []Surface // the intercept's first, then in the order of their columns
	NVC           moran.NVC
	Time          moran.Time
	Response      moran.Response
	Method        moran.Method
	Penalty       moran.Penalty
	Calibrated    bool
	MaxIterations int
	Control       moran.Control

	// ChooseBasis looks for a better basis than the default. Fine does so too if none is given, and adds a
	// short-range part.
	ChooseBasis, Fine bool
	// Dense gives every level a column in G, as a bootstrap needs.
	Dense bool
	// Undivided evaluates the whole frame at every row. It is the oracle of the tests of cells.
	Undivided bool
	// Responses, if there are any, are fitted in place of Data.Y. They need Dense.
	Responses []moran.Column

	like *Model // if it is not nil, the fit has just its terms, and climbs from its estimates
}

// Sums is a fit halfway: the inner products, and the rows unless they came in a stream.
type Sums struct {
	*job.Job
	design
	spec     Spec
	rows     table
	ys       []response
	products *reml.Products // with a column for each response
	warnings []string

	// For a response that is not plain Gaussian.
	law       family.Law
	again     func(visit func(table) error) error // passes over the rows once more
	separated bool
}

// Fit estimates a model. A nil basis means the default one on d's coordinates.
func Fit(ctx context.Context, d *moran.Data, b *meigen.Basis, s Spec) (m *Model, err error) {
	j, err := job.New(ctx, s.Control)
	switch given := spatial.Of(b); {
	case err != nil:
	case b != nil && s.ChooseBasis:
		err = job.Refuse(moran.ErrMismatch, "ChooseBasis", "there is a basis, and the option ChooseBasis: give one or the other")
	case given != nil && given.Graph != nil && s.Fine:
		err = job.Refuse(moran.ErrUnsupported, "Fine", "option Fine needs distances, which a basis on a graph lacks: unset it, or give no basis")
	case b == nil && (s.ChooseBasis || s.Fine):
		m, err = choose(ctx, d, s)
	default:
		m, err = solve(ctx, d, b, s)
	}
	if err == nil && s.Fine {
		err = m.addShort(j, d)
	} else if err == nil {
		m.advise(j.Team)
	}
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return nil, err
	}
	return m, nil
}

func solve(ctx context.Context, d *moran.Data, b *meigen.Basis, s Spec) (*Model, error) {
	sums, err := Compress(ctx, d, b, s)
	if err != nil {
		return nil, err
	}
	return sums.Solve(0)
}

// Compress checks everything, and reads the rows.
func Compress(ctx context.Context, d *moran.Data, b *meigen.Basis, s Spec) (*Sums, error) {
	j, err := job.New(ctx, s.Control)
	if err != nil {
		return nil, err
	}
	if err := linear.CheckResponse(d); err != nil {
		return nil, err
	}
	if err := cmp.Or(s.validate(), checkNVC(s.NVC, d.X), checkTime(s.Time, d), family.Check(s.Response, d)); err != nil {
		return nil, err
	}
	f := &Sums{Job: j, spec: s, design: design{undivided: s.Undivided}, law: family.Law{Exposed: len(d.Offset) > 0}}
	f.again = func(visit func(table) error) error { return visit(f.rows) }
	if err := f.setColumns(d); err != nil {
		return nil, err
	}
	var factors terms
	for place, g := range d.Groups {
		factors = append(factors, newFactor(g.Name, place, distinct(j.Team, g.Labels)))
	}
	if f.terms, err = f.setFactors(factors, len(d.Weight) > 0 && slices.Min(d.Weight) < slices.Max(d.Weight)); err != nil {
		return nil, err
	}
	f.rows.levels = f.levelsOf(j.Team, d)
	if b == nil {
		if b, err = meigen.New(ctx, d.Coords, &meigen.Options{Control: s.Control}); err != nil {
			return nil, err
		}
	}
	if err := f.setBasis(spatial.Of(b), d.Coords); err != nil {
		return nil, err
	}
	f.terms = slices.Concat(f.terms, f.fields(s.Surfaces, s.Time), f.curves(f.outline))
	if s.like != nil {
		f.terms = f.terms.follow(s.like)
	}
	if err := f.checkSize(); err != nil {
		return nil, err
	}
	return f, f.read()
}

func (f *Sums) setColumns(d *moran.Data) (err error) {
	f.rows, f.meanWeight = newTable(d), meanWeight(d)
	if f.columns, err = linear.NewColumns(f.rows.n, d.X); err != nil {
		return err
	}
	responses := f.spec.Responses
	if len(responses) == 0 {
		responses = []moran.Column{{Name: "Y", Values: d.Y}}
	}
	for _, y := range responses {
		c, err := linear.NewColumn(y.Name, y.Values)
		if err != nil {
			return err
		}
		f.ys = append(f.ys, response{Column: c, values: y.Values})
	}
	return nil
}

func (f *Sums) setBasis(b *spatial.Basis, c moran.Coords) error {
	places, err := b.ForFit(f.Team, f.rows.n, c)
	if err != nil {
		return err
	}
	// The sums over absorbed levels serve both G and predictions, so the two must
	// have the same columns.
	if f.Space = b; f.absorbed > 0 {
		f.Space = b.Eager()
	}
	for _, axis := range c.Time {
		if err := f.AddAxis(f.Job, axis.Name, frame.Place(axis.Values, f.spec.Time.Periods[axis.Name]), f.spec.Time); err != nil {
			return err
		}
	}
	f.rows.places, f.warnings = f.At(f.Team, places, c.Time), f.Warnings()
	return nil
}

// read passes over the rows: quickly for the trend, and then with the terms.
func (f *Sums) read() error {
	products, err := f.compressFixed(f.Job, f.Stage("trend", f.rows.n), f.rows, f.ys)
	if err != nil {
		return err
	}
	gram, err := f.columns.Factor(products.G)
	if err != nil {
		return err
	}
	for k := range f.ys {
		f.ys[k].trend = products.G.Row(len(f.columns) + k)[:len(f.columns)]
		gram.Solve(f.ys[k].trend)
	}
	if f.rows = f.divide(f.Team, f.rows, f.shape(1).Pairs()); f.spec.Response != (moran.Response{}) {
		return f.Err()
	}
	parts, err := f.compress(f.Job, f.Stage("inner products", f.rows.n), f.rows, f.ys)
	if err == nil {
		f.setProducts(parts)
	}
	return err
}

func (f *Sums) setProducts(parts *reml.Parts) {
	f.products = parts.Products(f.absorbed)
	for g, k := f.products.G, 1; k <= len(f.ys); k++ {
		g.Add(g.Rows-k, g.Rows-k, float64(f.rows.n)*linear.RoundingVariance)
	}
}

// Warn adds a warning to the models that are yet to be made.
func (f *Sums) Warn(format string, args ...any) {
	f.warnings = append(f.warnings, fmt.Sprintf(format, args...))
}

// problem returns the likelihood of response k.
func (f *Sums) problem(k int) *reml.Problem {
	products := f.products
	if len(f.ys) > 1 {
		products = products.Response(k, len(f.ys))
	}
	var priors []reml.Term
	for _, t := range f.terms {
		priors = append(priors, t.prior)
	}
	return reml.NewProblem(products, priors, f.spec.Method == moran.ML)
}

func (f *Sums) settings() reml.Settings {
	advance := f.Stage("likelihood", 0)
	settings := reml.Settings{Price: 1, MaxIterations: f.spec.MaxIterations, Step: func() { advance(1) }}
	if f.spec.Penalty == moran.BIC {
		settings.Price = math.Log(float64(f.rows.n)) / 2
	}
	return settings
}

func (f *Sums) search(problem *reml.Problem) reml.Optimum {
	if f.spec.like != nil {
		return problem.Refine(f.Team, f.settings(), reml.Optimum{})
	}
	return problem.Search(f.Team, f.settings())
}

// Solve estimates the model of response k.
func (f *Sums) Solve(k int) (*Model, error) {
	if f.spec.Response != (moran.Response{}) {
		return f.solveResponse()
	}
	problem := f.problem(k)
	e, err := problem.Estimate(f.Team, f.search(problem))
	if err != nil {
		return nil, err
	}
	m := f.assemble(&f.ys[k], e)
	if err := f.setFitted(m, &f.ys[k]); err != nil {
		return nil, err
	}
	f.measure(m, e)
	return m, f.finish(m, e, problem)
}

// finish completes a mixed model that has its statistics.
func (f *Sums) finish(m *Model, e *reml.Estimate, problem *reml.Problem) error {
	if m.random = f.describe(e, m.stats.ResidSE); !f.spec.Calibrated {
		return f.conclude(m, e, nil)
	}
	return f.conclude(m, e, func() error { return problem.Widen(f.Team, e, f.Stage("calibration", len(f.terms))) })
}
