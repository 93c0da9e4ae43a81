package reml

import (
	"math"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/eigen"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// alphas is where a scan looks. ℓ changes ever more slowly as α grows.
var alphas = [...]float64{0, 0.3, 0.6, 1, 1.5, 2.2, 3.2, 5, 8, 14, 30, MaxAlpha}

// maxProduct is where a running product of pivots is moved into a sum of logarithms, well before it overflows.
// That takes far fewer logarithms than one for each pivot.
const maxProduct = 1e200

// peak is a value of one term's parameters, and the log-likelihood there.
type peak struct {
	Param
	logLik float64
	shift  Param // from there to where the top seems to lie, between the α that a scan tries
}

// start returns the best guess at the top, whose log-likelihood is not known.
func (p peak) start() Param { return Param{p.A + p.shift.A, p.Alpha + p.shift.Alpha} }

// shiftToTop returns the move toward its higher neighbour, on a ridge, that takes a peak to the top of a parabola through all three.
func (p peak) shiftToTop(before, after peak) Param {
	higher := after
	if before.logLik > after.logLik {
		higher = before
	}
	share := math.Abs(after.logLik-before.logLik) / (2*p.logLik - before.logLik - after.logLik) / 2
	if !(share > 0 && share < 1) {
		return Param{}
	}
	return Param{share * (higher.A - p.A), share * (higher.Alpha - p.Alpha)}
}

// scan looks along every α of a problem of one term. It returns ℓ with the term off, and the
// best a for each of the alphas. Each worker has an arena.
func (p *Problem) scan(t parallel.Team, arenas []dense.Arena) (none float64, ridge []peak) {
	ridge = make([]peak, len(alphas))
	if p.terms[0].Flat {
		ridge = ridge[:1]
	}
	t.Each(len(ridge), func(id, i int) {
		arenas[id].Reset()
		r := p.newRay(t.Solo(), &arenas[id], alphas[i])
		a, logLik := r.maximize(r.at)
		ridge[i] = peak{Param: Param{a, alphas[i]}, logLik: logLik}
	})
	tail := p.G.Square(len(p.terms[0].Decay), p.G.Rows)
	return p.finish(0, tail.Clone()), ridge
}

// finish returns ℓ from the log-determinant of the random block and what its
// elimination left of [X y]ᵀW[X y], which is destroyed.
func (p *Problem) finish(logDet float64, rest dense.Mat) float64 {
	chol, err := dense.Factor(parallel.Team{}, rest)
	if err != nil {
		return math.Inf(-1)
	}
	if !p.ml {
		logDet += chol.Leading(p.fixed).LogDet()
	}
	root := chol.At(p.fixed, p.fixed)
	return p.logLik(logDet, root*root)
}

// ray is the likelihood of one term along a, for a fixed α. With S = diag(e^(αs))
// and S G S = Z T Zᵀ, the random block of P is Z(I + e^(2a) T)Zᵀ. T is
// tridiagonal, so after one O(L³) reduction each value of a costs O(L).
type ray struct {
	*Problem
	t                eigen.Tridiagonal
	b                dense.Mat // [X y]ᵀW Z S, reduced
	solved, rest     dense.Mat
	off              []float64 // the element of T before the diagonal in each row, with 0 for the first
	inverses, scaled []float64
}

func (p *Problem) newRay(t parallel.Team, arena *dense.Arena, alpha float64) *ray {
	const leastScale = 1e-8 // a column scaled by less has a variance below the rounding of the first's
	var live selection
	for j, decay := range p.terms[0].Decay {
		if s := math.Exp(alpha * decay); s > leastScale {
			live.index = append(live.index, j)
			live.v = append(live.v, s)
		}
	}
	n := len(live.index)
	tail := p.fixed + 1
	live.add(p.G.Rows-tail, p.G.Rows)
	sgs := arena.New(n+tail, simd.WholeBatches(n)).ColSlice(0, n) // so that each row starts on a cache line
	for i, from := range live.index {
		g := p.G.Row(from)
		row := sgs.Row(i)
		row = row[:min(i+1, n)]
		for j, column := range live.index[:len(row)] {
			row[j] = g[column]
		}
		simd.Mul(row, row, live.v)
		simd.Scale(row, live.v[i])
	}
	r := &ray{
		Problem: p, t: eigen.Tridiagonalize(t, sgs.RowSlice(0, n)), b: sgs.RowSlice(n, n+tail),
		solved: dense.New(tail, n), rest: dense.New(tail, tail), inverses: make([]float64, n), scaled: make([]float64, n),
	}
	r.off = append([]float64{0}, r.t.Off...)
	r.t.Reduce(r.b)
	return r
}

// at returns ℓ, by the LDLᵀ factorisation of I + e^(2a) T.
func (r *ray) at(a float64) float64 {
	variance := math.Exp(2 * a)
	logDet, product := 0.0, 1.0
	// The response's row is solved in the same loop, where it hides behind the divisions.
	y := r.b.Rows - 1
	n := len(r.t.Diag)
	off, inverses := r.off[:n], r.inverses[:n]
	right, solved := r.b.Row(y)[:n], r.solved.Row(y)[:n]
	inverse, last, squares := 0.0, 0.0, 0.0
	for i, diagonal := range r.t.Diag {
		beside := variance * off[i]
		last = right[i] - beside*inverse*last
		pivot := 1 + variance*diagonal - beside*beside*inverse
		if !(pivot > 0) {
			return math.Inf(-1)
		}
		inverse = 1 / pivot
		inverses[i] = inverse
		solved[i] = last
		squares += last * last * inverse
		product *= pivot
		if product > maxProduct {
			logDet += math.Log(product)
			product = 1
		}
	}
	r.rest.Copy(r.G.Square(r.G.Rows-r.rest.Rows, r.G.Rows))
	r.rest.Add(y, y, -variance*squares)
	for k := y - 1; k >= 0; k-- {
		row := r.solved.Row(k)
		copy(row, r.b.Row(k))
		for i := 1; i < n; i++ {
			row[i] -= variance * off[i] * inverses[i-1] * row[i-1]
		}
		simd.Mul(r.scaled, row, inverses)
		for l := k; l <= y; l++ {
			r.rest.Add(l, k, -variance*simd.Dot(r.scaled, r.solved.Row(l)))
		}
	}
	return r.finish(logDet+math.Log(product), r.rest)
}

// maximize looks at every scale of a, and refines the best by halving the step.
func (r *ray) maximize(f func(a float64) float64) (a, logLik float64) {
	const (
		belowUnit = 4 // there, the strongest column has e⁻⁸ of the noise's variance, and the term is as good as off
		halvings  = 7 // to within 0.004 of the best a, which a Newton step then finishes
	)
	step := sameScale
	ceiling := r.terms[0].ceiling()
	a = ceiling
	logLik = math.Inf(-1)
	consider := func(x float64) {
		if value := f(min(x, ceiling)); value > logLik {
			a = min(x, ceiling)
			logLik = value
		}
	}
	for x := ceiling; x > r.terms[0].unit-belowUnit; x -= step {
		consider(x)
	}
	for range halvings {
		step /= 2
		centre := a
		consider(centre - step)
		consider(centre + step)
	}
	return a, logLik
}
