// Package fit estimates a mixed model: fixed columns, plus a list of terms. Rows flow one way:
//
//	rows → tiles → inner products → variance parameters → model
//
// A fit first becomes a task, which never changes: a design, a family, and rows that can be read again.
// One of five drivers then solves it, and hands what it found to conclude.go:
//
//	gaussian.go      one pass, and then the likelihood
//	approximated.go  the same, for a response that a Gaussian one stands for
//	uneven.go        two passes for each step in the model of the noise
//	warped.go        a pass for each trial of the warp
//	reweighted.go    a pass for each step of reweighted least squares
//
// The rows come from memory (memory.go), or from a stream or its sums (stream.go). The search for a better
// basis (basis.go) is built on whole fits, and the joint model with a short-range process (fine.go, joint.go) on the
// Gaussian and warped drivers. A GLM's process (latent.go, propagate.go) is built on that joint model. Package esf chooses
// its own columns, and leastsquares.go makes a model of them.
// Last, checks.go and correlation.go look at the residuals.
package fit

import (
	"cmp"
	"context"
	"math"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/term"
)

// Spec is a model to fit.
type Spec struct {
	Terms         term.Options
	Response      moran.Response
	Noise         []string // the covariates in which the log variance of the noise is linear
	Method        moran.Method
	Penalty       moran.Penalty
	Calibrated    bool
	MaxIterations int
	Control       moran.Control

	// ChooseBasis looks for a better basis than the default. Fine does so too if none is given, and adds a
	// short-range part.
	ChooseBasis, Fine bool
	// NoAbsorbing gives every level a column in the likelihood, as a bootstrap needs.
	NoAbsorbing bool
	// Undivided turns cells off, so that tests can compare them with the plain path.
	Undivided bool
	// Neighbors, unless it is 0, is how many a short-range process conditions on. It lets tests make that exact.
	Neighbors int

	// warmStart, if it is not nil, is from a fit of a similar model. This one takes just those terms, and starts there.
	warmStart starts
	// mustComplete makes a search deaf to Control.Finish.
	mustComplete bool
	// unsummed leaves the inner products to a driver that whitens the rows in its own way.
	unsummed bool
}

// family checks the options that need no data, and returns the family that they name.
func (s *Spec) family() (family.Family, error) {
	f, err := family.New(family.Estimates{Response: s.Response})
	return f, cmp.Or(
		job.OneOf("Method", s.Method, moran.REML, moran.ML),
		job.OneOf("Penalty", s.Penalty, moran.BIC, moran.AIC),
		job.NotNegative("MaxIterations", s.MaxIterations),
		err,
		s.checkNoise(),
	)
}

// maxSteps returns the most passes that a driver may make in one climb.
func (s *Spec) maxSteps() int { return cmp.Or(s.MaxIterations, reml.DefaultIterations) }

// price returns the gain in log-likelihood that a parameter must bring, on so many rows.
func (s *Spec) price(n int) float64 {
	if s.Penalty == moran.BIC {
		return math.Log(float64(n)) / 2
	}
	return 1
}

// Solution is a model, with what a later fit can start from.
type Solution struct {
	model.Model
	estimates []reml.TermEstimate // of the model's terms
	shape     []float64           // the parameters of a shaped family, as its search has them
}

// starts gives some terms the parameters from which to climb, as [reml.Prior.Start] takes them.
type starts map[term.Label]reml.Param

// lacks reports whether a term has no start.
func (s starts) lacks(t term.Term) bool {
	_, has := s[t.Label()]
	return !has
}

// starts returns the kept terms at their estimates. Unlike the model, that takes no memory to speak of.
func (s *Solution) starts() starts {
	at := starts{}
	for k, own := range s.Design.Terms {
		at[own.Label()] = s.estimates[k].Relative
	}
	return at
}

// Data estimates a model from rows in memory. A nil basis means the default one on d's coordinates.
func Data(ctx context.Context, d *moran.Data, b *spatial.Basis, s Spec) (model.Model, error) {
	j, err := job.New(ctx, s.Control)
	if err != nil {
		return model.Model{}, err
	}
	var best *Solution
	switch {
	case b != nil && s.ChooseBasis:
		err = job.Refuse(moran.ErrMismatch, "ChooseBasis", "there is a basis, and the option ChooseBasis: give one or the other")
	case b != nil && b.Graph != nil && s.Fine:
		err = job.Refuse(moran.ErrUnsupported, "Fine",
			"option Fine needs distances, which a basis on a graph lacks: unset it, or give no basis")
	case s.Fine:
		m, err := solveFine(j, d, b, s)
		if err != nil {
			return model.Model{}, err
		}
		return s.checked(j, s.withInterruption(j, m), d)
	case s.ChooseBasis:
		best, err = chooseBasis(j, d, s)
	default:
		best, err = solveOn(j, d, b, s)
	}
	if err != nil {
		return model.Model{}, err
	}
	return s.checked(j, s.withInterruption(j, s.withCorrelationWarning(j, best.Model)), d)
}

// withInterruption marks a model whose search the caller cut short. A search for a basis or a process may have lost trials
// though its last fit converged.
func (s *Spec) withInterruption(j *job.Job, m model.Model) model.Model {
	if r := &m.Results; j.IsFinishing() && (!r.Convergence.Converged || s.Fine || s.ChooseBasis) {
		r.Convergence, r.Warnings = linear.Interrupt(r.Convergence, r.Warnings)
	}
	return m
}

// solveOn fits the terms on one basis.
func solveOn(j *job.Job, d *moran.Data, b *spatial.Basis, s Spec) (*Solution, error) {
	p, err := prepare(j, d, b, s, nil)
	if err != nil {
		return nil, err
	}
	return p.Solve(0)
}
