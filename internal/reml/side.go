package reml

import (
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
)

// sides returns the columns of G that are further responses.
func (p *Problem) sides() (lo, hi int) {
	if len(p.terms) == 0 || !p.terms[len(p.terms)-1].Side {
		return 0, 0
	}
	last := &p.terms[len(p.terms)-1]
	return last.start, last.start + len(last.Decay)
}

// whitened returns L⁻¹VDᵀWs for a response, at the last profiled point.
func (s *solver) whitened(response int) []float64 {
	b := make([]float64, len(s.index))
	for i, j := range s.index {
		b[i] = s.v[i] * s.g.At(response, j)
	}
	s.chol.Forward(b)
	return b
}

// forms returns d as a bilinear form, for each pair of the side columns and then y.
func (s *solver) forms() dense.Mat {
	var responses []int
	lo, hi := s.sides()
	for j := lo; j < hi; j++ {
		responses = append(responses, j)
	}
	responses = append(responses, s.G.Rows-1)
	forms := dense.New(len(responses), len(responses))
	b := make([][]float64, len(responses))
	for k, first := range responses {
		b[k] = s.whitened(first)
		for l, second := range responses[:k+1] {
			forms.Set(k, l, s.g.At(first, second)-simd.Dot(b[k], b[l]))
		}
	}
	forms.Mirror()
	return forms
}

// When the weights follow the predictor η, -½ log|P| moves by -½ sᵀW δη/σ² too. That is ½ d(s, z)/σ² and
// a constant, for the working response z, and
//
//	-½ d(z) + ½ d(s, z) = -½ d(z - s/2) + ⅛ d(s)
//
// So a search on z - s/2 is nearly right, and the small last term makes a climb exact.
func (s *solver) correction() float64 {
	if !s.Corrected {
		return 0
	}
	side, _ := s.sides()
	b := s.whitened(side)
	return (s.g.At(side, side) - simd.Dot(b, b)) / (8 * s.Variance)
}

// correctGradient adds that of the correction, -uⱼ²/4σ² for the u of s.
func (s *solver) correctGradient(e *expansion) {
	side, _ := s.sides()
	u := s.whitened(side)
	s.chol.Backward(u)
	for k := range s.terms {
		lo, hi := s.span(k)
		for j := lo; j < hi; j++ {
			for c := range 2 {
				e.Gradient[2*k+c] -= e.weight[c][j] * u[j] * u[j] / (4 * s.Variance)
			}
		}
	}
	if s.v2 > 0 {
		levels := s.absorbedU(side, u)
		e.Gradient[0] -= simd.Dot(levels, levels) / (4 * s.Variance)
	}
}

// plain returns the problem without any correction, and with its working response whole.
func (p *Problem) plain() *Problem {
	if !p.Corrected {
		return p
	}
	whole := *p
	y := p.G.Rows - 1
	side, _ := p.sides()
	whole.Corrected = false
	whole.G = p.G.Clone()
	simd.AddScaled(whole.G.Row(y), 0.5, whole.G.Row(side))
	whole.G.Add(y, y, whole.G.At(y, side)/2)
	whole.G.Mirror()
	if p.Absorbed != nil {
		b := *p.Absorbed
		b.Sums = b.Sums.Clone()
		for g := range b.Sums.Rows {
			b.Sums.Add(g, y-b.Others, b.Sums.At(g, side-b.Others)/2)
		}
		whole.Absorbed = &b
	}
	return &whole
}
