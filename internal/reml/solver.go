package reml

import (
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// solver evaluates a problem at one point after another.
type solver struct {
	*Problem
	team parallel.Team
	*storage

	// G with the absorbed factor eliminated at variance v2, and what that adds to log|P|.
	g                  dense.Mat
	v2, absorbedLogDet float64

	// What the last call of profile left, if it is still there.
	last      []Param
	selection       // the live random columns, term by term, and then X
	ends      []int // where each term's columns end in the selection
	random    int   // how many of them are random
	chol      dense.Cholesky
	q         dense.Mat // the inverse of a block of P, once that was asked for
	u         []float64
	d         float64
}

// storage is what a solver writes its squares on. Those of its conditioned problems take turns on the inner ones.
type storage struct {
	pStore, qStore []float64
	arena          dense.Arena // for an expansion
	inner          parallel.Scratch[storage]
}

func newStorage(t parallel.Team) *storage {
	return &storage{inner: parallel.NewScratch(t, func() *storage { return newStorage(t) })}
}

func (p *Problem) newSolver(t parallel.Team) *solver { return p.solverOn(t, newStorage(t)) }

func (p *Problem) solverOn(t parallel.Team, store *storage) *solver {
	s := &solver{Problem: p, team: t, storage: store, g: p.G}
	if p.Absorbed != nil {
		s.g = p.G.Clone()
	}
	return s
}

// profile returns the log-likelihood with b and σ profiled out,
//
//	ℓ = -½ log|P| - (m/2)(1 + log(2πd/m)) + ½ Σ log wᵢ
//	P = VGV + J,  u = P⁻¹VDᵀWy,  d = yᵀWy - uᵀVDᵀWy
//
// and keeps u, d and the factor of P for the derivatives.
func (s *solver) profile(at []Param) (float64, error) {
	if s.last != nil && slices.Equal(at, s.last) {
		return s.logLik(s.logDet(), s.d) + s.correction(), nil
	}
	s.last = nil
	s.q = dense.Mat{}
	s.absorb(at)
	y := s.G.Rows - 1
	s.selection = selection{s.index[:0], s.v[:0]}
	s.ends = s.ends[:0]
	for k, param := range at {
		s.addLive(s.Problem, k, param, 0)
		s.ends = append(s.ends, len(s.index))
	}
	s.random = len(s.index)
	s.add(y-s.fixed, y)

	var err error
	s.chol, err = dense.Factor(s.team, s.assemble(&s.pStore, s.selection, s.random))
	if err != nil {
		return 0, err
	}
	s.u = s.u[:0]
	for i, j := range s.index {
		s.u = append(s.u, s.v[i]*s.g.At(y, j))
	}
	s.chol.Forward(s.u)
	s.d = s.g.At(y, y) - simd.Dot(s.u, s.u)
	if !(s.d > 0) {
		return 0, dense.ErrNotPositive
	}
	s.chol.Backward(s.u)
	s.last = slices.Clone(at)
	return s.logLik(s.logDet(), s.d) + s.correction(), nil
}

func (s *solver) logDet() float64 { return s.absorbedLogDet + s.determinant().LogDet() }

// determinant returns the factor of the block whose determinant is in ℓ: all of
// P for REML, and its random part for ML.
func (s *solver) determinant() dense.Cholesky {
	if s.ml {
		return s.chol.Leading(s.random)
	}
	return s.chol
}

// assemble returns the lower triangle of VGV + J on the selected columns, with
// ones in the first penalised places of J.
func (s *solver) assemble(store *[]float64, columns selection, penalised int) dense.Mat {
	n := len(columns.index)
	p := s.square(store, n)
	// Selections are a few runs of neighbours, which vector code can copy.
	var runs []int
	for i, j := range columns.index {
		if i == 0 || j != columns.index[i-1]+1 {
			runs = append(runs, i)
		}
	}
	runs = append(runs, n)
	const (
		rowsPerWorker = 224 // a smaller matrix is copied before another thread could wake
		rowsPerTask   = 64
	)
	s.team.Limit(n/rowsPerWorker).Spans(n, rowsPerTask, func(_, first, last int) {
		for i := first; i < last; i++ {
			row := p.Row(i)[:i+1]
			g := s.g.Row(columns.index[i])
			for r := 0; runs[r] <= i; r++ {
				lo := runs[r]
				hi := min(runs[r+1], i+1)
				simd.Mul(row[lo:hi], g[columns.index[lo]:], columns.v[lo:])
			}
			simd.Scale(row, columns.v[i])
			if i < penalised {
				row[i]++
			}
		}
	})
	return p
}

// square returns a matrix on a store. That holds all the terms that are not late, until more are needed.
func (s *solver) square(store *[]float64, n int) dense.Mat {
	if len(*store) < n*n {
		size := s.G.Rows
		for _, t := range s.terms {
			if t.Late {
				size -= len(t.Decay)
			}
		}
		if n > size {
			size = min(s.G.Rows, n+n/4) // with room for the next late term
		}
		size += size / 100 // A model has a few more columns than its likelihood, and [Estimate.Square] may pass the store on.
		*store = hugepages.MakeWithRoom[float64](n*n, size*size)[:size*size]
	}
	return dense.View(n, n, *store)
}

// invert returns the inverse of a block of P, in the solver's own storage.
func (s *solver) invert(block dense.Cholesky) dense.Mat {
	if s.q.Rows != block.Rows {
		s.q = s.square(&s.qStore, block.Rows)
		block.Inverse(s.team, s.q)
	}
	return s.q
}

// span returns the place of term k's live columns in the selection.
func (s *solver) span(k int) (lo, hi int) {
	if k > 0 {
		lo = s.ends[k-1]
	}
	return lo, s.ends[k]
}

// edf returns term k's effective degrees of freedom, Σ(1 - Qⱼⱼ).
func (s *solver) edf(q dense.Mat, k int) float64 {
	sum := 0.0
	lo, hi := s.span(k)
	for j := lo; j < hi; j++ {
		sum += 1 - q.At(j, j)
	}
	return sum
}
