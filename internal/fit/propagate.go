package fit

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/model"
)

// Under a GLM, each value of a short-range process is seen by few rows, which may be mere ones and zeros. Laplace's
// approximation then finds too small a process, and so too small slopes. Expectation propagation does not.
// It puts a normal observation z, of a known precision τ, in the place of each row, and sweeps until those settle:
//
//  1. Fit the joint Gaussian model to z, which gives a normal belief about each row's η.
//  2. Take the row's own z out of that belief. What is left is the row's cavity.
//  3. Choose the z and τ that do to the cavity what the row itself does: see [family.Tilt].
//
// The log-likelihood is that of z, plus what each row's density under its cavity has over that of its z. Once the
// sweeps have settled, its gradient in the variance parameters is just that of the Gaussian model.

// standIns is the normal observations that stand for the rows.
type standIns struct{ responses, precisions []float64 }

// latentFit is a trial of the process and the family, with the Gaussian fit of its last sweep.
type latentFit struct {
	jointFit
	shape  []float64 // the parameters of the family
	family family.GLM

	fitted, next standIns        // those of the Gaussian fit, and those that follow from it
	beliefs      []family.Belief // of the Gaussian fit
	cavities     []family.Belief
	logLik       float64
	// mismatch is how far the rows would still move the beliefs, as a sum of Kullback and Leibler's divergences.
	mismatch float64
}

// propagate sweeps until the mismatch is small. Its first Gaussian fit is made by fit, and the others keep its terms.
func (s *latentSearch) propagate(at latentFit, fit func(*jointSearch, jointFit) (jointFit, error), mismatch float64) (latentFit, error) {
	const (
		mostSweeps = 30 // three or four are usual
		// All the rows move at once, so those that see the same value of the process can overshoot together.
		damping    = 0.6
		leastShare = 0.2
	)
	share := 1.0
	before := math.Inf(1)
	for range mostSweeps {
		var err error
		at, err = s.sweep(at, fit)
		if err != nil {
			return at, err
		}
		if at.mismatch < mismatch {
			s.trail = s.trail.with(at.waypoint())
			break
		}
		if at.mismatch > before/2 {
			share = max(leastShare, damping*share)
		}
		before = at.mismatch
		at.next = at.fitted.toward(at.next, share)
		fit = (*jointSearch).refineTerms
	}
	return at, nil
}

// toward returns the observations that lie a share of the way to others, in τ and τz.
func (from standIns) toward(to standIns, share float64) standIns {
	mixed := standIns{slices.Clone(to.responses), slices.Clone(to.precisions)}
	for i, precision := range from.precisions {
		mixed.precisions[i] = (1-share)*precision + share*to.precisions[i]
		mixed.responses[i] += (1 - share) * precision / mixed.precisions[i] * (from.responses[i] - to.responses[i])
	}
	return mixed
}

// sweep takes the three steps once.
func (s *latentSearch) sweep(at latentFit, fit func(*jointSearch, jointFit) (jointFit, error)) (_ latentFit, err error) {
	at.fitted = at.next
	at.Layout = at.Layout.Reweighted(s.Team, at.fitted.precisions)
	gaussian := *s.jointSearch
	gaussian.y = design.Outcome{Response: s.y.Response, Values: at.fitted.responses}
	at.jointFit, err = fit(&gaussian, at.jointFit)
	if err != nil {
		return at, err
	}
	at.beliefs, err = s.beliefs(&at)
	if err != nil {
		return at, err
	}
	at.cavities = make([]family.Belief, len(at.beliefs))
	for i, belief := range at.beliefs {
		at.cavities[i] = cavityOf(belief, at.fitted.responses[i], at.fitted.precisions[i])
	}

	var tilted []family.Tilted
	tilted, at.next = s.tilt(at.family, at.cavities, at.beliefs)
	at.logLik = at.optimum.LogLik
	at.mismatch = 0
	for i, t := range tilted {
		cavity := at.cavities[i]
		z, precision := at.fitted.responses[i], at.fitted.precisions[i]
		at.logLik += t.LogMass - family.Belief{Mean: cavity.Mean, Variance: cavity.Variance + 1/precision}.LogDensity(z)
		at.mismatch += divergence(t.Belief, withObservation(cavity, z, precision))
	}
	return at, s.Err()
}

