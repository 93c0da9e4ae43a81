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

// ErrCrowded reports wanted eigenvalues too close to the next ones to separate.
var ErrCrowded = errors.New("the eigenvalues lie too close together")

// subspace is Chebyshev-filtered subspace iteration. A polynomial that is small on
// [floor, cut] and grows above it multiplies a block of random vectors, which is
// wider than the number wanted. So a repeated eigenvalue is found as often as it
// occurs, and a larger one cannot be passed over: it grows faster than the rest.
type subspace struct {
	team              parallel.Team
	step              Stepper
	x, spare          dense.Mat // a vector in each row
	values, residuals []float64
	wanted, locked    int // the first locked rows have converged

	floor, cut, radius float64
	strips             parallel.Scratch[[2]csr.Strip]
}

func subspaceSize(wanted int) int {
	return (wanted + max(24, wanted/4) + csr.Width - 1) / csr.Width * csr.Width
}

// iterate converges the largest eigenpairs.
func iterate(t parallel.Team, n int, step Stepper, wanted int, advance func(int)) (*subspace, error) {
	m := subspaceSize(wanted)
	s := &subspace{team: t, step: step, x: dense.New(m, n), spare: dense.New(m, n), wanted: wanted}
	s.strips = parallel.NewScratch(t, func() *[2]csr.Strip { return &[2]csr.Strip{csr.NewStrip(n), csr.NewStrip(n)} })
	if err := s.start(); err != nil {
		return nil, err
	}
	for round := 0; s.locked < wanted; round++ {
		if round == 100+wanted {
			return nil, ErrCrowded
		}
		s.eachStrip(s.filter)
		err := s.orthonormalize()
		if err == nil {
			err = s.rotate()
		}
		err = cmp.Or(t.Err(), err)
		if err != nil {
			return nil, err
		}
		before := s.locked
		for s.locked < wanted && s.residuals[s.locked] <= tolerance*s.radius {
			s.locked++
		}
		advance(s.locked - before)
		s.moveCut()
	}
	return s, nil
}

// start takes the ends of the spectrum, and a first cut, from its density.
func (s *subspace) start() error {
	nodes, shares, err := Density(s.team, s.x.Cols, s.step, 60)
	if err != nil {
		return err
	}
	s.radius = max(radius(nodes), 1e-150)
	s.floor = nodes[len(nodes)-1] - 0.02*s.radius
	s.cut = nodes[0]
	for i, above := 1, shares[0]; i < len(nodes); i++ {
		s.cut = nodes[i]
		if above*float64(s.x.Cols) >= 1.5*float64(s.x.Rows) {
			break
		}
		above += shares[i]
	}
	s.cut = min(s.cut, nodes[0]-1e-4*s.radius)
	s.values = slices.Repeat([]float64{s.cut}, s.x.Rows)
	s.residuals = slices.Repeat([]float64{s.radius}, s.x.Rows)
	s.values[0] = nodes[0]
	s.team.Each(s.x.Rows, func(_, j int) { randomize(s.x.Row(j), rand.NewPCG(4, uint64(j))) })
	return nil
}

// moveCut puts the cut at the last Ritz value. If the block ends within a repeated
// eigenvalue, that would leave the filter nothing to favour.
func (s *subspace) moveCut() {
	last := s.values[s.wanted-1]
	s.cut = s.values[s.x.Rows-1]
	if last-s.cut < s.residuals[s.wanted-1]/100 {
		s.cut = min(s.cut, last-1e-4*s.radius)
	}
	s.floor = min(s.floor, s.cut-0.02*s.radius)
}

// eachStrip calls f on the rows that are not locked, a few at a time, with a copy
// of them in x.
func (s *subspace) eachStrip(f func(lo, hi int, x, y csr.Strip)) {
	s.team.Spans(s.x.Rows-s.locked, csr.Width, func(worker, lo, hi int) {
		lo, hi = lo+s.locked, hi+s.locked
		x := s.strips.Of(worker)[0]
		y := s.strips.Of(worker)[1]
		clear(x)
		clear(y)
		columns(x, hi-lo).CopyT(s.x.RowSlice(lo, hi))
		f(lo, hi, x, y)
	})
}

func columns(x csr.Strip, count int) dense.Mat {
	return dense.View(len(x), csr.Width, x.Flat()).ColSlice(0, count)
}

// rate returns the log of what each degree of the filter multiplies λ by.
func (s *subspace) rate(lambda float64) float64 {
	return math.Acosh(max(1, (2*lambda-s.cut-s.floor)/(s.cut-s.floor)))
}

