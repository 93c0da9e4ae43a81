package lowrank_test

import (
	"bytes"
	"context"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/lowrank"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/weights"
)

// The oracle is Henderson's equations on the columns [SX E], with a new point's row made by hand.
func TestPredictionsAndSiteEffectsAreTheDenseOnes(t *testing.T) {
	const n, k = 120, 4
	all := fixture.Simulate(n+1, 3, 3)
	rows := make([]int, n)
	for i := range rows {
		rows[i] = i
	}
	d := fixture.Must(all.Subset(rows))
	graph := fixture.Must(weights.KNN(d.Coords, 5))
	fixture.Autoregress(d, graph.RowStandardized(), 0.7, 1)
	b := fixture.Must(lowrank.NewBasis(t.Context(), graph, nil))
	m := fixture.Must(lowrank.FitSAC(t.Context(), d, b, &lowrank.Options{Lagged: []string{"x2"}}))
	rho, lambda, sigma := m.Rho().Estimate, m.Lambda().Estimate, m.Stats().ResidSE
	if rho == 0 || m.Terms()[0].SD == 0 || m.Coefs()[k-1].Name != "lag.x2" {
		t.Fatal("the fit has too few parts for a test:\n", m)
	}
	e, values := b.Vectors(), b.Values()
	rank := len(values)
	w := graph.Symmetrized().CSR().ToDense()
	largest := mat.Inner(e.ColView(0), w, e.ColView(0))
	w.Scale(1/largest, w)
	var lag mat.VecDense
	lag.MulVec(w, mat.NewVecDense(n, d.X[1].Values))
	x := mat.NewDense(k, n, slices.Concat(slices.Repeat([]float64{1}, n), d.X[0].Values, d.X[1].Values, lag.RawVector().Data))
	spill := make([]float64, rank)
	for j, v := range values {
		spill[j] = rho * v / (1 - rho*v)
	}
	var along mat.Dense // what each eigenvector adds to each column
	along.Product(x, e, mat.NewDiagDense(rank, spill))
	clear(along.RawRowView(0))
	designRow := func(own, vectors []float64) []float64 {
		for l := range own {
			own[l] += floats.Dot(along.RawRowView(l), vectors)
		}
		return slices.Concat(own, vectors)
	}
	design := mat.NewDense(n, k+rank, nil)
	for i := range n {
		design.SetRow(i, designRow(mat.Col(nil, i, x), e.RawRowView(i)))
	}
	var precision, cov, coefs mat.Dense
	precision.Mul(design.T(), design)
	for j, v := range values {
		precision.Set(k+j, k+j, precision.At(k+j, k+j)+math.Pow((1-rho*v)*(1-lambda*v)*sigma/m.Terms()[0].SD, 2))
	}
	fixture.Must(0, cov.Inverse(&precision))
	coefs.Product(&cov, design.T(), mat.NewDense(n, 1, d.Y))

	neighbors, _ := fixture.Must(weights.KNN(all.Coords, 5)).Neighbors(n)
	own := []float64{1, all.X[0].Values[n], all.X[1].Values[n], 0}
	vectors := make([]float64, rank)
	for _, site := range neighbors {
		own[k-1] += d.X[1].Values[site] / largest
		floats.AddScaled(vectors, 0.2, e.RawRowView(site))
	}
	r := fixture.Must(m.Predict(t.Context(), all, &predict.Options{SE: true}))
	for i, row := range map[int][]float64{7: design.RawRowView(7), n: designRow(own, vectors)} {
		a := mat.NewVecDense(k+rank, row)
		fixture.Near(t, "mean", r.Mean[i], mat.Dot(a, coefs.ColView(0)), 1e-8)
		fixture.Near(t, "its SE", r.MeanSE[i], sigma*math.Sqrt(mat.Inner(a, &cov, a)), 1e-8)
		fixture.Near(t, "a new row's SE", r.SE[i], math.Hypot(sigma, r.MeanSE[i]), 1e-12)
	}
	if !floats.EqualApprox(r.Mean[:n], m.Fitted(), 1e-10) {
		t.Error("the fitted sites do not get their fitted values")
	}

	var s, impact mat.Dense
	s.Product(e, mat.NewDiagDense(rank, spill), e.T())
	w.Scale(m.Coefs()[k-1].Estimate, w)
	for i := range n {
		s.Set(i, i, s.At(i, i)+1)
		w.Set(i, i, m.Coefs()[2].Estimate)
	}
	impact.Mul(&s, w)
	sites := fixture.Must(m.SiteEffects(t.Context(), nil))[1]
	for i := range n {
		fixture.Near(t, "direct effect", sites.Direct[i], impact.At(i, i), 1e-8)
		fixture.Near(t, "indirect effect", sites.Indirect[i], mat.Sum(impact.RowView(i))-impact.At(i, i), 1e-8)
		fixture.Near(t, "emitted effect", sites.Emitted[i], mat.Sum(impact.ColView(i))-impact.At(i, i), 1e-8)
	}
	fixture.Near(t, "mean indirect effect", m.Effects()[1].Indirect.Estimate, floats.Sum(sites.Indirect)/n, 1e-10)
}

