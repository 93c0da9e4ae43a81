package esf_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/esf"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/predict"
)

var criteria = []esf.Criterion{esf.AdjR2, esf.AIC, esf.BIC, esf.All, esf.Screening, esf.LassoAIC, esf.LassoBIC}

func TestReference(t *testing.T) {
	fixture.EachCase(t, "esf_", func(t *testing.T, c *fixture.Case) {
		d, _, b := c.Load()
		criterion := map[string]esf.Criterion{"aic": esf.AIC, "bic": esf.BIC, "all": esf.All}[c.Criterion]
		m := fixture.Must(esf.Fit(t.Context(), d, b, &esf.Options{Criterion: criterion}))
		if !slices.Equal(m.Selected(), c.Expect.Selected) || len(m.Warnings()) > 0 {
			t.Errorf("selected %v, want %v; warnings %q", m.Selected(), c.Expect.Selected, m.Warnings())
		}
		c.CheckCoefs(t, m)
		c.CheckFit(t, m)
	})
}

// columns returns the intercept, the covariates and some eigenvectors.
func columns(d *moran.Data, b *meigen.Basis, vectors []int) *mat.Dense {
	e := fixture.Must(b.At(d.Coords))
	k := len(d.X) + 1
	x := mat.NewDense(d.Len(), k+len(vectors), nil)
	x.SetCol(0, slices.Repeat([]float64{1}, d.Len()))
	for j, c := range d.X {
		x.SetCol(j+1, c.Values)
	}
	for i, j := range vectors {
		x.SetCol(k+i, mat.Col(nil, j, e))
	}
	return x
}

func inverse(t *testing.T, a mat.Matrix) *mat.Dense {
	var out mat.Dense
	if err := out.Inverse(a); err != nil {
		t.Fatal(err)
	}
	return &out
}

// vifs returns the diagonal of the inverse correlation matrix.
func vifs(t *testing.T, d *moran.Data, b *meigen.Basis, vectors []int) (out []float64) {
	x := columns(d, b, vectors)
	var r mat.SymDense
	stat.CorrelationMatrix(&r, x.Slice(0, d.Len(), 1, x.RawMatrix().Cols), d.Weight)
	for j, precision := 0, inverse(t, &r); j < r.SymmetricDim(); j++ {
		out = append(out, precision.At(j, j))
	}
	return out
}

func TestFitIsWeightedLeastSquares(t *testing.T) {
	all := fixture.Boston("rooms", "lstat", "dis")
	all.Weight = floats.Span(make([]float64, all.Len()), 1, 9)
	d, test := fixture.Split(all, 5)
	n := d.Len()
	b := fixture.Must(meigen.Nystrom(t.Context(), d.Coords, &meigen.Options{Rank: 40}))
	for _, criterion := range criteria {
		m := fixture.Must(esf.Fit(t.Context(), d, b, &esf.Options{Criterion: criterion}))
		x := columns(d, b, m.Selected())
		w := floats.ScaleTo(make([]float64, n), float64(n)/floats.Sum(d.Weight), d.Weight)
		var gram, coef, fitted, part mat.Dense
		gram.Product(x.T(), mat.NewDiagDense(n, w), x)
		cov := inverse(t, &gram)
		k := gram.RawMatrix().Cols
		coef.Product(cov, x.T(), mat.NewDiagDense(n, w), mat.NewDense(n, 1, d.Y))
		fitted.Mul(x, &coef)
		part.Mul(x.Slice(0, n, 4, k), coef.Slice(4, k, 0, 1))
		var sse, logLik float64
		for i, y := range d.Y {
			sse += w[i] * math.Pow(y-fitted.At(i, 0), 2)
			logLik += math.Log(w[i]) / 2
		}
		sigma := math.Sqrt(sse / float64(n-k))
		got := []float64{m.Stats().ResidSE, m.Stats().AdjR2, m.Stats().LogLik, m.Terms()[0].SD}
		want := []float64{
			sigma, 1 - sigma*sigma/stat.Variance(d.Y, w),
			logLik - float64(n)/2*(1+math.Log(2*math.Pi*sse/float64(n))), stat.StdDev(part.RawMatrix().Data, w),
		}
		for j, c := range append(m.Coefs(), m.VectorCoefs()...) {
			got = append(got, c.Estimate, c.SE)
			want = append(want, coef.At(j, 0), sigma*math.Sqrt(cov.At(j, j)))
		}
		for _, v := range m.VIFs() {
			got = append(got, v.Value)
		}
		want = append(want, vifs(t, d, b, m.Selected())...)
		r := fixture.Must(m.Predict(t.Context(), test, &predict.Options{SE: true}))
		rows := columns(test, b, m.Selected())
		for i := range test.Len() {
			a := rows.RowView(i)
			got = append(got, r.Mean[i], r.MeanSE[i])
			want = append(want, mat.Dot(a, coef.ColView(0)), sigma*math.Sqrt(mat.Inner(a, cov, a)))
		}
		if !floats.EqualApprox(got, want, 1e-7) {
			t.Errorf("%v:\n got %v\nwant %v", criterion, got, want)
		}
	}
}

