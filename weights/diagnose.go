package weights

import (
	"cmp"
	"context"
	"fmt"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/report"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Diagnosis holds the tests of a least squares fit for spatial dependence.
type Diagnosis struct {
	// Moran is Moran's I of the residuals, with moments that allow for the fit.
	Moran ZTest
	// The Lagrange multiplier tests (Anselin, Bera, Florax and Yoon, 1996). Error and
	// Lag each respond to either process. If both reject, prefer the model whose robust
	// test is the stronger. Joint tests for the two at once.
	//
	// If the lag of the fitted values is a combination of the covariates, as when there
	// are none, nothing tells the two apart: the robust tests then have DF 0 and P 1.
	Error, Lag, RobustError, RobustLag, Joint moran.ChiSquared

	warnings warnings
}

// Warnings returns what to know about the graph before trusting the tests, such as its islands.
func (d *Diagnosis) Warnings() []string { return d.warnings.list() }

// exactFitVariance is the residual variance of a standardised response below which the residuals are only rounding:
// they are then twelve digits smaller than the response.
const exactFitVariance = 1e-24

// Diagnose regresses d.Y on d.X, and tests the residuals for spatial dependence. The rows of d
// are the graph's sites, in order. Any weights on the diagonal of W are left out.
func Diagnose(ctx context.Context, d *moran.Data, w *Matrix, o *TestOptions) (*Diagnosis, error) {
	options := job.Options(o)
	j, err := options.start(ctx)
	g, graphErr := graph.Of(w)
	err = cmp.Or(err, linear.CheckPlain(d), graphErr)
	if err != nil {
		return nil, err
	}
	if options.Permutations > 0 {
		return nil, job.Refuse(moran.ErrUnsupported, "Permutations",
			"residuals are not exchangeable, so they cannot be permuted: unset option Permutations")
	}
	if err := cmp.Or(g.CheckRows(d), g.CheckLinked()); err != nil {
		return nil, err
	}
	r, err := linear.Regress(j.Team, d.Y, d.X)
	if err != nil {
		return nil, err
	}
	if simd.Dot(r.Residuals, r.Residuals) < exactFitVariance*float64(len(d.Y)) {
		return nil, job.Refuse(moran.ErrCollinear, "Y",
			`the covariates explain "Y" exactly, which leaves no residuals to test: check the data`)
	}
	u := scaleToUnitSum(g.Undirected())
	out := &Diagnosis{Moran: residualMoran(j.Team, r, u, options.Alternative), warnings: warningsOf(g)}
	out.setLagrangeTests(r, graph.Graph{Matrix: g.OffDiagonal()}, u)
	if err := j.Err(); err != nil {
		return nil, err
	}
	return out, nil
}

// residualMoran tests Moran's I of least squares residuals e. For symmetric weights U that sum to 1,
//
//	I = n eᵀUe / eᵀe,  E I = n tr MU / df,  E I² = n² (2 tr (MU)² + (tr MU)²) / (df (df + 2))
//
// Here M takes residuals: it is the identity less QᵀQ, where the rows of Q are an orthonormal basis of the
// columns of X. And df = tr M.
func residualMoran(t parallel.Team, r *linear.Regression, u *csr.Matrix, a Alternative) ZTest {
	q := r.X.Clone()
	r.Gram.ForwardMat(t, q)
	qu := dense.New(q.Rows, q.Cols)
	t.Each(q.Rows, func(_, k int) { u.MulVec(qu.Row(k), q.Row(k)) })
	quq := dense.MulT(t, q, qu)
	// U has no diagonal, so tr MU = -tr QUQᵀ. And tr (MU)² = ‖U‖² - 2‖QU‖² + ‖QUQᵀ‖².
	trace := -simd.Dot(q.Data, qu.Data)
	traceOfSquare := simd.Dot(u.Value, u.Value) - 2*simd.Dot(qu.Data, qu.Data) + simd.Dot(quq.Data, quq.Data)

	n := float64(q.Cols)
	df := float64(q.Cols - q.Rows)
	i := n * quadraticForm(u, r.Residuals) / simd.Dot(r.Residuals, r.Residuals)
	mean := n * trace / df
	meanSquare := n * n * (2*traceOfSquare + trace*trace) / (df * (df + 2))
	return a.zTest(i, mean, meanSquare)
}

// setLagrangeTests fills in the Lagrange multiplier tests. The score for the lag, eᵀWy/σ², is the sum of two
// independent parts, of which the first is the score for the error:
//
//	eᵀWe/σ²,  with variance tr(W² + WᵀW)
//	eᵀWŷ/σ²,  with variance ‖MWŷ‖²/σ²
//
// W is scaled to sum to 1, which changes no test, and U is its symmetric part.
func (d *Diagnosis) setLagrangeTests(r *linear.Regression, g graph.Graph, u *csr.Matrix) {
	const rounding = 1e-20 // a sum of squares below this share of another is ten digits smaller, and counts as 0
	e := r.Residuals
	fitted := make([]float64, g.Len())
	r.AddFit(fitted, 1, r.Trend)
	lag := make([]float64, g.Len()) // Wŷ, and then MWŷ
	g.MulVec(lag, fitted)
	simd.AddScaled(lag, r.Y.Centre/r.Y.Scale, g.Excess())
	simd.Scale(lag, 1/floats.Sum(g.Value))
	lagSquares := simd.Dot(lag, lag)
	r.Remove(lag)

	sigma2 := simd.Dot(e, e) / float64(len(e))
	errorScore := quadraticForm(u, e) / sigma2
	errorVariance := 2 * simd.Dot(u.Value, u.Value)
	fittedScore := simd.Dot(e, lag) / sigma2
	fittedVariance := simd.Dot(lag, lag) / sigma2
	lagScore := errorScore + fittedScore
	lagVariance := errorVariance + fittedVariance
	d.Error = linear.ChiSquared(errorScore*errorScore/errorVariance, 1)
	d.Lag = linear.ChiSquared(lagScore*lagScore/lagVariance, 1)
	if fittedVariance <= rounding*max(errorVariance, lagSquares/sigma2) {
		// The covariates explain Wŷ, so the two scores are the same.
		d.RobustError.P = 1
		d.RobustLag.P = 1
		d.Joint = d.Error
		return
	}
	// Each robust test takes the part of its own score that is uncorrelated with the other score.
	robustScore := errorScore*fittedVariance - fittedScore*errorVariance
	d.RobustError = linear.ChiSquared(robustScore*robustScore/(errorVariance*fittedVariance*lagVariance), 1)
	d.RobustLag = linear.ChiSquared(fittedScore*fittedScore/fittedVariance, 1)
	d.Joint = linear.ChiSquared(d.Error.Statistic+d.RobustLag.Statistic, 2)
}

// String returns the tests as a table.
func (d *Diagnosis) String() string {
	table := report.NewTable("Lagrange multiplier tests", "χ²", "p")
	add := func(name string, t moran.ChiSquared) {
		if t.DF > 0 {
			table.AddTest(name, t.P, t.Statistic)
		}
	}
	add("Error", d.Error)
	add("Lag", d.Lag)
	add("Robust error", d.RobustError)
	add("Robust lag", d.RobustLag)
	add("Joint", d.Joint)
	s := fmt.Sprintf("Moran's I of the residuals = %.4f, z = %.3f, p = %.3g\n", d.Moran.I, d.Moran.Z, d.Moran.P)
	return s + table.String() + report.Warnings(d.Warnings())
}