// filter applies the degree that would converge these rows, unless that would let
// the leading ones swamp them. Locked vectors that would are taken out on the way.
func (s *subspace) filter(lo, hi int, x, y csr.Strip) {
	const swamp = 22 // e^22 leaves six digits, which the next round restores
	last := min(hi, s.wanted) - 1
	own := s.rate(s.values[hi-1])
	slowest := max(s.rate(s.values[last]), 1e-9)
	needed := math.Log(10*max(1, slices.Max(s.residuals[min(lo, last):last+1])/(tolerance*s.radius))) / slowest
	degree := int(max(2, min(needed, swamp/max(s.rate(s.values[s.locked])-own, 1e-9), 30/max(own, 1e-9), 2000)))

	strong := 0
	for strong < s.locked && (s.rate(s.values[strong])-own)*float64(degree) > swamp {
		strong++
	}
	period := int(max(1, min(swamp/max(s.rate(s.values[0])-own, 1e-9), 2000)))
	centre := (s.cut + s.floor) / 2
	half := (s.cut - s.floor) / 2
	s.step(y, x, 1/half, centre, 0)
	for k := 1; k < degree && s.team.Err() == nil; k++ {
		if k%period == 0 && strong > 0 {
			s.deflate(x, strong)
			s.deflate(y, strong)
		}
		s.step(x, y, 2/half, centre, 1)
		x, y = y, x
	}
	s.x.RowSlice(lo, hi).CopyT(columns(y, hi-lo))
}

func (s *subspace) deflate(x csr.Strip, count int) {
	solo := s.team.Solo()
	strong := s.x.RowSlice(0, count)
	all := columns(x, csr.Width)
	parts := dense.Mul(solo, dense.Mul(solo, strong, all).T(), strong)
	simd.AddScaled(all.Data, -1, parts.T().Data)
}

// orthonormalize does so to the rows that are not locked, by Cholesky factors of
// their inner products. A shift carries it through rows that are nearly parallel.
func (s *subspace) orthonormalize() error {
	locked := s.x.RowSlice(0, s.locked)
	x := s.x.RowSlice(s.locked, s.x.Rows)
	for pass := 0; pass < 8; pass++ {
		s.team.Each(x.Rows, func(_, j int) { simd.Scale(x.Row(j), 1/math.Sqrt(simd.Dot(x.Row(j), x.Row(j)))) })
		dense.AddMul(s.team, x, -1, dense.MulT(s.team, x, locked), locked)
		gram := dense.New(x.Rows, x.Rows)
		dense.RankUpdateT(s.team, gram, 1, x, x)
		l, err := dense.Factor(s.team, gram.Clone())
		for shift := 1e-14; err != nil && shift < 1 && s.team.Err() == nil; shift *= 100 {
			for j := range gram.Rows {
				gram.Add(j, j, shift)
			}
			l, err = dense.Factor(s.team, gram.Clone())
		}
		if err != nil {
			return err
		}
		l.ForwardMat(s.team, x)
		inverse := dense.New(x.Rows, x.Rows)
		l.Inverse(s.team, inverse)
		if slices.Max(inverse.Data) < 1e3 {
			return nil
		}
	}
	return ErrCrowded
}

// rotate is the Rayleigh-Ritz step, on the rows that are not locked.
func (s *subspace) rotate() error {
	x := s.x.RowSlice(s.locked, s.x.Rows)
	spare := s.spare.RowSlice(s.locked, s.x.Rows)
	s.eachStrip(func(lo, hi int, x, y csr.Strip) {
		s.step(y, x, 1, 0, 0)
		s.spare.RowSlice(lo, hi).CopyT(columns(y, hi-lo))
	})
	h := dense.New(x.Rows, x.Rows)
	dense.RankUpdateT(s.team, h, 1, x, spare)
	ritz, err := solve(s.team, h)
	if err != nil {
		return err
	}
	spare.Zero()
	dense.AddMul(s.team, spare, 1, ritz.vectors(s.team, x.Rows), x)
	x.Copy(spare)
	copy(s.values[s.locked:], ritz.values)
	s.eachStrip(func(lo, hi int, x, y csr.Strip) {
		s.step(y, x, 1, 0, 0)
		residuals := s.spare.RowSlice(lo, hi)
		residuals.CopyT(columns(y, hi-lo))
		for j := lo; j < hi; j++ {
			r := s.spare.Row(j)
			simd.AddScaled(r, -s.values[j], s.x.Row(j))
			s.residuals[j] = math.Sqrt(simd.Dot(r, r))
		}
	})
	return nil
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
