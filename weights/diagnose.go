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

// Diagnosis is the tests of a least squares fit for spatial dependence.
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

// Warnings returns those of the graph.
func (d *Diagnosis) Warnings() []string { return d.warnings.list() }

// Diagnose regresses d.Y on d.X, and tests the residuals. The rows of d are the
// graph's sites, in order. A diagonal is left out.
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
	if simd.Dot(r.Residuals, r.Residuals) < 1e-24*float64(len(d.Y)) {
		return nil, job.Refuse(moran.ErrCollinear, "Y",
			`the covariates explain "Y" exactly, which leaves no residuals to test: check the data`)
	}
	u := unitSum(g.Undirected())
	out := &Diagnosis{Moran: residualMoran(j.Team, r, u, options.Alternative), warnings: warningsOf(g)}
	out.multipliers(r, graph.Graph{Matrix: g.OffDiagonal()}, u)
	if err := j.Err(); err != nil {
		return nil, err
	}
	return out, nil
}

// residualMoran has I = n eᵀUe / eᵀe, for a symmetric U that sums to 1. With M = I - QᵀQ
// for orthonormal rows Q, its moments need only tr MU and tr (MU)².
func residualMoran(t parallel.Team, r *linear.Regression, u *csr.Matrix, a Alternative) ZTest {
	q := r.X.Clone()
	uq := dense.New(r.X.Rows, r.X.Cols)
	r.Gram.ForwardMat(t, q)
	t.Each(q.Rows, func(_, k int) { u.MulVec(uq.Row(k), q.Row(k)) })
	quq := dense.MulT(t, q, uq)
	first := -simd.Dot(q.Data, uq.Data)
	second := simd.Dot(u.Value, u.Value) - 2*simd.Dot(uq.Data, uq.Data) + simd.Dot(quq.Data, quq.Data)
	n := float64(q.Cols)
	df := float64(q.Cols - q.Rows)
	return a.zTest(n*quadratic(u, r.Residuals)/simd.Dot(r.Residuals, r.Residuals), n*first/df, n*n*(2*second+first*first)/(df*(df+2)))
}

// multipliers has the scores eᵀWe/σ² for the error and eᵀWy/σ² for the lag. The first
// has variance tr(W² + WᵀW), and their difference is independent of it, with variance
// ‖MWŷ‖²/σ². W is scaled to sum to 1, which changes no test.
func (d *Diagnosis) multipliers(r *linear.Regression, g graph.Graph, u *csr.Matrix) {
	e := r.Residuals
	fitted := make([]float64, g.Len())
	lag := make([]float64, g.Len())
	r.AddFit(fitted, 1, r.Trend)
	g.MulVec(lag, fitted)
	simd.AddScaled(lag, r.Y.Centre/r.Y.Scale, g.Excess())
	simd.Scale(lag, 1/floats.Sum(g.Value))
	whole := simd.Dot(lag, lag)
	r.Remove(lag)

	sigma2 := simd.Dot(e, e) / float64(len(e))
	score := quadratic(u, e) / sigma2
	trace := 2 * simd.Dot(u.Value, u.Value)
	extra := simd.Dot(e, lag) / sigma2
	spread := simd.Dot(lag, lag) / sigma2
	d.Error = linear.ChiSquared(score*score/trace, 1)
	d.Lag = linear.ChiSquared((score+extra)*(score+extra)/(trace+spread), 1)
	if spread <= 1e-20*max(trace, whole/sigma2) {
		d.RobustError.P = 1
		d.RobustLag.P = 1
		d.Joint = d.Error
		return
	}
	robust := score*spread - extra*trace
	d.RobustError = linear.ChiSquared(robust*robust/(trace*spread*(trace+spread)), 1)
	d.RobustLag = linear.ChiSquared(extra*extra/spread, 1)
	d.Joint = linear.ChiSquared(d.Error.Statistic+d.RobustLag.Statistic, 2)
}

// String returns the tests as a table.
func (d *Diagnosis) String() string {
	table := report.NewTable("Lagrange multiplier tests", "χ²", "p")
	for k, t := range []moran.ChiSquared{d.Error, d.Lag, d.RobustError, d.RobustLag, d.Joint} {
		if t.DF > 0 {
			table.AddTest([]string{"Error", "Lag", "Robust error", "Robust lag", "Joint"}[k], t.P, t.Statistic)
		}
	}
	return fmt.Sprintf("Moran's I of the residuals = %.4f, z = %.3f, p = %.3g\n%v", d.Moran.I, d.Moran.Z, d.Moran.P, table) + report.Warnings(d.Warnings())
}
