package sar

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/eigen"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/job"
)

// derivatives holds a function's value, and its first two derivatives.
type derivatives struct{ value, first, second float64 }

// spectrum is the eigenvalues of W, or an estimate of them. It gives
//
//	log|I - ρW| = Σ countᵢ log|1 - ρ valueᵢ| + linear ρ + quadratic ρ²/2
//
// where the last two terms correct an estimate, and are 0 for the true eigenvalues.
type spectrum struct {
	values            []complex128
	counts            []float64
	linear, quadratic float64
	lo, hi            float64 // the range of ρ, or a little more
}

// logDet returns log|I - ρW| as the spectrum gives it, with its derivatives in ρ.
func (s *spectrum) logDet(rho float64) derivatives {
	d := derivatives{
		value:  rho * (s.linear + rho*s.quadratic/2),
		first:  s.linear + rho*s.quadratic,
		second: s.quadratic,
	}
	for i, value := range s.values {
		factor := 1 - complex(rho, 0)*value
		ratio := value / factor
		d.value += s.counts[i] * math.Log(cmplx.Abs(factor))
		d.first -= s.counts[i] * real(ratio)
		d.second -= s.counts[i] * real(ratio*ratio)
	}
	return d
}

const (
	// A Lanczos step takes time in proportion to the number of sites. So a graph gets lanczosWork/n
	// steps, or those that ρ needs, up to the most. More steps give a closer estimate, which can save factorisations.
	lanczosWork     = 2e6
	maxLanczosSteps = 80

	// perronMargin lowers the estimate of the largest eigenvalue, so that the range of ρ errs on the wide
	// side. A failed factorisation narrows a range that is too wide, but nothing widens one.
	perronMargin = 0.98

	// minEigenvalue is the least size that is assumed for an extreme eigenvalue, relative to its upper bound.
	// It keeps the range of ρ finite if W has no negative eigenvalue, or no positive one.
	minEigenvalue = 1e-3
)

// estimateSpectrum estimates the spectrum of weights whose rows sum to at most 1, by Lanczos quadrature on
// their symmetric form, or failing that on (W + Wᵀ)/2. The estimate is to serve where |ρ| is within the reach.
// The work is done on two strips.
//
// The range of ρ ends where I - ρW turns singular. Below 0, weights that cannot be made symmetric go only
// as far as LU is sure to be stable: while the powers of |ρ|W shrink, or I - ρW has a positive symmetric part.
func estimateSpectrum(j *job.Job, sys *system, standardized bool, reach float64, strips [2]csr.Strip) (*spectrum, error) {
	n := sys.w.Len()
	a := sys.similar
	if !sys.isSymmetric() {
		a = a.Symmetrized()
		reach = 1
	}
	steps := min(maxLanczosSteps, max(stepsToReach(reach), lanczosWork/n))
	nodes, shares, err := eigen.Density(j.Team, strips, a.Step, steps)
	if err != nil {
		return nil, err
	}
	largest := nodes[0]
	switch {
	case standardized:
		largest = 1
	case !sys.isSymmetric():
		largest = perronMargin * perronRoot(j, sys.w)
	}
	least := max(nodes[len(nodes)-1], -largest)
	least = min(least, -minEigenvalue*largest)
	s := &spectrum{lo: 1 / least, hi: 1 / largest}

	// At ρ = 0 the true derivatives are -tr W and -tr W². The correction makes the estimate's the same.
	trace, traceOfSquare := powerTraces(sys.similar, sys.isSymmetric())
	s.linear = -trace
	s.quadratic = -traceOfSquare
	for i, node := range nodes {
		node = min(largest, max(-largest, node))
		count := shares[i] * float64(n)
		s.values = append(s.values, complex(node, 0))
		s.counts = append(s.counts, count)
		s.linear += count * node
		s.quadratic += count * node * node
	}
	return s, j.Err()
}

