package sar

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/optimize"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// jointSearch maximises the likelihood of the SAC model, whose log-determinant is one function taken twice:
//
//	ℓ(ρ, λ) = log|I - ρW| + log|I - λW| - (n/2)(1 + log(2π SSE(ρ, λ)/n))
//
// It finds every peak with the spectrum's estimate of that function. Then it corrects the estimate by exact values near
// ρ and near λ, as the search for one parameter does.
type jointSearch struct {
	*effort
	p            *problem
	determinants [2]*determinant // of ρ and of λ
}

// peak is a local maximum.
type peak struct {
	at          [2]float64 // ρ and λ
	logLik      float64
	information [2]float64 // of each, if the other were known
}

func (p *problem) maximizeJointly(d *determinant) (maximum, error) {
	top := maximum{work: d.effort}
	if err := p.Afford(2*d.factor.Bytes(), "the two factors of a model with both parameters", "use fewer neighbours"); err != nil {
		return top, err
	}
	s := jointSearch{effort: d.effort, p: p, determinants: [2]*determinant{d, d.twin()}}
	peaks := s.estimatedPeaks()
	if p.options.Solver != Eigenvalues {
		for k, start := range peaks {
			peaks[k] = s.refine(start)
		}
	}
	peaks = s.withMirror(peaks)
	best := peaks[0]
	top.rho = s.determinants[0].settleAt(best.at[0])
	top.lambda = s.determinants[1].settleAt(best.at[1])

	const indistinct = 1.92 // in log-likelihood: a test at 5 % could not prefer the higher
	peaks = slices.CompactFunc(peaks, s.isSame)
	if len(peaks) > 1 && best.logLik-peaks[1].logLik < indistinct {
		top.doubts = []string{fmt.Sprintf("the likelihood has another maximum, only %.2f lower, where rho is %.3g and lambda %.3g: "+
			"the data hardly tell the two apart, so doubt the effects, and compare the lag and the error models",
			max(0, best.logLik-peaks[1].logLik), peaks[1].at[0]/p.scale, peaks[1].at[1]/p.scale)}
	}
	return top, cmp.Or(d.err, p.Err())
}

// sortPeaks puts the highest first. Without covariates ρ and λ can change places, and the larger ρ then goes first.
func sortPeaks(peaks []peak) {
	const tie = 1e-6 // in log-likelihood, which is above its rounding and below anything that matters
	slices.SortStableFunc(peaks, func(a, b peak) int {
		if math.Abs(a.logLik-b.logLik) < tie {
			return cmp.Compare(b.at[0], a.at[0])
		}
		return cmp.Compare(b.logLik, a.logLik)
	})
}

// isSame reports whether two climbs have reached one peak.
func (s *jointSearch) isSame(a, b peak) bool {
	const apart = 1e-3 // of the upper end of the range
	return max(math.Abs(a.at[0]-b.at[0]), math.Abs(a.at[1]-b.at[1])) < apart*s.determinants[0].hi
}

// estimatedPeaks climbs from each local maximum of a grid, with the spectrum's estimate of the log-determinant.
// It returns the peaks that could prove to be the highest.
func (s *jointSearch) estimatedPeaks() (peaks []peak) {
	d := s.determinants[0]
	estimate := d.curveThrough(nil)
	for _, start := range s.gridPeaks(estimate) {
		top := s.climb([2]curve{estimate, estimate}, start)
		if !slices.ContainsFunc(peaks, func(other peak) bool { return s.isSame(top, other) }) {
			peaks = append(peaks, top)
		}
	}
	sortPeaks(peaks)
	const mostPeaks = 3 // a third is rarer than a second, and each costs some factorisations
	lowest := peaks[0].logLik - s.margin()
	return slices.DeleteFunc(peaks[:min(len(peaks), mostPeaks)], func(top peak) bool { return top.logLik < lowest })
}

// margin returns how far below the highest peak another may seem to lie, and yet be worth a closer look. The spectrum's estimate
// comes from a few random vectors, so its error grows as the root of the number of sites. This is several times that error.
func (s *jointSearch) margin() float64 {
	const least, perRoot = 5, 0.2
	return float64(s.p.panel.freePeriods()) * (least + perRoot*math.Sqrt(float64(s.p.w.Len())))
}

// withMirror returns some exact peaks, the highest first, with any that lies near the highest's mirror image. Weak covariates make a
// ridge from (ρ, λ) to (λ, ρ), whose second peak is so slight that the grid or the estimate may hide it.
func (s *jointSearch) withMirror(peaks []peak) []peak {
	sortPeaks(peaks)
	best := peaks[0]
	mirror := [2]float64{best.at[1], best.at[0]}
	var curves [2]curve // each from the other parameter's samples
	for k, at := range mirror {
		other := s.determinants[1-k]
		curves[k] = other.curveThrough(other.nearestSamples(at, slopeStencil))
	}
	if s.evaluate(curves, mirror[:]).LogLik < best.logLik-s.margin() {
		return peaks
	}
	top := s.climb(curves, mirror)
	if slices.ContainsFunc(peaks, func(known peak) bool { return s.isSame(top, known) }) {
		return peaks
	}
	if s.p.options.Solver != Eigenvalues {
		top = s.refine(top)
	}
	peaks = append(peaks, top)
	sortPeaks(peaks)
	return peaks
}

