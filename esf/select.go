package esf

import (
	"cmp"
	"math"
	"slices"

	"github.com/gomoran/moran/internal/fit"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// selector chooses eigenvectors from inner products alone. Its columns are the
// eigenvectors, the intercept, the covariates and y.
type selector struct {
	tableau
	Options
	team           parallel.Team
	advance        func(int)
	n, rank, fixed int
	squares        []float64 // of each column, about its mean
	correlation    []float64 // of each eigenvector with Y
	floor          float64   // a sum of squared residuals that is only rounding

	selected  []int
	redundant int // wanted, but not estimable
}

func newSelector(p *fit.Prepared, n int, o Options) *selector {
	g, trend := p.Gram()
	s := &selector{
		tableau: tableau{g, make([]bool, g.Rows)}.clone(), Options: o, team: p.Team, advance: p.Stage("selection", 0),
		n: n, rank: g.Rows - len(trend) - 1, fixed: len(trend),
	}
	s.sweep(s.rank)
	for j := range s.Rows {
		s.squares = append(s.squares, s.At(j, j))
	}
	// Y is the last column plus the trend that was taken out of it.
	whole := append(slices.Clone(trend[1:]), 1)
	withY := func(j int) float64 { return simd.Dot(whole, s.Row(j)[s.rank+1:]) }
	total := 0.0
	for k, weight := range whole {
		total += weight * withY(s.rank+1+k)
	}
	for j := range s.rank {
		s.correlation = append(s.correlation, math.Abs(withY(j))/math.Sqrt(s.squares[j]*total))
	}
	for k := 1; k < s.fixed && s.team.Err() == nil; k++ {
		s.sweep(s.rank + k)
	}
	const (
		sweepRounding = 1e-12 // of the squares that the sweeps start from
		rowRounding   = 1e-26 // the square of an error of 1e-13 in each y
	)
	s.floor = sweepRounding*s.sse() + rowRounding*total
	return s
}

// choose selects by the criterion.
func (s *selector) choose() {
	order := make([]int, s.rank)
	for j := range order {
		order[j] = j
	}
	switch s.Criterion {
	case All:
		s.enter(order)
	case Screening:
		order = slices.DeleteFunc(order, func(j int) bool { return !(s.correlation[j] > s.minCorrelation()) })
		slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(s.correlation[j], s.correlation[i]) })
		s.enter(order)
	case LassoAIC, LassoBIC:
		s.enter(s.lasso())
	default:
		s.forward()
	}
}

// score is the criterion, less a constant, for a fit with q eigenvectors. Lower
// is better.
func (s *selector) score(sse float64, q int) float64 {
	n := float64(s.n)
	logSSE := math.Log(max(sse, s.floor))
	switch s.Criterion {
	case AIC, LassoAIC:
		return n*logSSE + 2*float64(q)
	case BIC, LassoBIC:
		return n*logSSE + math.Log(n)*float64(q)
	default:
		return logSSE - math.Log(float64(s.n-s.fixed-q))
	}
}

// forward adds the best admissible eigenvector while that improves the score.
func (s *selector) forward() {
	for s.team.Err() == nil {
		best := -1
		q := len(s.selected)
		for j := range s.rank {
			if s.estimable(s.tableau, j, q) && (best < 0 || s.gain(j) > s.gain(best)) && s.withinLimit(j) {
				best = j
			}
		}
		if best < 0 || !(s.score(s.sse()-s.gain(best), q+1) < s.score(s.sse(), q)) {
			return
		}
		s.add(best)
	}
}

// enter adds those of the listed eigenvectors that are admissible, in turn.
func (s *selector) enter(wanted []int) {
	for _, j := range wanted {
		switch {
		case s.team.Err() != nil:
			return
		case !s.estimable(s.tableau, j, len(s.selected)):
			s.redundant++
		case s.withinLimit(j):
			s.add(j)
		}
	}
}

func (s *selector) add(j int) {
	s.sweep(j)
	s.selected = append(s.selected, j)
	s.advance(1)
}

// estimable reports whether eigenvector j can join q others: it is new, the model
// does not explain it already, and a degree of freedom is left for σ.
func (s *selector) estimable(t tableau, j, q int) bool {
	const explained = 1e-9 // with less of its squares left, its coefficient would keep few digits
	return !t.in[j] && t.At(j, j) > explained*s.squares[j] && s.fixed+q+1 < s.n
}

// vif returns the variance inflation factor of a column in the model.
func (s *selector) vif(i int) float64 { return -s.At(i, i) * s.squares[i] }

// withinLimit reports whether every VIF would be under MaxVIF with column j added.
func (s *selector) withinLimit(j int) bool {
	if s.MaxVIF == 0 {
		return true
	}
	row := s.Row(j)
	for i, in := range s.in {
		if in && i != s.rank && s.vif(i)+s.squares[i]*row[i]*row[i]/row[j] >= s.MaxVIF {
			return false
		}
	}
	return s.squares[j]/row[j] < s.MaxVIF
}
