package mixed

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/batch"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/meigen"
)

// Fit estimates a model whose terms are among the digest's.
func (g *Digest) Fit(ctx context.Context, s Spec, surfaces func(*moran.Data) ([]Surface, error)) (*Model, error) {
	if s.Response != (moran.Response{}) {
		return nil, job.Refuse(moran.ErrUnsupported, "Response",
			"sums serve only a plain Gaussian response, since others need the rows again: use FitSource")
	}
	f, err := g.resume(ctx, s, surfaces)
	err = cmp.Or(s.validateStream(), err)
	if err != nil {
		return nil, err
	}
	return f.Solve(0)
}

func (g *Digest) resume(ctx context.Context, s Spec, surfaces func(*moran.Data) ([]Surface, error)) (*Sums, error) {
	j, err := job.New(ctx, s.Control)
	err = cmp.Or(err, g.check(&s, surfaces))
	if err != nil {
		return nil, err
	}
	f := &Sums{
		Job:      j,
		spec:     s,
		rows:     table{n: g.Len()},
		ys:       []response{g.y},
		warnings: g.Warnings(),
		law:      family.Law{Exposed: g.plan.header.Exposed},
	}
	f.design = (design{Frame: g.Frame, columns: g.columns, meanWeight: g.meanWeight})
	if g.plan.recentres() {
		f.Space = g.Space.Recentred(g.mean)
	}
	var factors terms
	for _, t := range g.terms.of(moran.Group) {
		factors = append(factors, newFactor(t.name, t.factor.place, t.factor.labels))
	}
	f.terms, err = f.setFactors(factors, g.plan.header.Weighted)
	if err != nil {
		return nil, err
	}
	if f.absorbed > 0 {
		f.Space = f.Space.Eager()
	}
	f.terms = slices.Concat(f.terms, f.fields(s.Surfaces, s.Time), f.curves(func(j int) outline { return g.plan.outlines[j-1] }))
	for _, t := range f.terms.fields() {
		if g.terms.find(t) < 0 {
			return nil, job.Refuse(moran.ErrMismatch, t.name, "the sums have no %v term for %q: %s", t.kind, t.name, cure)
		}
	}
	if err := f.checkSize(); err != nil {
		return nil, err
	}
	change := g.changeTo(&f.design, g.y)
	parts := reml.NewParts(change.Tail.Rows, f.levels)
	parts.Add(j.Team, g.parts, change)
	size := parts.G.Rows
	if _, err := f.columns.Factor(parts.G.Square(size-len(f.columns)-1, size)); cmp.Or(j.Err(), err) != nil {
		return nil, cmp.Or(j.Err(), err)
	}
	// Merging rounds y's residuals, which an exact fit would otherwise leave at 0 or below.
	parts.G.Add(size-1, size-1, 1e-28*float64(g.Len()))
	f.setProducts(parts)
	return f, nil
}

const cure = "change the options, or compress the rows again"

// check refuses rows that no model could fit, and terms that were not compressed.
func (g *Digest) check(s *Spec, surfaces func(*moran.Data) ([]Surface, error)) (err error) {
	if g == nil {
		return job.Refuse(moran.ErrTooFew, "Sums", "there are no sums: get them from stream.Compress")
	}
	if g.Len() == 0 {
		return errNoRows()
	}
	header := g.plan.header.Data()
	s.Surfaces, err = surfaces(header)
	if err := cmp.Or(err, s.validate(), checkNVC(s.NVC, header.X), checkTime(s.Time, header), g.columns.Check(g.Len()), g.y.Check()); err != nil {
		return err
	}
	p := g.plan
	for _, surface := range s.Surfaces[1:] {
		if name := g.columns[surface.Column].Name; p.AllConstant || slices.Contains(p.Constant, name) {
			return job.Refuse(moran.ErrMismatch, name, "the sums hold the coefficient of %q constant in space: %s", name, cure)
		}
	}
	for _, name := range p.header.Covariates {
		selected, kept := asked(s.NVC, name)
		if could, must := asked(p.NVC, name); (selected || kept) && !could && !must {
			return job.Refuse(moran.ErrMismatch, name, "the sums have no curve for %q: %s", name, cure)
		}
	}
	if len(s.Time.Periods) > 0 && !maps.Equal(s.Time.Periods, p.Time.Periods) || s.Time.Rank != 0 && s.Time.Rank != p.Time.Rank {
		return job.Refuse(moran.ErrMismatch, "Time",
			"the sums have the periods %v and the rank %d in time: %s", p.Time.Periods, p.Time.Rank, cure)
	}
	if knots := cmp.Or(p.NVC.Knots, defaultKnots); s.NVC.Knots != 0 && s.NVC.Knots != knots {
		return job.Refuse(moran.ErrMismatch, "NVC.Knots",
			"option NVC.Knots is %d, but the sums have %d: %s", s.NVC.Knots, knots, cure)
	}
	return nil
}

// FitSource makes the passes that a model needs, and estimates it. Which surfaces it has follows
// from the columns.
func FitSource(ctx context.Context, src moran.Source, b *meigen.Basis, w Wish, s Spec, surfaces func(*moran.Data) ([]Surface, error)) (*Model, error) {
	w.Seed = s.Control.Seed
	w.NVC = s.NVC
	w.Time = s.Time
	p, err := NewPlan(b, w)
	err = cmp.Or(err, s.validate(), s.validateStream())
	if err != nil {
		return nil, err
	}
	p.vet = func(d *moran.Data) error {
		_, err := surfaces(d)
		return cmp.Or(err, family.Check(s.Response, d))
	}
	g, err := p.Compress(ctx, src, s.Control)
	if err != nil {
		return nil, err
	}
	f, err := g.resume(ctx, s, surfaces)
	if err != nil {
		return nil, err
	}
	f.again = func(visit func(table) error) error { return g.reread(f, src, visit) }
	return f.Solve(0)
}

// reread passes over the digest's source once more, and checks that it has the same rows.
func (g *Digest) reread(f *Sums, src moran.Source, visit func(table) error) error {
	var seen batch.Tally
	err := g.plan.read(f.Job, src, func(_ *Plan, chunk *moran.Data, t batch.Tally) error {
		rows, err := f.chunkTable(f.Team, chunk)
		seen = seen.Plus(t)
		if err != nil || slices.ContainsFunc(rows.levels, func(levels []int32) bool { return slices.Min(levels) < 0 }) {
			return err // a new level will fail the tally
		}
		return visit(rows)
	})
	return cmp.Or(err, g.tally.Check(seen))
}
