package mixed

import (
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/reml"
)

// These serve a design whose one term is the intercept's surface, with the
// eigenvectors as fixed columns.

// Gram returns the inner products of [E X y], where X starts with the intercept,
// and the coefficients on X that were taken out of y. Neither may be changed.
func (f *Sums) Gram() (g dense.Mat, trend []float64) { return f.products.G, f.ys[0].trend }

// LeastSquares fits X and the selected eigenvectors, and tests the latter too.
func (f *Sums) LeastSquares(selected []int, name func(vector int) string) (*Model, []moran.Coef, error) {
	rank := f.terms.size()
	index := slices.Clone(selected)
	for j := range len(f.columns) + 1 {
		index = append(index, rank+j)
	}
	products := *f.products
	products.G = dense.New(len(index), len(index))
	for i, from := range index {
		for j, to := range index {
			products.G.Set(i, j, f.products.G.At(from, to))
		}
	}
	// Only the coefficients are wanted, and an exact fit would leave d at 0 or below.
	products.G.Add(len(index)-1, len(index)-1, products.G.At(len(index)-1, len(index)-1))
	small, err := reml.NewProblem(&products, nil, true).Solve(f.Team, reml.Settings{})
	if err != nil {
		return nil, nil, err
	}
	e := *small
	size := f.products.G.Rows - 1
	e.Coef = make([]float64, size)
	e.Cov = dense.New(size, size)
	e.Terms = slices.Repeat([]reml.TermEstimate{{Kept: true}}, len(f.terms))
	for i, coef := range small.Coef {
		e.Coef[index[i]] = coef
		for j, v := range small.Cov.Row(i) {
			e.Cov.Set(index[i], index[j], v)
		}
	}
	m := f.assemble(&f.ys[0], &e)
	if err := f.setFitted(m, &f.ys[0]); err != nil {
		return nil, nil, err
	}
	f.measureFixed(m, &e, len(selected))
	var vectors []moran.Coef
	for _, j := range selected {
		vectors = append(vectors, m.test(name(j), m.y.Scale*e.Coef[j], math.Sqrt(e.Cov.At(j, j))))
	}
	return m, vectors, f.conclude(m, &e, nil)
}

// measureFixed sets the statistics of weighted least squares, as R's lm has them.
func (f *Sums) measureFixed(m *Model, e *reml.Estimate, vectors int) {
	g := f.products.G
	rank := f.terms.size()
	n := float64(f.rows.n)
	k := float64(len(f.columns) + vectors)
	_, squares := f.squares(m)
	m.stats = linear.Stats(f.rows.n, f.products.SumLogW/2-n/2*(1+math.Log(2*math.Pi*squares/n))-n*math.Log(m.y.Scale), int(k)+1)
	m.stats.ResidSE = m.y.Scale * math.Sqrt(squares/(n-k))
	m.stats.AdjR2 = 1 - squares/(n-k)/f.variance(f.response())
	m.stats.EDF = k
	m.method = moran.ML
	if rank > 0 {
		gamma := append(slices.Clone(e.Coef[:rank]), make([]float64, g.Rows-rank)...)
		m.random = []moran.Term{{
			Name:  moran.Intercept,
			SD:    m.y.Scale * math.Sqrt(f.variance(gamma)),
			Moran: moranShare(f.Space.Values, gamma),
			EDF:   float64(vectors),
		}}
	}
}
