package reml

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/gram"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// eachPoint runs a test at random parameters of a few problems, by REML and ML.
func eachPoint(t *testing.T, test func(*testing.T, sample, *solver, []Param)) {
	for seed := range uint64(8) {
		s := draw(seed)
		s.ml = seed%4 < 2
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			p := s.problem(false)
			test(t, s, p.newSolver(parallel.Team{}), p.anywhere(rand.New(rand.NewPCG(seed, 1))))
		})
	}
}

func TestProductsMergeAndExpand(t *testing.T) {
	s := draw(4)
	n := len(s.weight)
	total := gram.NewAccumulator(s.shape())
	part := gram.NewAccumulator(s.shape())
	for lo := 0; lo < n; lo += 37 {
		part.Add(parallel.Team{}, s.tile(lo, min(n, lo+37)))
		if lo%3 == 0 {
			total.Merge(part)
		}
	}
	total.Merge(part)
	expansion := dense.View(5, s.basis.Rows, fixture.Normal(rand.New(rand.NewPCG(1, 1)), 5*s.basis.Rows))
	got := total.Products(parallel.Team{}, slices.Repeat(dense.Diagonal{{Mat: expansion}}, s.multipliers.Rows))

	s.basis = dense.Mul(parallel.Team{}, expansion, s.basis)
	var want mat.Dense
	want.Product(s.design(), mat.NewDiagDense(n, s.weight), s.design().T())
	if got.N != n || !mat.EqualApprox(mat.NewDense(got.G.Rows, got.G.Cols, got.G.Data), &want, 1e-11) {
		t.Errorf("the products of %d rows differ from DᵀWD on %d", got.N, n)
	}
}

// gaussian is the model with nothing compressed: y ~ N(Xb, σ²Σ), Σ = ZV²Zᵀ + W⁻¹.
func gaussian(t *testing.T, s sample, at []Param) (logLik float64, b []float64, cov *mat.Dense) {
	d := s.design()
	n := len(s.weight)
	rank := len(s.decay)
	random := len(at) * rank
	k := s.plain.Rows - 1
	for j := range random {
		floats.Scale(math.Exp(at[j/rank].A+at[j/rank].Alpha*s.decay[j%rank]), d.RawRowView(j))
	}
	var sigma mat.SymDense
	sigma.SymOuterK(1, d.Slice(0, random, 0, n).T())
	for i, w := range s.weight {
		sigma.SetSym(i, i, sigma.At(i, i)+1/w)
	}
	var chol mat.Cholesky
	var solved, cross mat.Dense
	xy := d.Slice(random, random+k+1, 0, n)
	if !chol.Factorize(&sigma) || chol.SolveTo(&solved, xy.T()) != nil {
		t.Fatal("Σ is singular")
	}
	cross.Mul(xy, &solved)
	cov = new(mat.Dense)
	coef := new(mat.Dense)
	if err := cov.Inverse(cross.Slice(0, k, 0, k)); err != nil {
		t.Fatal(err)
	}
	coef.Mul(cov, cross.Slice(0, k, k, k+1))
	b = coef.RawMatrix().Data
	squares := cross.At(k, k) - floats.Dot(b, cross.RawRowView(k)[:k])
	m := float64(n)
	logDet := chol.LogDet()
	if !s.ml {
		m -= float64(k)
		logDet += math.Log(mat.Det(cross.Slice(0, k, 0, k)))
	}
	return -logDet/2 - m/2*(1+math.Log(2*math.Pi*squares/m)), b, cov
}

func TestCompressedIsThePlainGaussian(t *testing.T) {
	eachPoint(t, func(t *testing.T, s sample, solver *solver, at []Param) {
		logLik, b, cov := gaussian(t, s, at)
		e := fixture.Must(solver.estimate(at))
		fixture.Near(t, "ℓ", e.LogLik, logLik, 1e-7)
		for j := range b {
			i := len(e.Coef) - len(b) + j
			fixture.Near(t, "b", e.Coef[i], b[j], 1e-7*math.Sqrt(cov.At(j, j)))
			fixture.Relative(t, "Var b", e.Cov.At(i, i), cov.At(j, j), 1e-7)
		}
	})
}