// gridPeaks returns the points of a grid at which ℓ is as high as at any next to them. There is at least one.
func (s *jointSearch) gridPeaks(c curve) (starts [][2]float64) {
	const cells = 16 // on each side of 0; they are finer toward the ends, where ℓ changes fastest
	var grid, jacobians []float64
	for k := 1 - cells; k < cells; k++ {
		end := c.hi
		if k < 0 {
			end = -c.lo
		}
		x := end * math.Sin(math.Pi/2*float64(k)/cells)
		grid = append(grid, x)
		jacobians = append(jacobians, s.p.jacobian(x, c.logDet(x)).value)
	}
	size := len(grid)
	logLik := dense.New(size, size)
	for j, lambda := range grid {
		f := s.p.leastSquaresAt(lambda)
		for i, rho := range grid {
			sum, _ := f.at(rho)
			logLik.Set(i, j, jacobians[i]+jacobians[j]+s.p.gaussianLogLik(sum))
		}
	}
	for i, rho := range grid {
		for j, lambda := range grid {
			around := logLik.Slice(max(0, i-1), min(size, i+2), max(0, j-1), min(size, j+2)).Clone()
			if !(logLik.At(i, j) < slices.Max(around.Data)) {
				starts = append(starts, [2]float64{rho, lambda})
			}
		}
	}
	return starts
}

// evaluate returns ℓ at ρ and λ with its derivatives in them, where each log-determinant is taken from a curve.
func (s *jointSearch) evaluate(curves [2]curve, x []float64) optimize.Evaluation {
	e := s.p.expand(x[0], x[1], curves[0].logDet(x[0]), curves[1].logDet(x[1]))
	k := len(e.gradient) - len(x)
	if _, err := dense.Eliminate(parallel.Team{}, e.information, k); err != nil || math.IsInf(e.logLik, 0) {
		return optimize.Evaluation{LogLik: math.Inf(-1), Quadratic: optimize.Quadratic{Gradient: make([]float64, 2), Hessian: dense.New(2, 2)}}
	}
	hessian := e.information.Square(k, k+len(x)).Clone()
	hessian.Mirror()
	simd.Scale(hessian.Data, -1)
	return optimize.Evaluation{LogLik: e.logLik, Quadratic: optimize.Quadratic{Gradient: e.gradient[k:], Hessian: hessian}}
}

// climb returns the peak that is uphill from a point, by Newton's method in a trust region.
func (s *jointSearch) climb(curves [2]curve, start [2]float64) peak {
	const (
		mostSteps   = 200   // it takes about six, and more along a ridge or toward an end of the range
		firstRadius = 0.1   // in ρ and λ, whose range is about 2 long
		leastStep   = 1e-12 // near the rounding error of ρ
		rounding    = 1e-13 // the relative error that is allowed for in ℓ; a smaller gain is taken on trust
	)
	lo := slices.Repeat([]float64{firstStepLimit * curves[0].lo}, 2)
	hi := slices.Repeat([]float64{firstStepLimit * curves[0].hi}, 2)
	x := []float64{max(lo[0], min(hi[0], start[0])), max(lo[1], min(hi[1], start[1]))}
	here := s.evaluate(curves, x)
	radius := firstRadius
	for range mostSteps {
		next, step := here.Project(x, lo, hi, radius)
		if !(step.Length > leastStep) {
			break
		}
		there := s.evaluate(curves, next)
		noise := rounding * (s.p.n + math.Abs(here.LogLik))
		share := (there.LogLik - here.LogLik + noise) / (step.Gain + noise)
		radius = step.Resize(radius, share)
		if share > 0 {
			x = next
			here = there
		}
	}
	return peak{at: [2]float64(x), logLik: here.LogLik, information: [2]float64{-here.Hessian.At(0, 0), -here.Hessian.At(1, 1)}}
}

// refine returns the exact peak near an estimated one. It samples each log-determinant where the peak lies, until that stays put.
func (s *jointSearch) refine(top peak) peak {
	for k := 0; k < len(s.determinants); {
		d := s.determinants[k]
		top.at[k] = max(interiorLimit*d.lo, min(interiorLimit*d.hi, top.at[k]))
		if d.sampleAround(top.at[k], top.information[k]) {
			k++
		} else if !s.takeStep() {
			return top
		}
	}
	side := 1.0
	for s.takeStep() {
		var samples [2][]sample
		var curves [2]curve
		for k, d := range s.determinants {
			samples[k] = d.nearestSamples(top.at[k], slopeStencil)
			curves[k] = d.curveThrough(samples[k])
		}
		next := s.climb(curves, top.at)
		isDone := true
		for k, d := range s.determinants {
			if len(samples[k]) > 0 && s.isSettled(k, samples[k], curves, next) {
				continue
			}
			isDone = false
			at := next.at[k]
			if scale := d.localScale(at); anyWithin(d.samples, at, crowdedGap*scale) {
				at += max(-maxSpacing, min(maxSpacing, side*sidestep)) * scale
				side *= -sidestepGrowth
			}
			d.trySample(at, keepFactor)
		}
		top = next
		if isDone {
			break
		}
	}
	return top
}

// isSettled reports whether another sample of one log-determinant would leave its parameter nearly where it is.
func (s *jointSearch) isSettled(k int, samples []sample, curves [2]curve, top peak) bool {
	d := s.determinants[k]
	curves[k] = d.curveThrough(samples[:len(samples)-1])
	rough := s.climb(curves, top.at)
	// Along a ridge a small error in the slope moves the peak far, and a parameter that is held at an end of its range does
	// not move at all. So it must also have two samples close by, or one where the spectrum's estimate supplies the curvature.
	needed := 2
	if d.isLarge() {
		needed = 1
	}
	reach := largeGraphReach * d.localScale(top.at[k])
	isFar := func(p sample) bool { return math.Abs(p.rho-top.at[k]) >= reach }
	isNear := len(samples) >= needed && !slices.ContainsFunc(samples[:needed], isFar)
	return isNear && d.isSettled(samples, top.at[k], top.at[k], rough.at[k])
}
