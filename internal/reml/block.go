package reml

import (
	"math"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Block is the inner products of a factor with too many levels to store in G.
// Its indicators are orthogonal, so its own block is diag(n₁, n₂, …), and can be
// eliminated from P by hand. What remains is the model without the factor, on
//
//	G - Bᵀ diag(h) B,  h = v²/p,  p = 1 + v²n
//
// where row g of B holds the inner products of level g with the columns of G.
type Block struct {
	count []float64 // n: the weight in each level

	// B is sparse in the first columns, which are the levels of other factors.
	offset int
	links  []link
	first  []int // of each level's links
	sums   dense.Mat
}

type link struct {
	column int
	weight float64
}

func (b *Block) linksOf(level int) []link { return b.links[b.first[level]:b.first[level+1]] }

// AddRow adds alpha times a row of B to dst, which may lack the last columns.
func (b *Block) AddRow(dst []float64, alpha float64, level int) {
	for _, l := range b.linksOf(level) {
		dst[l.column] += alpha * l.weight
	}
	simd.AddScaled(dst[b.offset:], alpha, b.sums.Row(level))
}

// dot returns a row of B times x.
func (b *Block) dot(level int, x []float64) float64 {
	sum := simd.Dot(x[b.offset:], b.sums.Row(level))
	for _, l := range b.linksOf(level) {
		sum += l.weight * x[l.column]
	}
	return sum
}

// weights returns scale v²/p^power for each level.
func (b *Block) weights(scale, v2 float64, power int) []float64 {
	h := make([]float64, len(b.count))
	for g, n := range b.count {
		h[g] = scale * v2
		for range power {
			h[g] /= 1 + v2*n
		}
	}
	return h
}

// addGram sets both triangles of c += Bᵀ diag(h) B.
func (b *Block) addGram(t parallel.Team, c dense.Mat, h []float64) {
	const chunk = 1024
	cols := b.sums.Cols
	left := make([]float64, cols*min(chunk, len(h)))
	right := make([]float64, cols*min(chunk, len(h)))
	for lo := 0; lo < len(h) && t.Err() == nil; lo += chunk {
		rows := b.sums.RowSlice(lo, min(lo+chunk, len(h)))
		transposed := dense.View(cols, rows.Rows, left)
		scaled := dense.View(rows.Rows, cols, right)
		transposed.CopyT(rows)
		for i := range rows.Rows {
			simd.Affine(scaled.Row(i), rows.Row(i), 0, h[lo+i])
		}
		dense.RankUpdate(t, c.Square(b.offset, c.Rows), 1, transposed, scaled)
	}
	for g := 0; g < len(h) && t.Err() == nil; g++ {
		for _, l := range b.linksOf(g) {
			b.AddRow(c.Row(l.column), h[g]*l.weight, g)
		}
	}
	c.Slice(b.offset, c.Rows, 0, b.offset).CopyT(c.Slice(0, b.offset, b.offset, c.Rows))
	c.Mirror()
}

// absorb sets g and its share of log|P| for the block's variance. The block is
// term 0. Most steps leave its variance alone, and cost nothing here.
func (s *solver) absorb(at []Param) {
	if s.Block == nil {
		return
	}
	v2 := math.Exp(2 * at[0].A)
	if v2 == s.v2 {
		return
	}
	s.g.Copy(s.G)
	s.v2 = v2
	s.blockLogDet = 0
	s.last = nil
	if v2 > 0 {
		s.Block.addGram(s.team, s.g, s.Block.weights(-1, v2, 1))
	}
	for _, n := range s.Block.count {
		s.blockLogDet += math.Log1p(v2 * n)
	}
}

// blockU returns the block's part of u for a response, given the rest of it: each level's
// sum of residuals from the other columns, times v/p.
func (s *solver) blockU(response int, rest []float64) []float64 {
	minusCoef := make([]float64, s.G.Rows)
	minusCoef[response] = 1
	for i, j := range s.index {
		minusCoef[j] = -s.v[i] * rest[i]
	}
	u := make([]float64, len(s.Block.count))
	for g, n := range s.Block.count {
		u[g] = math.Sqrt(s.v2) / (1 + s.v2*n) * s.Block.dot(g, minusCoef)
	}
	return u
}

// blockForm returns V Bᵀ diag(v²/p^power) B V, on the first n selected columns.
func (s *solver) blockForm(power, n int) dense.Mat {
	gram := dense.New(s.G.Rows, s.G.Rows)
	out := dense.New(n, n)
	s.Block.addGram(s.team, gram, s.Block.weights(1, s.v2, power))
	for i := range n {
		from := gram.Row(s.index[i])
		to := out.Row(i)
		for j := range to {
			to[j] = s.v[i] * from[s.index[j]] * s.v[j]
		}
	}
	return out
}

// blockEDF returns Σ(1 - Q_gg) over the levels, given M = blockForm(2).
func (s *solver) blockEDF(q, m dense.Mat) float64 {
	sum := -simd.Dot(q.Data, m.Data)
	for _, n := range s.Block.count {
		sum += s.v2 * n / (1 + s.v2*n)
	}
	return sum
}

// blockDerivatives adds the block's share to the sums of [solver.derivatives].
// With C = diag(v/p) B V, the rows of P⁻¹ that belong to the levels are
//
//	[diag(1/p) + C Q Cᵀ, -C Q]
//
// so every sum over them is a trace of Q with M = CᵀC or M₂ = Cᵀ diag(1/p) C.
func (s *solver) blockDerivatives(e *expansion) {
	q := e.q
	md := s.precision(s.d)
	m := s.blockForm(2, q.Rows)
	qm := dense.Mul(s.team, q, m)
	squares := 2*simd.Dot(q.Data, s.blockForm(3, q.Rows).Data) + simd.Dot(qm.Data, qm.T().Data)

	own := 0.0
	spread := make([]float64, s.G.Rows)
	for g, u := range s.blockU(s.G.Rows-1, s.u) {
		p := 1 + s.v2*s.Block.count[g]
		e.energy[0] += u * u
		own += u * u / p
		squares += (1/p - 1) * (1/p + 1)
		s.Block.AddRow(spread, math.Sqrt(s.v2)/p*u, g)
	}
	for i, j := range s.index {
		e.weightedU.Set(i, 0, -s.v[i]*spread[j])
	}
	e.edf[0] = s.blockEDF(q, m)
	e.gradient[0] = md*e.energy[0] - e.edf[0]
	e.hessian.Set(0, 0, 2*squares-2*e.gradient[0]+4*md*own)
	for k := range s.terms {
		for j, hi := s.span(k); j < hi; j++ {
			qmq := simd.Dot(qm.Row(j), q.Row(j))
			e.hessian.Add(2*k, 0, 2*qmq)
			e.hessian.Add(2*k+1, 0, 2*qmq*e.weight[1][j])
		}
	}
}

// surveyBlock is [search.survey] for the block, where each trial costs a pass
// over its levels. A variance that is on is left to the joint climb.
func (s *search) surveyBlock(at []Param) (none float64, ridge []peak) {
	here := point{at: at}
	best := peak{at[0], s.try(at).logLik}
	if at[0].On() {
		return s.try(here.with(0, off)).logLik, []peak{best}
	}
	none = best.logLik
	for _, a := range []float64{-5, -3, -1.5, 0, 1.5, 3, 6} {
		trial := Param{A: s.terms[0].unit + a}
		if logLik := s.try(here.with(0, trial)).logLik; logLik > best.logLik {
			best = peak{trial, logLik}
		}
	}
	return none, []peak{best}
}
