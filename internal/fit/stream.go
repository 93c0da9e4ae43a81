package fit

import (
	"cmp"
	"context"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/streaming"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/term"
)

// Source makes the passes that a model needs over a stream, and estimates it. The basis may be nil.
func Source(ctx context.Context, batches moran.Source, b *spatial.Basis, s Spec) (model.Model, error) {
	summed := s.Terms
	summed.Space = term.Space{Constant: s.Terms.Space.Constant, AllConstant: s.Terms.Space.AllConstant} // whole, at any rank
	plan, planErr := streaming.NewPlan(b, streaming.Options{Terms: summed, Seed: s.Control.Seed})
	f, err := s.family()
	if err := cmp.Or(planErr, err, s.checkStreamable()); err != nil {
		return model.Model{}, err
	}
	src := streaming.Source{Batches: batches, Check: func(d *moran.Data) error { return cmp.Or(s.Terms.Check(d), f.Check(d)) }}
	sums, err := plan.Complete(ctx, src, s.Control)
	if err != nil {
		return model.Model{}, err
	}
	return fromSums(ctx, sums, s, &src)
}

// Sums estimates a model whose terms are among those that some rows were summed for.
func Sums(ctx context.Context, sums *streaming.Sums, s Spec) (model.Model, error) {
	if s.Response != (moran.Response{}) {
		return model.Model{}, job.Refuse(moran.ErrUnsupported, "Response",
			"sums serve only a plain Gaussian response, since others need the rows again: use FitSource")
	}
	if len(s.Noise) > 0 {
		return model.Model{}, job.Refuse(moran.ErrUnsupported, "Noise", "option Noise needs the rows again, which sums lack: use FitSource")
	}
	if err := s.checkStreamable(); err != nil {
		return model.Model{}, err
	}
	return fromSums(ctx, sums, s, nil)
}

func (s *Spec) checkStreamable() error {
	if !s.Fine && !s.ChooseBasis {
		return nil
	}
	return job.Refuse(moran.ErrUnsupported, "Fine",
		"options Fine and ChooseBasis need the rows in memory: use Fit, or give the stream a basis of higher rank")
}

// fromSums estimates a model from sums, and from their source if that is not nil.
func fromSums(ctx context.Context, sums *streaming.Sums, s Spec, src *streaming.Source) (model.Model, error) {
	j, err := job.New(ctx, s.Control)
	if err != nil {
		return model.Model{}, err
	}
	t, err := streamedTask(j, sums, s, src)
	if err != nil {
		return model.Model{}, err
	}
	products, err := sums.ProductsFor(j.Team, &t.design)
	if err != nil {
		return model.Model{}, err
	}
	g := products.G
	if _, err := t.design.Columns.Factor(g.Square(g.Rows-len(t.design.Columns)-1, g.Rows)); err != nil {
		return model.Model{}, err
	}
	// Merging rounds y's residuals, which an exact fit would otherwise leave at 0 or below.
	const mergedRounding = 1e-28 // the variance of an error of 1e-14
	products.AddSquares(mergedRounding * float64(t.n))
	solution, err := t.solve(design.Outcome{Response: sums.Y}, withRounding(products))
	if err != nil {
		return model.Model{}, err
	}
	m, err := s.withStreamedCorrelationWarning(j, solution.Model, sums.Clumps.Rows)
	if err != nil {
		return model.Model{}, err
	}
	return s.checked(j, s.withInterruption(j, m), sums.Clumps.Rows)
}

// streamedTask checks a model against some sums, and lays out its terms.
func streamedTask(j *job.Job, sums *streaming.Sums, s Spec, src *streaming.Source) (*task, error) {
	f, err := s.family()
	if err := cmp.Or(sums.CheckRows(), err); err != nil {
		return nil, err
	}
	plan := sums.Plan
	if err := cmp.Or(s.Terms.Check(plan.Header.Data()), s.Terms.Within(&plan.Terms, plan.Header.Covariates)); err != nil {
		return nil, err
	}
	groups, err := term.Arrange(sums.Design.Groups, sums.Len(), plan.Header.Weighted, !s.NoAbsorbing)
	if err != nil {
		return nil, err
	}
	bases := plan.Frame
	if plan.Recentres() {
		bases.Space = bases.Space.Recentred(sums.KernelMeans)
	}
	bases.Space = basisFor(bases.Space, groups)
	columns := sums.Design.Columns
	terms, warnings := term.Offer(term.Setting{
		Options: s.Terms,
		Columns: columns,
		Frame:   bases,
		Factors: groups,
		Outline: plan.Outline,
	})

	t := &task{
		Job:      j,
		spec:     s,
		design:   design.New(bases, columns, terms),
		family:   f,
		noise:    sums.Noise,
		n:        sums.Len(),
		exposed:  plan.Header.Exposed,
		warnings: append(bases.Warnings(), warnings...),
	}
	if src != nil {
		t.reread = func(visit func(design.Rows) error) error { return sums.Reread(j, *src, &t.design, visit) }
	}
	return t, t.checkSize(1)
}
