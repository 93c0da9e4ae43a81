package mixed

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/meigen"
)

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
	f.terms, err = f.setFactors(factors, len(d.Weight) > 0 && slices.Min(d.Weight) < slices.Max(d.Weight))
	if err != nil {
		return nil, err
	}
	f.rows.levels = f.levelsOf(j.Team, d)
	if b == nil {
		b, err = meigen.New(ctx, d.Coords, &meigen.Options{Control: s.Control})
		if err != nil {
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
	f.rows = newTable(d)
	f.meanWeight = meanWeight(d)
	f.columns, err = linear.NewColumns(f.rows.n, d.X)
	if err != nil {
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
	f.Space = b
	if f.absorbed > 0 {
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
	f.rows = f.divide(f.Team, f.rows, f.shape(1).Pairs())
	if f.spec.Response != (moran.Response{}) {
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
