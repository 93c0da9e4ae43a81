package sar_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/sar"
	"github.com/gomoran/moran/weights"
)

// This file is the oracle: each model with every matrix in full.

func caseWeights(n int) (w []float64) {
	rng := rand.New(rand.NewPCG(4, 4))
	for range n {
		w = append(w, 0.5+5*rng.ExpFloat64())
	}
	return w
}

func product(factors ...mat.Matrix) *mat.Dense {
	out := mat.DenseCopyOf(factors[0])
	for _, f := range factors[1:] {
		var next mat.Dense
		next.Mul(out, f)
		out = &next
	}
	return out
}

func identity(n int) *mat.Dense { return shifted(mat.NewDense(n, n, nil), 1, 0) }

func kronecker(a, b mat.Matrix) *mat.Dense {
	var out mat.Dense
	out.Kronecker(a, b)
	return &out
}

// helmert returns n - 1 orthonormal columns that each sum to 0.
func helmert(n int) *mat.Dense {
	f := mat.NewDense(n, n-1, nil)
	for j := 1; j < n; j++ {
		scale := 1 / math.Sqrt(float64(j*(j+1)))
		for i := range j {
			f.Set(i, j-1, scale)
		}
		f.Set(j, j-1, -float64(j)*scale)
	}
	return f
}

// denseModel is y = ρWy + Xb + u, u = λWu + ε, with the variances σ²/w.
type denseModel struct {
	w, x, y    *mat.Dense
	roots      *mat.DiagDense // of the case weights
	firstCoef  int            // the model's coefficient that the first column of X has
	parameters []int          // 0 for ρ and 1 for λ, as far as the model has them
}

// newDenseModel returns that with the columns of a fit. The rows of a panel come a period at a time, and are
// replaced by Lee and Yu's orthonormal contrasts.
func newDenseModel(m *sar.Model, d *moran.Data, graph *weights.Matrix) denseModel {
	rows, units := d.Len(), graph.Len()
	periods := rows / units
	w := kronecker(identity(periods), graph.CSR().ToDense())
	x := mat.NewDense(rows, len(m.Coefs()), nil)
	for j, c := range m.Coefs() {
		name, isLag := strings.CutPrefix(c.Name, "lag.")
		column := mat.NewDense(rows, 1, slices.Repeat([]float64{1}, rows))
		if k := slices.IndexFunc(d.X, func(c moran.Column) bool { return c.Name == name }); k >= 0 {
			column = mat.NewDense(rows, 1, d.X[k].Values)
		}
		if isLag {
			column = product(w, column)
		}
		x.SetCol(j, column.RawMatrix().Data)
	}
	o := denseModel{w: w, x: x, y: mat.NewDense(rows, 1, d.Y)}
	inTime, inSpace := identity(periods), identity(units)
	if m.UnitEffects() != nil {
		inTime = helmert(periods)
		o.firstCoef = 1
	}
	if _, effects := m.PeriodEffects(); effects != nil {
		inSpace = helmert(units)
		o.firstCoef = 1
	}
	if o.firstCoef == 1 {
		f := kronecker(inTime, inSpace)
		o.w, o.x, o.y = product(f.T(), w, f), product(f.T(), x.Slice(0, rows, 1, len(m.Coefs()))), product(f.T(), o.y)
	}
	roots := slices.Repeat([]float64{1}, o.y.RawMatrix().Rows)
	for i, weight := range d.Weight {
		roots[i] = math.Sqrt(weight * float64(rows) / floats.Sum(d.Weight))
	}
	o.roots = mat.NewDiagDense(len(roots), roots)
	for k, c := range []moran.Coef{m.Rho(), m.Lambda()} {
		if c.SE > 0 {
			o.parameters = append(o.parameters, k)
		}
	}
	return o
}

func (o denseModel) n() float64 { return float64(o.y.RawMatrix().Rows) }

// filter returns the weighted I - λW.
func (o denseModel) filter(lambda float64) *mat.Dense {
	b := shifted(o.w, 1, -lambda)
	b.Apply(func(i, _ int, v float64) float64 { return o.roots.At(i, i) * v }, b)
	return b
}

// profile returns ℓ at ρ and λ, with b and the weighted errors.
func (o denseModel) profile(at [2]float64) (logLik float64, b, errors *mat.Dense) {
	a, filter := shifted(o.w, 1, -at[0]), o.filter(at[1])
	x := product(filter, o.x)
	errors = product(filter, product(a, o.y))
	b = solve(x, errors)
	errors.Sub(errors, product(x, b))
	ofRho, _ := mat.LogDet(a)
	ofLambda, _ := mat.LogDet(filter)
	return ofRho + ofLambda - o.n()/2*(1+math.Log(2*math.Pi*math.Pow(mat.Norm(errors, 2), 2)/o.n())), b, errors
}