func TestASavedModelPredictsAsItDid(t *testing.T) {
	d := fixture.Simulate(30, 2, 1)
	b := fixture.Must(lowrank.NewBasis(t.Context(), fixture.Must(weights.DistanceBand(d.Coords, 0.9)), nil))
	m := fixture.Must(lowrank.FitDurbin(t.Context(), d, b, &lowrank.Options{Bootstrap: 5, Method: moran.ML, Calibrated: true}))
	rows := fixture.Simulate(10, 2, 2)
	rows.Coords.X[0] = 5
	var file bytes.Buffer
	fixture.Must(0, m.Save(&file))
	loaded := fixture.Must(lowrank.Load(&file))
	want := fixture.Must(m.Predict(t.Context(), rows, &predict.Options{SE: true}))
	got := fixture.Must(loaded.Predict(t.Context(), rows, &predict.Options{SE: true}))
	if loaded.String() != m.String() || !slices.Equal(slices.Concat(got.Mean, got.SE), slices.Concat(want.Mean, want.SE)) {
		t.Errorf("saved\n%v\nloaded\n%v", m, loaded)
	}
	if len(got.Warnings) == 0 || !strings.Contains(got.Warnings[0].String(), "no neighbour") || math.IsNaN(got.Mean[0]+got.SE[0]) {
		t.Error(got)
	}
	fixture.SurvivesDamage(t, m.Save, func(file []byte) error {
		m, err := lowrank.Load(bytes.NewReader(file))
		if err == nil && m.String() != "" {
			_, _ = m.Predict(t.Context(), rows, &predict.Options{SE: true}) // which may fail, but not panic
			_, _ = m.SiteEffects(t.Context(), nil)
		}
		return err
	})
}

func TestCrossValidationBeatsLeastSquares(t *testing.T) {
	d := fixture.Boston("rooms", "lstat")
	fit := func(ctx context.Context, train *moran.Data) (*lowrank.Model, error) {
		b := fixture.Must(lowrank.NewBasis(ctx, fixture.Must(weights.KNN(train.Coords, 6)), nil))
		return lowrank.FitError(ctx, train, b, &lowrank.Options{Calibrated: true})
	}
	own := fixture.Must(predict.CrossValidate(t.Context(), d, fit, nil))
	baseline := fixture.Must(predict.CrossValidate(t.Context(), d, predict.LeastSquares, nil))
	if own.RMSE > 0.8*baseline.RMSE || math.Abs(own.Coverage-0.95) > 0.03 {
		t.Errorf("%+v, beside %+v", own.Scores, baseline.Scores)
	}
}