// stepsToReach returns how many Lanczos steps make the error of the quadrature negligible beside that of its random start, up
// to some |ρ|. With each step that error falls by r², for r = |ρ|/(1 + √(1 - ρ²)).
func stepsToReach(rho float64) int {
	const (
		negligible = 1e-8
		fewest     = 8  // which find the ends of the spectrum within a few per cent
		most       = 16 // beyond which further factorisations are the cheaper way
	)
	r := rho / (1 + math.Sqrt(1-rho*rho))
	steps := fewest
	for steps < most && math.Pow(r, 2*float64(steps)) > negligible {
		steps++
	}
	return steps
}

// powerTraces returns tr W and tr W². It is quicker if W is known to be symmetric.
func powerTraces(w *csr.Matrix, isSymmetric bool) (trace, traceOfSquare float64) {
	for i := range w.Len() {
		columns, values := w.Row(i)
		for k, j := range columns {
			opposite := values[k]
			if !isSymmetric {
				opposite = w.At(int(j), i)
			}
			traceOfSquare += values[k] * opposite
			if int(j) == i {
				trace += values[k]
			}
		}
	}
	return trace, traceOfSquare
}

// perronRoot estimates the largest eigenvalue μ of weights whose rows sum to at most 1. It is the power
// method on I + W/μ, where the I keeps it from oscillating if -μ is an eigenvalue too.
func perronRoot(j *job.Job, w *csr.Matrix) float64 {
	// A step reads every link, so the number of steps is this work over the links, within bounds.
	const (
		work     = 2e7
		minSteps = 100
		maxSteps = 2000
	)
	steps := min(maxSteps, max(minSteps, work/len(w.Index)))
	x := slices.Repeat([]float64{1}, w.Len())
	wx := make([]float64, w.Len())
	root := minEigenvalue
	for k := 0; k < steps && j.Err() == nil; k++ {
		w.MulVec(wx, x)
		root = max(simd.Dot(wx, x)/simd.Dot(x, x), minEigenvalue)
		simd.AddScaled(x, 1/root, wx)
		simd.Scale(x, 1/math.Sqrt(simd.Dot(x, x)))
	}
	return root
}

// maxAsymmetricSites is the most sites for gonum's general eigensolver, which cannot be cancelled.
const maxAsymmetricSites = 500

// exactSpectrum returns all the eigenvalues of W. Its range of ρ lies within the range of the estimate.
func exactSpectrum(j *job.Job, sys *system, estimate *spectrum) (*spectrum, error) {
	n := sys.w.Len()
	if !sys.isSymmetric() && n > maxAsymmetricSites {
		return nil, job.Refuse(moran.ErrUnsupported, "Solver",
			"the solver Eigenvalues takes an asymmetric graph of at most %d sites, and this has %d: use the default",
			maxAsymmetricSites, n)
	}
	if err := j.Afford(eigen.Memory(n), fmt.Sprintf("the eigenvalues of %d sites", n), "use the default Solver"); err != nil {
		return nil, err
	}
	values, err := sys.eigenvalues(j)
	if err != nil {
		return nil, err
	}
	s := &spectrum{values: values, counts: slices.Repeat([]float64{1}, n), lo: estimate.lo, hi: estimate.hi}
	// I - ρW is singular where ρ is the inverse of a real eigenvalue.
	for _, v := range values {
		if imag(v) != 0 {
			continue
		}
		if bound := 1 / real(v); bound > 0 {
			s.hi = min(s.hi, bound)
		} else if bound < 0 {
			s.lo = max(s.lo, bound)
		}
	}
	return s, j.Err()
}

// eigenvalues returns the eigenvalues of W, from a dense copy.
func (sys *system) eigenvalues(j *job.Job) ([]complex128, error) {
	n := sys.w.Len()
	a := dense.New(n, n)
	sys.similar.AddTo(a)
	if !sys.isSymmetric() {
		var general mat.Eigen
		if !general.Factorize(mat.NewDense(n, n, a.Data), mat.EigenNone) {
			return nil, errors.New("moran: the eigenvalues did not converge: use the default Solver")
		}
		return general.Values(nil), nil
	}
	reals, err := eigen.Values(j.Team, a)
	if err != nil {
		return nil, err
	}
	values := make([]complex128, len(reals))
	for i, v := range reals {
		values[i] = complex(v, 0)
	}
	return values, nil
}
