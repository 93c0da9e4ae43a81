package fit

import (
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/term"
)

// This file serves a design whose one term is the intercept's surface, with the eigenvectors as fixed columns.

// Gram returns the inner products of [E X y], where X starts with the intercept, and the coefficients on X
// that were taken out of y. Neither may be changed.
func (p *Prepared) Gram() (g dense.Mat, trend []float64) { return p.products.G, p.outcomes[0].Trend }

// LeastSquares fits X and the selected eigenvectors. It also returns the tests of those, which have no names.
// The model has the caller's warnings about its selection.
func (p *Prepared) LeastSquares(selected []int, warnings []string) (model.Model, []moran.Coef, error) {
	y := p.outcomes[0]
	problem, e, err := p.solveOn(selected)
	if err != nil {
		return model.Model{}, nil, err
	}
	f := findings{
		problem:   problem,
		estimate:  e,
		predictor: p.predictor(y.Response, e),
		family:    p.family,
		noise:     p.noise,
		warnings:  warnings,
	}
	f.training, err = p.fitted(&f.predictor, y.Values)
	if err != nil {
		return model.Model{}, nil, err
	}
	f.stats = p.leastSquaresStats(f.training.Residuals, len(selected))
	solution, err := p.conclude(f)
	if err != nil {
		return model.Model{}, nil, err
	}

	var vectors []moran.Coef
	df := model.DF(p.family, f.stats)
	for _, j := range selected {
		vectors = append(vectors, linear.Test("", y.Scale*e.Coef[j], f.stats.ResidSE*math.Sqrt(e.Cov.At(j, j)), df))
	}
	m := solution.Model
	m.Results.Method = moran.ML
	m.Results.Terms = p.describeFilter(e, len(selected))
	return m, vectors, nil
}

// solveOn returns the estimate of least squares on some eigenvectors, with zeros for the others.
func (p *Prepared) solveOn(selected []int) (*reml.Problem, *reml.Estimate, error) {
	size := p.products.G.Rows - 1
	columns := slices.Clone(selected)
	for j := p.design.Terms.Size(); j <= size; j++ {
		columns = append(columns, j)
	}
	products := p.products.Select(columns)
	// Only the coefficients are wanted, and an exact fit would leave d at 0 or below.
	products.AddSquares(products.Squares())
	problem := reml.NewProblem(products, 0, nil, true)
	small, err := problem.Solve(p.Team, reml.Settings{})
	if err != nil {
		return nil, nil, err
	}
	e := *small
	e.Coef = make([]float64, size)
	e.Cov = dense.New(size, size)
	e.Terms = slices.Repeat([]reml.TermEstimate{{Kept: true}}, len(p.design.Terms))
	for i, coef := range small.Coef {
		e.Coef[columns[i]] = coef
		for j, v := range small.Cov.Row(i) {
			e.Cov.Set(columns[i], columns[j], v)
		}
	}
	return problem, &e, nil
}

// leastSquaresStats returns the measures of weighted least squares on so many eigenvectors, as R's lm has them.
func (p *Prepared) leastSquaresStats(residuals []float64, vectors int) moran.Stats {
	y := p.outcomes[0]
	n := float64(p.n)
	k := float64(len(p.design.Columns) + vectors)
	_, squares := p.squares(residuals, y.Scale)
	logLik := p.products.SumLogW/2 - n/2*(1+math.Log(2*math.Pi*squares/n)) - n*math.Log(y.Scale)
	stats := linear.Stats(p.n, logLik, int(k)+1)
	stats.ResidSE = y.Scale * math.Sqrt(squares/(n-k))
	stats.AdjR2 = 1 - squares/(n-k)/p.varianceOfY(p.products.G, y.Trend)
	stats.EDF = k
	return stats
}

// describeFilter reports the spatial part Eγ as a term, unless the basis is empty.
func (p *Prepared) describeFilter(e *reml.Estimate, vectors int) []moran.Term {
	if len(p.design.Terms) == 0 {
		return nil
	}
	label := p.design.Terms[0].Label()
	gamma := make([]float64, p.products.G.Rows)
	copy(gamma, e.Coef[:p.design.Terms.Size()])
	return []moran.Term{{
		Name:  label.Name,
		Kind:  label.Kind,
		SD:    p.outcomes[0].Scale * math.Sqrt(p.variance(p.products.G, gamma)),
		Moran: term.MoranShare(p.Basis().Values, gamma),
		EDF:   float64(vectors),
	}}
}
