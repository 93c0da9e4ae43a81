// Package svc fits spatially varying coefficients: a regression in which each
// coefficient may be a smooth surface with a scale of its own,
//
//	yᵢ = Σₖ xᵢₖ βₖ(sᵢ) + εᵢ,  βₖ(s) = bₖ + e(s)ᵀγₖ
//
// where e holds the Moran eigenvectors of package meigen, and each γₖ has the
// prior of package resf with its own τ and α. The intercept always varies; the
// other coefficients do where the data call for it.
//
// Options.NVC lets a coefficient vary with its own covariate, instead or as well,
// and each of Data.Groups adds a random intercept for every level.
//
// The surfaces are independent in the prior, so the fit depends on where each
// varying covariate has its zero, though not on its unit.
//
// The model is from Murakami and Griffith (2019), "Spatially varying coefficient
// modeling for large datasets: eliminating N from spatial regressions". The
// package covers resf_vc and predict0_vc of the R package spmoran.
package svc

import (
	"context"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fit"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/streaming"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/opaque"
	"github.com/gomoran/moran/internal/term"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/stream"
)

// Options shapes a fit.
type Options struct {
	// Constant names the covariates whose coefficients may not vary in space, nor by default in time.
	Constant []string
	// Keep names those whose coefficients vary in space in any case.
	Keep []string
	// KeepAll keeps all that are not Constant. By default, only the set of them
	// with the best Penalty varies, as far as the search can find it: see docs/likelihood.md.
	KeepAll bool
	// Ranks limits some surfaces to their first so many eigenvectors, by the name of the covariate or
	// by moran.Intercept. The others have all that the basis has.
	Ranks map[string]int
	// NVC lets coefficients vary with the values of their own covariates, whether
	// or not they also vary in space.
	NVC moran.NVC
	// Fine is for predictions and tests that must hold where neighbours share more than the basis can. If
	// the data call for it, the model gets a short-range Matérn process, in one likelihood with the terms.
	// It then holds the rows, and so does its file. Otherwise, and for Student, LogGaussian and Overdispersed
	// responses, it sets ChooseBasis unless there is a basis. Set Calibrated with it.
	Fine bool
	// ChooseBasis picks the kernel and its range, and doubles the rank while the likelihood says that
	// it pays, within a sixteenth of MaxMemory. The basis must be nil.
	ChooseBasis bool
	// Response makes Y skewed, a count or binary. Coefficients are then on the scale of the warp or link.
	Response moran.Response
	// Noise names the covariates in which the log variance of the noise is linear. The likelihood estimates their
	// slopes with the rest. It serves a plain Gaussian response, without Fine.
	Noise []string
	// Time shapes the terms along Coords.Time.
	Time moran.Time
	// Penalty is BIC or AIC.
	Penalty moran.Penalty
	// Method is REML or ML.
	Method moran.Method
	// Calibrated gives intervals that cover as often as they claim. It estimates σ²
	// from the penalised sum of squares, as lme4 does for REML, which also raises the
	// terms' SDs. And it widens the standard errors of local coefficients, group effects
	// and predictions for the uncertainty of the variance parameters. Coefficients and
	// the predictor stay the same. The default is as in the papers and spmoran.
	// Under Fine it also widens that of a coefficient which has a short-range process.
	Calibrated bool
	// MaxIterations limits the Newton steps from each start. The default is 200.
	MaxIterations int

	moran.Control
}

// Fit estimates the model. The basis must have been built on d's rows, and nil
// means meigen.New with its defaults. With a basis, d needs no coordinates.
//
// For K varying coefficients on L eigenvectors it takes at most O(nK²L²) time for the
// rows, and about 32K²L² bytes. The default memory limit allows 78 at L = 200.
func Fit(ctx context.Context, d *moran.Data, b *meigen.Basis, o *Options) (*Model, error) {
	return wrap(fit.Data(ctx, d, opaque.Core[spatial.Basis](b), job.Options(o).spec()))
}

// FitSource estimates the model on rows that need not fit in memory. It reads them once if it is
// given a basis, which may have been built on any rows; twice if that is nil; and three times if
// there are curves. Package stream has the details.
//
// The model keeps no rows, and so has no fitted values: see predict.Batches.
func FitSource(ctx context.Context, src moran.Source, b *meigen.Basis, o *Options) (*Model, error) {
	return wrap(fit.Source(ctx, src, opaque.Core[spatial.Basis](b), job.Options(o).spec()))
}

// FitSums estimates the model from rows that were compressed, at a cost free of their number. The
// sums must have every term that the options allow. The model is as from [FitSource].
func FitSums(ctx context.Context, s *stream.Sums, o *Options) (*Model, error) {
	return wrap(fit.Sums(ctx, opaque.Get[*streaming.Sums](s), job.Options(o).spec()))
}

func (o Options) spec() fit.Spec {
	space := term.Space{Constant: o.Constant, Keep: o.Keep, KeepAll: o.KeepAll, Ranks: o.Ranks}
	return fit.Spec{
		Terms:         term.Options{Space: space, Time: o.Time, NVC: o.NVC},
		Response:      o.Response,
		Noise:         o.Noise,
		Method:        o.Method,
		Penalty:       o.Penalty,
		Calibrated:    o.Calibrated,
		MaxIterations: o.MaxIterations,
		Control:       o.Control,
		ChooseBasis:   o.ChooseBasis,
		Fine:          o.Fine,
	}
}

func wrap(m model.Model, err error) (*Model, error) {
	if err != nil {
		return nil, err
	}
	return &Model{m}, nil
}
