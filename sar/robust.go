package sar

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// robustUncertainty returns the sandwich A⁻¹BA⁻¹, where A is the observed information and B the mean square of the
// scores if each unit's errors have a covariance of their own. The score of b is linear in the errors. That of ρ or λ adds
//
//	εᵀ(G - ḡI)ε/σ²,  for the mean ḡ of G's diagonal
//
// The part off the diagonal has mean 0. The part on it does not, if the noise is larger where Gᵢᵢ is. That biases the
// estimates, so its square goes into B, and the errors are then root mean square errors.
//
// It also returns any warnings. If ℓ is not curved at the estimate, it returns the given uncertainty.
func (e *estimate) robustUncertainty(expected uncertainty) (uncertainty, []string) {
	k := e.filtered.X.Rows
	ofRho, ofLambda := e.curvedLogDets()
	information := e.expand(e.rho.value, e.lambda.value, ofRho, ofLambda).information
	size := information.Rows
	inflated, support := e.influence()
	scores := e.linearScoreProducts(size, inflated)
	if e.panel.hasEffects() {
		// The residuals of each unit or period sum to 0, so they say nothing of the error of the overall mean.
		scores.Set(0, 0, max(scores.At(0, 0), information.At(0, 0)))
	}
	factor, err := dense.Factor(parallel.Team{}, information)
	if err != nil {
		return expected, []string{"the likelihood is not curved at the estimate, so the standard errors are the usual ones, and not robust"}
	}
	inverse := dense.New(size, size)
	factor.Inverse(parallel.Team{}, inverse)
	means := make([]float64, size)
	if size > k {
		e.addQuadraticScores(scores.Square(k, size), means[k:], inflated)
	}
	bias := times(inverse, means)
	cov := dense.Mul(parallel.Team{}, dense.Mul(parallel.Team{}, inverse, scores), inverse)

	var warnings []string
	for a, name := range e.parameterNames() {
		if ratio := math.Abs(bias[k+a]) / math.Sqrt(cov.At(k+a, k+a)); ratio > 1 {
			warnings = append(warnings, fmt.Sprintf("the size of the noise follows the shape of the graph, which biases %s by about %+.2g: "+
				"the robust errors allow for that, but it is better to even out the noise, as by transforming the response", name, bias[k+a]/e.scale))
		}
	}
	for i, b := range bias {
		simd.AddScaled(cov.Row(i), b, bias)
	}

	u := uncertainty{slopes: make([]float64, k), cov: cov.Square(0, k).Clone()}
	for a := k; a < size; a++ {
		u.variances = append(u.variances, cov.At(a, a))
	}
	if e.HasRho && u.variances[0] > 0 {
		simd.AddScaled(u.slopes, 1/u.variances[0], cov.Row(k)[:k])
		for j, slope := range u.slopes {
			simd.AddScaled(u.cov.Row(j), -slope, cov.Row(k)[:k])
		}
	}
	return u, append(warnings, e.guard(u, expected, support)...)
}

// curvedLogDets returns log|I - ρW| and log|I - λW| with their derivatives. The samples of a small graph lie far apart, so the
// second derivatives are then taken from the exact traces.
func (e *estimate) curvedLogDets() (ofRho, ofLambda derivatives) {
	ofRho, ofLambda = e.rho.logDet, e.lambda.logDet
	if e.HasRho && e.rho.exactTraces {
		ofRho.second = -e.moments.traces.gg
	}
	if e.HasLambda && e.lambda.exactTraces {
		own := e.moments
		if e.HasRho { // then those are of ρ
			own = e.lambda.moments(e.errors[:e.panel.units])
		}
		ofLambda.second = -own.traces.gg
	}
	return ofRho, ofLambda
}

// influence returns each residual over 1 less its leverage, as in MacKinnon and White's HC3, since a fit draws near to the rows
// that weigh most. It also returns how many units each coefficient rests on, which is (Σc)²/Σc² for their shares c of its variance.
func (e *estimate) influence() (inflated, support []float64) {
	const leastRest = 1e-4 // of a leverage of 1, where the residual is 0 but for rounding
	x := e.filtered.X.Clone()
	e.filtered.Gram.ForwardMat(e.Team, x) // which makes its rows orthonormal
	leverages := make([]float64, x.Cols)
	for j := range x.Rows {
		simd.AddMul(leverages, x.Row(j), x.Row(j))
	}
	inflated = slices.Clone(e.errors)
	for i, h := range leverages {
		inflated[i] /= max(leastRest, 1-h)
	}

	e.filtered.Gram.BackwardMat(e.Team, x) // which makes row j the weights that coefficient j gives the errors
	shares := make([]float64, e.panel.units)
	for j := range x.Rows {
		clear(shares)
		for period := range slices.Chunk(x.Row(j), len(shares)) {
			simd.AddMul(shares, period, period)
		}
		support = append(support, math.Pow(floats.Sum(shares), 2)/simd.Dot(shares, shares))
	}
	return inflated, support
}

