package fit_test

import (
	"context"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fit"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/opaque"
	"github.com/gomoran/moran/internal/term"
	"github.com/gomoran/moran/meigen"
)

// plainDesign returns [X Z], for surfaces on the first terms columns of X.
func plainDesign(d *moran.Data, b *meigen.Basis, terms int) *mat.Dense {
	e := fixture.Must(b.At(d.Coords))
	k := len(d.X) + 1
	rank := len(b.Values())
	design := mat.NewDense(d.Len(), k+terms*rank, nil)
	for i := range d.Len() {
		row := design.RawRowView(i)
		row[0] = 1
		for j, x := range d.X {
			row[j+1] = x.Values[i]
		}
		for j := range terms {
			floats.ScaleTo(row[k+j*rank:][:rank], row[j], e.RawRowView(i))
		}
	}
	return design
}

// priorSDs returns the standard deviation of each of a surface's coefficients.
func priorSDs(b *meigen.Basis, reported moran.Term) []float64 {
	sds := b.Values()
	for j := range sds {
		sds[j] = math.Pow(sds[j], reported.Alpha/2)
	}
	floats.Scale(reported.SD*math.Sqrt(floats.Sum(b.Values()))/floats.Norm(sds, 2), sds)
	return sds
}

// plainFit returns the posterior mean of a regression with the given precisions of
// rows and priors of columns, and the standard deviation of any linear function.
func plainFit(t *testing.T, design *mat.Dense, y, w, sds []float64) (beta []float64, sd func(a []float64) float64) {
	var weighted, precision, cov, coef mat.Dense
	weighted.Apply(func(_, i int, v float64) float64 { return v * w[i] }, design.T())
	precision.Mul(&weighted, design)
	for j, s := range sds {
		precision.Set(j, j, precision.At(j, j)+1/(s*s))
	}
	if err := cov.Inverse(&precision); err != nil {
		t.Fatal(err)
	}
	coef.Product(&cov, &weighted, mat.NewDense(len(y), 1, y))
	return coef.RawMatrix().Data, func(a []float64) float64 {
		return math.Sqrt(mat.Inner(mat.NewVecDense(len(a), a), &cov, mat.NewVecDense(len(a), a)))
	}
}

// The model is rebuilt from its reported SD and α with gonum, in the data's own
// units, and every prediction is checked against that.
func TestPredictionsAreThePlainFormulas(t *testing.T) {
	all := fixture.Simulate(1500, 3, 1)
	floats.AddConst(2, all.X[0].Values)
	floats.Scale(50, all.X[1].Values)
	all.Weight = floats.Span(make([]float64, all.Len()), 1, 9)
	train, test := fixture.Split(all, 6)
	n := train.Len()
	meanWeight := floats.Sum(train.Weight) / float64(train.Len())

	for _, b := range bases(t, train.Coords) {
		m := solve(t, train, b, fit.Spec{Terms: term.Options{Space: keeping(train, 1)}})
		sigma := m.Stats().ResidSE
		rank := len(b.Values())
		flat := slices.Repeat([]float64{math.Inf(1)}, 3)
		w := floats.ScaleTo(make([]float64, n), 1/(meanWeight*sigma*sigma), train.Weight)
		beta, sd := plainFit(t, plainDesign(train, b, 2), train.Y, w, slices.Concat(flat, priorSDs(b, m.Terms()[0]), priorSDs(b, m.Terms()[1])))
		student := distuv.StudentsT{Sigma: 1, Nu: float64(n) - m.Stats().EDF}

		r := fixture.Must(m.Predict(t.Context(), test, everything))
		rows := plainDesign(test, b, 2)
		for i := range test.Len() {
			a := rows.RawRowView(i)
			se := math.Hypot(sd(a), sigma/math.Sqrt(test.Weight[i]/meanWeight))
			got := []float64{r.Mean[i], r.Trend[i], r.Spatial[i], r.MeanSE[i], r.SE[i], r.Quantiles[0][i]}
			want := []float64{
				floats.Dot(a, beta), floats.Dot(a[:3], beta[:3]), floats.Dot(a[3:], beta[3:]),
				sd(a), se, floats.Dot(a, beta) + se*student.Quantile(0.1),
			}
			for k, l := range r.Coefs {
				pick := make([]float64, len(a))
				pick[k] = 1
				if k < 2 {
					copy(pick[3+k*rank:], a[3:3+rank])
				}
				estimate := floats.Dot(pick, beta)
				got = append(got, l.Estimate[i], l.SE[i], l.T[i], l.P[i])
				want = append(want, estimate, sd(pick), estimate/sd(pick), 2*student.CDF(-math.Abs(estimate/sd(pick))))
			}
			if !floats.EqualApprox(got, want, 1e-8) {
				t.Fatalf("%v, row %d:\n got %v\nwant %v", b, i, got, want)
			}
		}
	}
}

// solved gives the engine's model the methods of a public one.
type solved struct{ *model.Model }

func (m solved) Coefs() []moran.Coef            { return m.Results.Coefs }
func (m solved) Terms() []moran.Term            { return m.Results.Terms }
func (m solved) Groups() []moran.GroupEffects   { return m.Results.Groups }
func (m solved) Stats() moran.Stats             { return m.Results.Stats }
func (m solved) Convergence() moran.Convergence { return m.Results.Convergence }

func solve(t *testing.T, d *moran.Data, b *meigen.Basis, s fit.Spec) solved {
	m := fixture.Must(fit.Data(t.Context(), d, opaque.Core[spatial.Basis](b), s))
	return solved{&m}
}

// keeping lets the first so many covariates vary in space, and no others.
func keeping(d *moran.Data, count int) term.Space {
	return term.Space{KeepAll: true, Constant: linear.Names(d.X[count:], linear.ColumnName)}
}

func ExampleData() {
	// By default the intercept varies, and a covariate does only if that pays.
	m := fixture.Must(fit.Data(context.Background(), fixture.Boston("lstat"), nil, fit.Spec{}))
	for _, t := range m.Results.Terms {
		fmt.Println(t.Name, t.Kind)
	}
	// Output:
	// (Intercept) spatial
	// lstat spatial
}
