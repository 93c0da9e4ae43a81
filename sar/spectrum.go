package sar

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/eigen"
	"github.com/gomoran/moran/internal/sys/job"
)

// jet is a function's value, and its first two derivatives.
type jet [3]float64

// spectrum gives log|I - ρW| as Σ countᵢ log|1 - ρ valueᵢ|, plus a quadratic.
type spectrum struct {
	values         []complex128
	counts         []float64
	linear, square float64
	lo, hi         float64 // the range of ρ, or a little more
}

func (s *spectrum) at(rho float64) jet {
	out := jet{rho * (s.linear + rho*s.square/2), s.linear + rho*s.square, s.square}
	for i, value := range s.values {
		rest := 1 - complex(rho, 0)*value
		ratio := value / rest
		out = jet{out[0] + s.counts[i]*math.Log(cmplx.Abs(rest)), out[1] - s.counts[i]*real(ratio), out[2] - s.counts[i]*real(ratio*ratio)}
	}
	return out
}

// sketch estimates the spectrum of weights whose rows sum to at most 1, from that of their
// symmetric part. Its first two derivatives at ρ = 0 are exact.
//
// ρ ends where I - ρW turns singular. Below 0, weights that cannot be made symmetric go only
// as far as LU is sure to be stable: while |ρ|W shrinks, or I - ρW has a positive symmetric part.
func sketch(j *job.Job, y *system, standardized bool) (*spectrum, error) {
	n := y.w.Len()
	a := y.s
	if !y.symmetric() {
		a = a.Symmetrized()
	}
	nodes, shares, err := eigen.Density(j.Team, n, a.Step, min(80, max(16, 2e6/n)))
	if err != nil {
		return nil, err
	}
	largest := nodes[0]
	least := nodes[len(nodes)-1]
	switch {
	case standardized:
		largest = 1
	case !y.symmetric():
		largest = 0.98 * perron(j, y.w)
	}
	s := &spectrum{lo: 1 / min(-1e-3*largest, max(least, -largest)), hi: 1 / largest}
	first, second := squareTrace(y.w)
	s.linear, s.square = -first, -second
	for i, node := range nodes {
		node = min(largest, max(-largest, node))
		count := shares[i] * float64(n)
		s.values = append(s.values, complex(node, 0))
		s.counts = append(s.counts, count)
		s.linear += count * node
		s.square += count * node * node
	}
	return s, j.Err()
}

// maxGeneral is the most sites for gonum's general eigensolver, which cannot be cancelled.
const maxGeneral = 500

// eigenvalues returns the whole spectrum. ρ stays within the range of the sketch.
func eigenvalues(j *job.Job, y *system, rough *spectrum) (*spectrum, error) {
	n := y.w.Len()
	if !y.symmetric() && n > maxGeneral {
		return nil, job.Refuse(moran.ErrUnsupported, "Solver",
			"the solver Eigenvalues takes an asymmetric graph of at most %d sites, and this has %d: use the default", maxGeneral, n)
	}
	if err := j.Afford(eigen.Memory(n), fmt.Sprintf("the eigenvalues of %d sites", n), "use the default Solver"); err != nil {
		return nil, err
	}
	a := dense.New(n, n)
	s := &spectrum{counts: slices.Repeat([]float64{1}, n), lo: rough.lo, hi: rough.hi}
	y.s.AddTo(a)
	if y.symmetric() {
		values, err := eigen.Values(j.Team, a)
		if err != nil {
			return nil, err
		}
		for _, v := range values {
			s.values = append(s.values, complex(v, 0))
		}
	} else {
		var general mat.Eigen
		if !general.Factorize(mat.NewDense(n, n, a.Data), mat.EigenNone) {
			return nil, errors.New("moran: the eigenvalues did not converge: use the default Solver")
		}
		s.values = general.Values(nil)
	}
	for _, v := range s.values {
		if bound := 1 / real(v); imag(v) == 0 && bound > 0 {
			s.hi = min(s.hi, bound)
		} else if imag(v) == 0 && bound < 0 {
			s.lo = max(s.lo, bound)
		}
	}
	return s, j.Err()
}