// guard keeps the usual variance, if it is the larger, of each coefficient that rests on too few units for their residuals to tell
// of their noise. A dummy of one row has a residual of 0. It returns any warnings.
func (e *estimate) guard(robust, usual uncertainty, support []float64) (warnings []string) {
	const (
		leastSupport = 5  // a variance from fewer residuals is under half of the truth more than one time in five
		leastUnits   = 20 // with fewer, Student's t is 7 % wider than the normal
		listed       = 5
	)
	var names []string
	for j := 1; j < len(support); j++ {
		if support[j] < leastSupport {
			robust.cov.Set(j, j, max(robust.cov.At(j, j), usual.cov.At(j, j)))
			names = append(names, e.regression.Columns[j].Name)
		}
	}
	if len(names) > 0 {
		warnings = append(warnings, fmt.Sprintf("some coefficients rest on fewer than %d sites, which is too few for a robust error (%s): "+
			"each has the larger of that and the usual one, and neither is sure", leastSupport, linear.ListSome(names, listed)))
	}
	if e.panel.units < leastUnits {
		warnings = append(warnings, fmt.Sprintf("robust errors need some dozens of sites, and there are %d: they are likely to be too small", e.panel.units))
	}
	return warnings
}

// linearScoreProducts returns the sum over the units of ssᵀ, where s is the linear part of a unit's scores.
func (e *estimate) linearScoreProducts(size int, errors []float64) dense.Mat {
	x := e.filtered.X
	scaled := slices.Clone(errors)
	e.weigh(scaled)
	simd.Scale(scaled, e.n/e.sse)
	n := e.panel.units
	scores := dense.New(size, n)
	add := func(j int, column []float64) {
		for first := 0; first < len(column); first += n {
			simd.AddMul(scores.Row(j), column[first:][:n], scaled[first:][:n])
		}
	}
	for j := range x.Rows {
		add(j, x.Row(j))
	}
	if e.HasRho {
		add(x.Rows, e.drift)
	}
	return dense.MulT(e.Team, scores, scores)
}

// addQuadraticScores adds to a matrix the covariance of the quadratic scores off the diagonal, and sets their means from the diagonal.
func (e *estimate) addQuadraticScores(products dense.Mat, means, errors []float64) {
	n := e.panel.units
	squares := make([]float64, n) // of each unit, over σ²
	for period := range slices.Chunk(e.whitened, n) {
		simd.AddMul(squares, period, period)
	}
	simd.Scale(squares, 1/e.sigma2)
	floats.AddConst(-floats.Sum(squares)/float64(n), squares)
	var diagonals [][]float64
	for a, d := range e.spatial() {
		diagonals = append(diagonals, d.diagonalOfG(d.factoredAt))
		means[a] = simd.Dot(diagonals[a], squares)
	}
	// The score is εᵀΩ⁻¹Gε/σ², for the case weights Ω⁻¹, which are their roots twice over.
	weighted := slices.Clone(errors)
	e.weigh(weighted)
	e.weigh(weighted)
	simd.Scale(weighted, 1/e.sigma2)
	offDiagonal := e.symmetricProducts(weighted, errors, diagonals)
	for a := range means {
		simd.AddScaled(products.Row(a), 1, offDiagonal.Row(a))
	}
}

// breuschPagan returns Koenker's form of the test: n times the R² of the squared errors on the filtered covariates. A
// panel has none, since a unit's squared errors are not independent.
func (e *estimate) breuschPagan() moran.ChiSquared {
	none := moran.ChiSquared{P: 1}
	x := e.filtered.X.RowSlice(1, e.filtered.X.Rows)
	if x.Rows == 0 || e.panel.effects != CrossSection || e.sigma2 < perfectVariance {
		return none
	}
	squares := make([]float64, x.Cols)
	simd.Mul(squares, e.whitened, e.whitened)
	floats.AddConst(-floats.Sum(squares)/e.n, squares)
	total := simd.Dot(squares, squares)

	factor := dense.Cholesky{Mat: e.regression.Gram.Square(1, 1+x.Rows)} // serves for columns that are centred
	if e.filtered != e.regression {
		gram := dense.MulT(e.Team, x, x)
		sums := times(x, slices.Repeat([]float64{1}, x.Cols))
		for j, sum := range sums {
			simd.AddScaled(gram.Row(j), -sum/e.n, sums)
		}
		var err error
		factor, err = dense.Factor(parallel.Team{}, gram)
		if err != nil {
			return none
		}
	}
	explained := times(x, squares)
	factor.Forward(explained)
	if total == 0 {
		return none
	}
	return linear.ChiSquared(e.n*simd.Dot(explained, explained)/total, x.Rows)
}