// scores returns, for each of b, ρ and λ, the vector a and the matrix Q in its score (aᵀε + εᵀQε)/σ² - tr Q.
func (o denseModel) scores(at [2]float64, b *mat.Dense) (a []*mat.Dense, q []*mat.Dense) {
	n, k := o.x.Dims()
	filter := o.filter(at[1])
	x := product(filter, o.x)
	for j := range k {
		a = append(a, mat.DenseCopyOf(x.ColView(j)))
		q = append(q, mat.NewDense(n, n, nil))
	}
	for _, p := range o.parameters {
		g := solve(shifted(o.w, 1, -at[p]), o.w)
		drift := mat.NewDense(n, 1, nil)
		if p == 0 {
			drift = product(filter, product(g, product(o.x, b)))
		}
		g.Apply(func(i, j int, v float64) float64 { return v * o.roots.At(i, i) / o.roots.At(j, j) }, g)
		a = append(a, drift)
		q = append(q, g)
	}
	return a, q
}

// inner returns tr AᵀB.
func inner(a, b mat.Matrix) float64 {
	var elements mat.Dense
	elements.MulElem(a, b)
	return mat.Sum(&elements)
}

// errorsOf returns the roots of the first so many diagonal elements of a covariance.
func errorsOf(cov *mat.Dense, count int) (se []float64) {
	for j := range count {
		se = append(se, math.Sqrt(cov.At(j, j)))
	}
	return se
}

// expectedErrors returns the standard errors of b, ρ and λ, from the covariance of all the scores.
func (o denseModel) expectedErrors(at [2]float64, sigma float64) []float64 {
	_, b, _ := o.profile(at)
	a, q := o.scores(at, b)
	size := len(a)
	info := mat.NewDense(size+1, size+1, nil)
	for i := range size {
		for j := range size {
			info.Set(i, j, inner(a[i], a[j])/(sigma*sigma))
			if first := size - len(o.parameters); i >= first && j >= first {
				info.Set(i, j, info.At(i, j)+inner(q[i], q[j])+inner(q[i].T(), q[j]))
			}
		}
		info.Set(i, size, mat.Trace(q[i]))
		info.Set(size, i, mat.Trace(q[i]))
	}
	info.Set(size, size, o.n()/2)
	return errorsOf(solve(info, identity(size+1)), size)
}

// robustErrors returns the sandwich's for a cross-section, with a Hessian from differences.
func (o denseModel) robustErrors(at [2]float64, steps []float64) []float64 {
	_, b, e := o.profile(at)
	n, k := o.x.Dims()
	logLik := func(move []float64) float64 {
		moved := at
		for i, p := range o.parameters {
			moved[p] += move[k+i]
		}
		a, filter := shifted(o.w, 1, -moved[0]), o.filter(moved[1])
		u := product(a, o.y)
		u.Sub(u, product(o.x, mat.NewDense(k, 1, floats.AddTo(make([]float64, k), mat.Col(nil, 0, b), move[:k]))))
		ofRho, _ := mat.LogDet(a)
		ofLambda, _ := mat.LogDet(filter)
		return ofRho + ofLambda - o.n()*math.Log(mat.Norm(product(filter, u), 2))
	}
	size := len(steps)
	bread := mat.NewDense(size, size, nil)
	bread.Apply(func(i, j int, _ float64) (sum float64) {
		for _, signs := range [][2]float64{{1, 1}, {1, -1}, {-1, 1}, {-1, -1}} {
			move := make([]float64, size)
			move[i] += signs[0] * steps[i]
			move[j] += signs[1] * steps[j]
			sum -= signs[0] * signs[1] * logLik(move) / (4 * steps[i] * steps[j])
		}
		return sum
	}, bread)

	x := product(o.filter(at[1]), o.x)
	hat := product(x, solve(product(x.T(), x), x.T()))
	sigma2 := inner(e, e) / o.n()
	a, q := o.scores(at, b)
	square := func(i int) float64 { return e.At(i, 0) * e.At(i, 0) }
	inflated := func(i int) float64 { return square(i) / math.Pow(1-hat.At(i, i), 2) }
	meat := mat.NewDense(size, size, nil)
	meat.Apply(func(r, s int, _ float64) (sum float64) {
		var meanR, meanS float64
		for i := range n {
			sum += a[r].At(i, 0) * a[s].At(i, 0) * inflated(i)
			meanR += q[r].At(i, i) * (square(i) - sigma2)
			meanS += q[s].At(i, i) * (square(i) - sigma2)
			for j := range i {
				sum += (q[r].At(i, j) + q[r].At(j, i)) * (q[s].At(i, j) + q[s].At(j, i)) * inflated(i) * inflated(j)
			}
		}
		return (sum + meanR*meanS) / (sigma2 * sigma2)
	}, meat)
	inverse := solve(bread, identity(size))
	return errorsOf(product(inverse, meat, inverse), size)
}

// estimates returns those of a fit that the dense model has too, in the order of its scores.
func (o denseModel) estimates(m *sar.Model) (values, se []float64) {
	coefs := m.Coefs()[o.firstCoef:]
	for _, p := range o.parameters {
		coefs = append(coefs, []moran.Coef{m.Rho(), m.Lambda()}[p])
	}
	for _, c := range coefs {
		values = append(values, c.Estimate)
		se = append(se, c.SE)
	}
	return values, se
}