func TestDerivativesAreFiniteDifferences(t *testing.T) {
	eachPoint(t, func(t *testing.T, _ sample, s *solver, at []Param) {
		const h = 1e-4
		expand := func(i int, by float64) (float64, localModel) {
			moved := slices.Clone(at)
			*[]*float64{&moved[i/2].A, &moved[i/2].Alpha}[i%2] += by
			return fixture.Must(s.profile(moved)), s.derivatives().localModel
		}
		_, m := expand(0, 0)
		for i, g := range m.Gradient {
			up, above := expand(i, h)
			down, below := expand(i, -h)
			fixture.Near(t, "gradient", g, (up-down)/(2*h), 1e-5*(1+math.Abs(g)))
			for j, v := range m.Hessian.Row(i) {
				fixture.Near(t, "Hessian", v, (above.Gradient[j]-below.Gradient[j])/(2*h), 1e-5*(1+math.Abs(v)))
			}
		}
	})
}

func TestOneTermStepIsTheJointLikelihood(t *testing.T) {
	eachPoint(t, func(t *testing.T, _ sample, s *solver, at []Param) {
		k := len(at) - 1
		here := point{at: at}
		reduced := fixture.Must(s.condition(at, k))
		fixture.Near(t, "reduced ℓ", fixture.Must(reduced.newSolver(parallel.Team{}).profile(at[k:])), fixture.Must(s.profile(at)), 1e-7)

		none, ridge := reduced.scan(parallel.Team{}, make([]dense.Arena, 1))
		for _, p := range append(ridge, peak{Param: off, logLik: none}) {
			fixture.Near(t, "scanned ℓ", p.logLik, fixture.Must(s.profile(here.with(k, p.Param))), 1e-6)
		}
	})
}

func TestRecoveredTermsAreTheConditionedOnes(t *testing.T) {
	recovered := 0
	for seed := range uint64(60) {
		p := draw(seed).problem(false)
		s := p.newSolver(parallel.Team{})
		var at []Param
		var terms []int
		for k, term := range p.terms {
			at = append(at, Param{term.unit + float64(seed%7) - 2, float64(seed%3) / 2})
			terms = append(terms, k)
		}
		fixture.Must(s.profile(at))
		for k, alone := range s.recoverEach(at, terms) {
			recovered++
			none, ridge := alone.scan(parallel.Team{}, make([]dense.Arena, 1))
			joint := p.newSolver(parallel.Team{})
			for _, top := range append(ridge, peak{Param: off, logLik: none}) {
				fixture.Near(t, "scanned ℓ", top.logLik, fixture.Must(joint.profile(point{at: at}.with(k, top.Param))), 1e-6)
			}
		}
	}
	if recovered < 20 {
		t.Errorf("only %d terms were recovered", recovered)
	}
}

func TestASweepFollowsItsOwnChanges(t *testing.T) {
	eachPoint(t, func(t *testing.T, _ sample, s *solver, at []Param) {
		var terms, visited []int
		for k := range at {
			if !s.absorbs(k) {
				terms = append(terms, k)
			}
		}
		joint := s.newSolver(parallel.Team{})
		at = slices.Clone(at)
		s.eachAlone(at, terms, func() bool { return false }, func(k int, alone *Problem) {
			at[k].A -= 0.5
			visited = append(visited, k)
			fixture.Near(t, "ℓ alone", fixture.Must(alone.newSolver(parallel.Team{}).profile(at[k:k+1])), fixture.Must(joint.profile(at)), 1e-7)
		})
		if !slices.Equal(visited, terms) {
			t.Errorf("visited %v of %v", visited, terms)
		}
	})
}

func ExampleProblem_Solve() {
	// Three groups of two rows. The classical estimates of this balanced design
	// are σ² = 2 within groups and 15 between them, a ratio of 7.5.
	groups := dense.View(3, 6, []float64{1, 1, 0, 0, 0, 0, 0, 0, 1, 1, 0, 0, 0, 0, 0, 0, 1, 1})
	xy := dense.View(2, 6, []float64{1, 1, 1, 1, 1, 1, 1, 3, 5, 7, 9, 11})
	sums := gram.NewAccumulator(gram.Shape{Layout: gram.Layout{Widths: []int{3}, Runs: []gram.Run{{}}}, Plain: 2})
	sums.Add(parallel.Team{}, gram.Tile{Basis: groups, Multipliers: xy.RowSlice(0, 1), Plain: xy, Weight: xy.Row(0)})

	problem := NewProblem(sums.Products(parallel.Team{}, dense.Diagonal{dense.Identity(3)}), 0, []Prior{{Decay: make([]float64, 3)}}, false)
	e, err := problem.Solve(parallel.Team{}, Settings{})
	fmt.Printf("σ² %.4f, ratio %.4f, %v\n", e.D/5, math.Exp(2*e.Terms[0].A), err)
	// Output: σ² 2.0000, ratio 7.5000, <nil>
}
