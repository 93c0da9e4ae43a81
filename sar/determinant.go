package sar

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"sync"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/frontal"
	"github.com/gomoran/moran/internal/sys/job"
)

// effort counts the work of a search.
type effort struct {
	*job.Job
	factorizations  int
	steps, maxSteps int
	converged       bool
	advance         func(int) // reports progress
	err             error     // the first failure, which ends the search
}

// determinant is what is known of log|I - ρW|: an estimate of it over the whole range, and exact values near one
// place. Here ρ stands for λ too. A model with both has a determinant for each.
type determinant struct {
	*effort
	system
	*spectrum
	exactTraces bool // whether the standard errors use exact traces, and not estimates
	mayExpand   bool // whether they need only products with G, which a series may give

	samples    []sample
	factoredAt float64 // the ρ at which G can be applied, by a stored factor or a series; or NaN

	// spare is the strips on which the spectrum was estimated, until the traces take them over. On a large graph, the first
	// touch of new ones would take a tenth of the fit.
	spare [2]csr.Strip
}

// newDeterminant analyses the problem's graph, and sums its squares meanwhile. The traces of a graph with more than
// exactSites sites will be estimated.
func (p *problem) newDeterminant(e *effort, exactSites int) (*determinant, error) {
	// One task analyses the pattern of W, while the other works on its values. Whichever needs the system first builds it.
	const tasks = 2
	d := &determinant{effort: e, factoredAt: math.NaN()}
	sharedSystem := sync.OnceValue(func() *system { return newSystem(p.w.Matrix) })
	var factor *frontal.Factor
	var patternErr, spectrumErr error
	advance := p.Stage("analysis", tasks)
	p.Each(tasks, func(_, task int) {
		defer advance(1)
		if task == 0 {
			factor, patternErr = analyze(p.Job, p.w.Matrix, func() (*csr.Matrix, bool) { return sharedSystem().matrix() })
			return
		}
		p.sumSquares(p.Solo())
		d.spare = [2]csr.Strip{csr.NewStrip(p.w.Len()), csr.NewStrip(p.w.Len())}
		d.spectrum, spectrumErr = estimateSpectrum(p.Job, sharedSystem(), p.w.IsStandardized(), p.reach(), d.spare)
	})
	err := cmp.Or(p.Err(), patternErr, spectrumErr)
	if err != nil {
		return nil, err
	}
	d.system = *sharedSystem()
	d.factor = factor
	d.exactTraces = p.w.Len() <= exactSites && float64(p.w.Len())*factor.Stored() <= maxExactTraceWork
	needsSolves := p.Parameters() > 1 || p.options.Robust || p.rootWeights != nil || p.panel.effects != CrossSection
	d.mayExpand = d.isLarge() && d.isSymmetric() && !d.exactTraces && !needsSolves
	if !d.mayExpand {
		d.spare = [2]csr.Strip{} // A stored factor has more use for their memory.
	}
	if p.options.Solver == Eigenvalues {
		d.spectrum, err = exactSpectrum(p.Job, &d.system, d.spectrum)
	}
	return d, err
}

// reach returns a bound on |ρ| for a graph with real eigenvalues, or 1 if none is known. The determinant only pulls ρ from the least
// squares toward 0.
func (p *problem) reach() float64 {
	if p.HasLambda || p.panel.hasPeriodEffects() {
		return 1
	}
	return min(1, math.Abs(p.vertex))
}

// twin returns a determinant of the same graph, with no samples yet and with a factor of its own.
func (d *determinant) twin() *determinant {
	other := &determinant{effort: d.effort, system: d.system, spectrum: d.spectrum, exactTraces: d.exactTraces, factoredAt: math.NaN()}
	other.factor = d.factor.NewFactor(d.Team)
	return other
}

// dependence is an estimate of ρ or λ, with a factor stored at it or very near it.
type dependence struct {
	*determinant
	value  float64
	logDet derivatives
}

// settleAt returns the dependence at an estimate. It interpolates log|I - ρW| from the nearest samples.
func (d *determinant) settleAt(rho float64) dependence {
	rho = d.storeFactor(rho)
	logDet := d.curveThrough(d.nearestSamples(rho, slopeStencil)).logDet(rho)
	logDet.second = d.curveThrough(d.nearestSamples(rho, curvatureStencil)).logDet(rho).second
	return dependence{determinant: d, value: rho, logDet: logDet}
}

// storeFactor makes sure that a factor is stored for ρ. On the very edge of the range I - ρW may not
// factor, so it then moves ρ toward 0 until that succeeds. It returns the ρ that it reached.
func (d *determinant) storeFactor(rho float64) float64 {
	// Each retreat is a share of ρ. The first is too small to matter, and they grow fast since each costs a factorisation.
	const (
		firstRetreat = 1e-8
		growth       = 4
		maxRetreat   = 0.5
	)
	retreat := firstRetreat
	for !d.hasFactorNear(rho) && d.err == nil {
		if !d.trySample(rho, keepFactor) {
			rho *= 1 - min(retreat, maxRetreat)
		}
		retreat *= growth
	}
	if d.expands(rho) {
		d.factoredAt = rho
	}
	return rho
}

// How far from the estimate the stored factor may be, as a share of the local scale. The larger the graph,
// the more another factorisation would cost, and the more error the traces have in any case.
const (
	exactTraceReach     = 1e-8
	estimatedTraceReach = 1e-5
	largeGraphReach     = 1e-3
)

// hasFactorNear reports whether the stored factor, or a series, can stand for the factor at ρ.
func (d *determinant) hasFactorNear(rho float64) bool {
	if d.expands(rho) {
		return true
	}
	reach := estimatedTraceReach
	if d.exactTraces {
		reach = exactTraceReach
	} else if d.isLarge() {
		reach = largeGraphReach
	}
	return math.Abs(rho-d.factoredAt) <= reach*d.localScale(rho)
}

// A factorisation can store its factor for solves, or save that memory.
const (
	keepFactor    = true
	discardFactor = false
)

// exactLogDet factors I - ρW, records the sample, and returns log|I - ρW|. If ρ proves to be beyond
// the range, it returns -Inf and ends the range there.
func (d *determinant) exactLogDet(rho float64, keep bool) float64 {
	if d.err != nil {
		return math.Inf(-1)
	}
	keep = keep && !d.expands(rho)
	logDet, err := d.factor.Compute(1, -rho, keep)
	d.factorizations++
	d.factoredAt = math.NaN()
	d.advance(1)
	switch {
	case err == nil:
		d.samples = append(d.samples, sample{rho, logDet})
		if keep {
			d.factoredAt = rho
		}
		return logDet
	case !errors.Is(err, dense.ErrNotPositive):
		d.err = err
	case rho > 0:
		d.hi = min(d.hi, rho)
	default:
		d.lo = max(d.lo, rho)
	}
	d.samples = slices.DeleteFunc(d.samples, func(p sample) bool { return p.rho <= d.lo || p.rho >= d.hi })
	return math.Inf(-1)
}

// trySample factors I - ρW as exactLogDet does, and reports whether that succeeded.
func (d *determinant) trySample(rho float64, keep bool) bool {
	return !math.IsInf(d.exactLogDet(rho, keep), -1)
}

// takeStep counts one more step and returns true, unless the search has failed or has used up its steps.
func (e *effort) takeStep() bool {
	if e.steps == e.maxSteps || e.err != nil || e.IsFinishing() {
		e.converged = false
		return false
	}
	e.steps++
	return true
}