func TestMoranIsThatOfTheSpatialPart(t *testing.T) {
	d := fixture.Boston("rooms")
	b := fixture.Must(meigen.Exact(t.Context(), d.Coords, nil))
	m := fixture.Must(esf.Fit(t.Context(), d, b, nil))
	z := fixture.Must(m.Predict(t.Context(), d, nil)).Spatial
	sum := 0.0
	for i := range z {
		for j := range i {
			sum += 2 * z[i] * z[j] * math.Exp(-math.Hypot(d.Coords.X[i]-d.Coords.X[j], d.Coords.Y[i]-d.Coords.Y[j])/b.Range())
		}
	}
	fixture.Relative(t, "Moran coefficient", m.Terms()[0].Moran, sum/floats.Dot(z, z)/b.Values()[0], 1e-8)
}

func TestVIFLimit(t *testing.T) {
	d := fixture.Boston("nox", "dis", "age")
	b := fixture.Must(meigen.Exact(t.Context(), d.Coords, nil))
	for _, criterion := range criteria {
		free := fixture.Must(esf.Fit(t.Context(), d, b, &esf.Options{Criterion: criterion})).Selected()
		limit := (slices.Max(vifs(t, d, b, nil)) + slices.Max(vifs(t, d, b, free))) / 2
		held := fixture.Must(esf.Fit(t.Context(), d, b, &esf.Options{Criterion: criterion, MaxVIF: limit})).Selected()
		if len(held) == 0 || slices.Max(vifs(t, d, b, held)) >= limit {
			t.Fatalf("%v: the limit turns %v into %v", criterion, free, held)
		}
		// They agree until the first eigenvector that would reach the limit.
		k := 0
		for k < len(held) && held[k] == free[k] {
			k++
		}
		if slices.Max(vifs(t, d, b, free[:k+1])) < limit {
			t.Errorf("%v: eigenvector %d was passed over", criterion, free[k])
		}
	}
	m := fixture.Must(esf.Fit(t.Context(), d, b, &esf.Options{MaxVIF: 1.5}))
	if len(m.Selected()) > 0 || !strings.Contains(m.String(), `"nox" has a VIF`) || m.Terms()[0].SD != 0 {
		t.Error(m)
	}
}

func TestScreeningIsByCorrelationWithY(t *testing.T) {
	d := fixture.Boston("rooms", "lstat")
	b := fixture.Must(meigen.Nystrom(t.Context(), d.Coords, &meigen.Options{Rank: 60}))
	selected := fixture.Must(esf.Fit(t.Context(), d, b, &esf.Options{Criterion: esf.Screening, MinCorrelation: 0.05})).Selected()
	e := fixture.Must(b.At(d.Coords))
	for j := range b.Values() {
		if r := stat.Correlation(mat.Col(nil, j, e), d.Y, nil); (math.Abs(r) > 0.05) != slices.Contains(selected, j) {
			t.Errorf("eigenvector %d has r = %v, and the selection is %v", j, r, selected)
		}
	}
}

func TestRedundantEigenvectorsAreLeftOut(t *testing.T) {
	d := fixture.Boston("rooms")
	b := fixture.Must(meigen.Exact(t.Context(), d.Coords, nil))
	d.X = append(d.X, moran.Column{Name: "third", Values: mat.Col(nil, 2, fixture.Must(b.At(d.Coords)))})
	for _, criterion := range criteria {
		m := fixture.Must(esf.Fit(t.Context(), d, b, &esf.Options{Criterion: criterion}))
		if slices.Contains(m.Selected(), 2) || criterion == esf.All && !strings.Contains(m.String(), "left out") {
			t.Error(m)
		}
	}
	few := fixture.Simulate(30, 20, 1)
	m := fixture.Must(esf.Fit(t.Context(), few, fixture.Must(meigen.Nystrom(t.Context(), few.Coords, nil)), &esf.Options{Criterion: esf.All}))
	if m.Stats().EDF > 29 || !(m.Stats().ResidSE > 0) {
		t.Error(m)
	}
}

func TestOptionsAreChecked(t *testing.T) {
	d := fixture.Boston("rooms")
	with := func(o esf.Options) error { return fixture.Err(esf.Fit(t.Context(), d, nil, &o)) }
	fixture.Refused(t, with(esf.Options{Criterion: 9}), moran.ErrRange, "Criterion(9)", "LassoBIC")
	fixture.Refused(t, with(esf.Options{MaxVIF: 1}), moran.ErrRange, "MaxVIF", "above 1")
	fixture.Refused(t, with(esf.Options{MaxVIF: math.NaN()}), moran.ErrRange, "MaxVIF")
	fixture.Refused(t, with(esf.Options{MinCorrelation: 0.1}), moran.ErrUnsupported, "Screening")
	fixture.Refused(t, with(esf.Options{Criterion: esf.Screening, MinCorrelation: 1}), moran.ErrRange, "(0, 1)")
	d.Groups = []moran.Factor{{Name: "town", Labels: fixture.Read("boston.csv")["town"]}}
	fixture.Refused(t, with(esf.Options{}), moran.ErrUnsupported, "Groups", "resf")
	if got := new(esf.Model).String(); !strings.Contains(got, "not fitted") {
		t.Error(got)
	}
}
