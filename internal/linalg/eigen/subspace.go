package eigen

import (
	"cmp"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// ErrCrowded reports that the wanted eigenvalues are too close to the next ones to be separated from them.
var ErrCrowded = errors.New("the eigenvalues lie too close together")

const (
	// The subspace has one extra vector for every wantedPerExtra that are wanted, and at least minExtra. More of
	// them widen the gap between the wanted eigenvalues and the cut, but each has to be filtered.
	wantedPerExtra = 4
	minExtra       = 24
	// spareRounds is the number of rounds that the iteration may take, beyond one for each wanted pair.
	spareRounds = 100
)

// subspace is Chebyshev-filtered subspace iteration. A polynomial that is small on
// [floor, cut] and grows above it multiplies a block of random vectors, which is
// wider than the number wanted. So a repeated eigenvalue is found as often as it
// occurs, and a larger one cannot be passed over: it grows faster than the rest.
type subspace struct {
	team              parallel.Team
	step              Stepper
	x                 dense.Mat // a vector in each row
	values, residuals []float64 // the Ritz value θ of each row, and ‖Ax - θx‖
	wanted            int
	locked            int // The first so many rows have converged, and are not changed again.

	floor, cut, radius float64

	// scratch is as large as x, and the two are most of the memory. So each step that needs such a matrix uses this one.
	scratch dense.Mat
	strips  parallel.Scratch[[2]csr.Strip]
}

// subspaceSize returns the number of vectors that are iterated, which is a whole number of strips.
func subspaceSize(wanted int) int {
	size := wanted + max(minExtra, wanted/wantedPerExtra)
	return (size + csr.Width - 1) / csr.Width * csr.Width
}

// iterate runs subspace iteration until the wanted number of the largest eigenpairs has converged.
func iterate(t parallel.Team, n int, step Stepper, wanted int, advance func(int)) (*subspace, error) {
	m := subspaceSize(wanted)
	s := &subspace{team: t, step: step, x: dense.New(m, n), scratch: dense.New(m, n), wanted: wanted}
	s.strips = parallel.NewScratch(t, func() *[2]csr.Strip { return &[2]csr.Strip{csr.NewStrip(n), csr.NewStrip(n)} })
	if err := s.start(); err != nil {
		return nil, err
	}
	for round := 0; s.locked < wanted; round++ {
		if round == spareRounds+wanted {
			return nil, ErrCrowded
		}
		s.eachStrip(s.filter)
		err := s.orthonormalize()
		if err == nil {
			err = s.rayleighRitz()
		}
		err = cmp.Or(t.Err(), err)
		if err != nil {
			return nil, err
		}
		before := s.locked
		for s.locked < wanted && s.residuals[s.locked] <= residualTolerance*s.radius {
			s.locked++
		}
		advance(s.locked - before)
		s.moveCut()
	}
	return s, nil
}

// These numbers place the interval [floor, cut] that the filter damps.
const (
	// densitySteps is the number of Lanczos steps that estimate the spectrum. More of them place the first cut better.
	densitySteps = 60
	// minRadius keeps the interval of a zero matrix from being empty.
	minRadius = 1e-150
	// floorMargin is how far the floor lies below the least estimated eigenvalue, and below the cut, as a share of
	// the radius. The estimate is too high, and an eigenvalue below the floor would be amplified.
	floorMargin = 0.02
	// cutMargin is how far the cut is put below an eigenvalue that must grow, as a share of the radius.
	cutMargin = 1e-4
	// eigenvaluesPerVector is the estimated number of eigenvalues above the first cut, for each vector. The estimate
	// is rough, and a cut that is too low only slows the first round, while one too high damps wanted vectors.
	eigenvaluesPerVector = 1.5
	// residualPerTie says when two Ritz values cannot be told apart: when the residual is so many times their gap.
	residualPerTie = 100
)

// start takes the ends of the spectrum and a first cut from the spectral density, and draws the random vectors.
func (s *subspace) start() error {
	nodes, shares, err := Density(s.team, *s.strips.Of(0), s.step, densitySteps)
	if err != nil {
		return err
	}
	s.radius = max(radius(nodes), minRadius)
	s.floor = nodes[len(nodes)-1] - floorMargin*s.radius
	s.cut = nodes[0]
	shareAbove := shares[0]
	for i := 1; i < len(nodes); i++ {
		s.cut = nodes[i]
		if shareAbove*float64(s.x.Cols) >= eigenvaluesPerVector*float64(s.x.Rows) {
			break
		}
		shareAbove += shares[i]
	}
	s.cut = min(s.cut, nodes[0]-cutMargin*s.radius)
	s.values = slices.Repeat([]float64{s.cut}, s.x.Rows)
	s.residuals = slices.Repeat([]float64{s.radius}, s.x.Rows)
	s.values[0] = nodes[0]
	s.team.Each(s.x.Rows, func(_, j int) { randomize(s.x.Row(j), rand.NewPCG(4, uint64(j))) })
	return nil
}

// moveCut puts the cut at the last Ritz value. If the block ends within a repeated eigenvalue
// that is wanted, that would leave the filter nothing to favour, so the cut goes a little lower.
func (s *subspace) moveCut() {
	lastWanted := s.values[s.wanted-1]
	s.cut = s.values[s.x.Rows-1]
	if lastWanted-s.cut < s.residuals[s.wanted-1]/residualPerTie {
		s.cut = min(s.cut, lastWanted-cutMargin*s.radius)
	}
	s.floor = min(s.floor, s.cut-floorMargin*s.radius)
}

// eachStrip calls f on the rows that are not locked, a strip [lo, hi) at a time. The columns
// of x hold a copy of those rows, and y is zero.
func (s *subspace) eachStrip(f func(lo, hi int, x, y csr.Strip)) {
	s.team.Spans(s.x.Rows-s.locked, csr.Width, func(worker, lo, hi int) {
		lo += s.locked
		hi += s.locked
		x := s.strips.Of(worker)[0]
		y := s.strips.Of(worker)[1]
		clear(x)
		clear(y)
		columns(x, hi-lo).CopyT(s.x.RowSlice(lo, hi))
		f(lo, hi, x, y)
	})
}

// columns returns a view of the first count vectors of a strip, as the columns of a matrix.
func columns(x csr.Strip, count int) dense.Mat {
	return dense.View(len(x), csr.Width, x.Flat()).ColSlice(0, count)
}

const (
	// maxGramInverse bounds the elements of the inverse of the Gram matrix, in the last pass of orthonormalize.
	// A pass leaves errors of about that many roundings in the inner products.
	maxGramInverse = 1e3
	// maxPasses bounds the passes of orthonormalize. Each gains several digits, so more would not help.
	maxPasses = 8
	// A Gram matrix that has no Cholesky factor gets firstShift added to its unit diagonal, which is a little more
	// than its rounding error. Each further try adds shiftGrowth times as much as the one before.
	firstShift  = 1e-14
	shiftGrowth = 100
)

// orthonormalize makes the rows that are not locked orthonormal, and orthogonal to those that are. Each pass
// sets X ← L⁻¹X, where L Lᵀ = X Xᵀ is the Cholesky factorisation of their Gram matrix.
func (s *subspace) orthonormalize() error {
	locked := s.x.RowSlice(0, s.locked)
	x := s.x.RowSlice(s.locked, s.x.Rows)
	for range maxPasses {
		s.team.Each(x.Rows, func(_, j int) {
			row := x.Row(j)
			simd.Scale(row, 1/math.Sqrt(simd.Dot(row, row)))
		})
		dense.AddMul(s.team, x, -1, dense.MulT(s.team, x, locked), locked)
		gram := dense.New(x.Rows, x.Rows)
		dense.RankUpdateT(s.team, gram, 1, x, x)
		l, err := factorShifted(s.team, gram)
		if err != nil {
			return err
		}
		l.ForwardMat(s.team, x)
		inverse := dense.New(x.Rows, x.Rows)
		l.Inverse(s.team, inverse)
		if slices.Max(inverse.Data) < maxGramInverse {
			return nil
		}
	}
	return ErrCrowded
}

// factorShifted returns the Cholesky factor of a Gram matrix. If its vectors are so nearly parallel that there is
// none, it raises the diagonal of gram until there is.
func factorShifted(t parallel.Team, gram dense.Mat) (dense.Cholesky, error) {
	l, err := dense.Factor(t, gram.Clone())
	if err == nil {
		return l, nil
	}
	for shift := firstShift; shift < 1 && t.Err() == nil; shift *= shiftGrowth {
		for j := range gram.Rows {
			gram.Add(j, j, shift)
		}
		l, err = dense.Factor(t, gram.Clone())
		if err == nil {
			break
		}
	}
	return l, err
}

// rayleighRitz replaces the rows X that are not locked by their Ritz vectors, which come from the
// eigenvectors of H = X A Xᵀ. It sets their values and residuals.
func (s *subspace) rayleighRitz() error {
	x := s.x.RowSlice(s.locked, s.x.Rows)
	s.eachStrip(s.multiplyToScratch)
	xa := s.scratch.RowSlice(s.locked, s.x.Rows)
	h := dense.New(x.Rows, x.Rows)
	dense.RankUpdateT(s.team, h, 1, x, xa)
	projected, err := newSpectrum(s.team, h, newStore(h.Rows))
	if err != nil {
		return err
	}

	rotated := s.scratch.RowSlice(s.locked, s.x.Rows)
	rotated.Zero()
	dense.AddMul(s.team, rotated, 1, projected.vectors(s.team, x.Rows), x)
	x.Copy(rotated)
	copy(s.values[s.locked:], projected.values)
	s.eachStrip(s.measureResiduals)
	return nil
}

// multiplyToScratch sets rows [lo, hi) of the scratch matrix to A times the vectors in the strip x.
func (s *subspace) multiplyToScratch(lo, hi int, x, y csr.Strip) {
	s.step(y, x, 1, 0, 0)
	s.scratch.RowSlice(lo, hi).CopyT(columns(y, hi-lo))
}

// measureResiduals sets the residuals ‖Ax - θx‖ of rows [lo, hi).
func (s *subspace) measureResiduals(lo, hi int, x, y csr.Strip) {
	s.multiplyToScratch(lo, hi, x, y)
	for j := lo; j < hi; j++ {
		r := s.scratch.Row(j)
		simd.AddScaled(r, -s.values[j], s.x.Row(j))
		s.residuals[j] = math.Sqrt(simd.Dot(r, r))
	}
}

// sorted returns the locked rows and their values, largest first.
func (s *subspace) sorted() (rows []int, values []float64) {
	for j := range s.locked {
		rows = append(rows, j)
	}
	slices.SortStableFunc(rows, func(i, j int) int { return cmp.Compare(s.values[j], s.values[i]) })
	for _, j := range rows {
		values = append(values, s.values[j])
	}
	return rows, values
}