// beliefs returns those of the Gaussian fit. They come of kriging each row's η, from neighbours among which it is itself.
func (s *latentSearch) beliefs(at *latentFit) ([]family.Belief, error) {
	t := at.task
	cov, err := t.leverageCovariance(at.estimate)
	if err != nil {
		return nil, err
	}
	m := model.Model{
		Predictor:  t.predictor(s.y.Response, at.estimate),
		Covariance: *t.covariance(at.estimate, nil, 1, dense.NewForm(t.onTiles(at.estimate, cov))),
		ShortRange: model.ProcessOn(s.Team, s.observedIn(at.arrangement, at.errors), at.Layout, *t.inMemory),
	}
	if err := s.Err(); err != nil {
		return nil, err
	}
	values, err := m.ValuesAt(s.Job, "weights", *t.inMemory, model.Wanted{Covariance: &m.Covariance})
	if err != nil {
		return nil, err
	}
	beliefs := make([]family.Belief, t.n)
	for i, se := range values.SE {
		beliefs[i] = family.Belief{Mean: values.Eta[i], Variance: se * se}
	}
	return beliefs, nil
}

// cavityOf undoes [withObservation].
func cavityOf(b family.Belief, z, precision float64) family.Belief {
	// A huge count all but fixes its own η, and leaves only rounding of its cavity. But it does not depend on that.
	const mostVariance = 400
	variance := 1 / max(1/b.Variance-precision, 1.0/mostVariance)
	return family.Belief{Mean: b.Mean - variance*precision*(z-b.Mean), Variance: variance}
}

// withObservation returns a belief after an observation z of some precision.
func withObservation(b family.Belief, z, precision float64) family.Belief {
	variance := 1 / (1/b.Variance + precision)
	return family.Belief{Mean: b.Mean + variance*precision*(z-b.Mean), Variance: variance}
}

// divergence returns Kullback and Leibler's, of one belief from another.
func divergence(b, from family.Belief) float64 {
	ratio := b.Variance / from.Variance
	return ((b.Mean-from.Mean)*(b.Mean-from.Mean)/from.Variance + ratio - 1 - math.Log(ratio)) / 2
}

// tilt multiplies each cavity by its row's density, whose product peaks near the mean of some belief.
func (s *latentSearch) tilt(f family.GLM, cavities, near []family.Belief) ([]family.Tilted, standIns) {
	const rowsPerTask = 256 // a fraction of a millisecond
	n := len(cavities)
	tilted := make([]family.Tilted, n)
	next := standIns{make([]float64, n), make([]float64, n)}
	s.Spans(n, rowsPerTask, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			tilted[i] = family.Tilt(f, s.task.inMemory.At(i), cavities[i], near[i].Mean)
			next.responses[i] = tilted[i].Response
			next.precisions[i] = tilted[i].Precision
		}
	})
	return tilted, next
}

// shapeScores returns the derivative of each row's log density under its cavity, in a row for each parameter of the
// family. Their sums are the gradient of the log-likelihood.
func (s *latentSearch) shapeScores(at *latentFit) dense.Mat {
	scores := dense.New(len(at.shape), len(at.cavities))
	for k := range at.shape {
		for _, step := range []float64{shapeStep, -shapeStep} {
			near := slices.Clone(at.shape)
			near[k] += step
			tilted, _ := s.tilt(s.shapes.At(near), at.cavities, at.beliefs)
			for i, t := range tilted {
				scores.Add(k, i, t.LogMass/(2*step))
			}
		}
	}
	return scores
}
