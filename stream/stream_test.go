package stream_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"testing/synctest"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/stream"
	"github.com/gomoran/moran/svc"
)

// rich has every kind of term, in awkward units. Its rows are sorted, so its parts differ in their
// means, their levels and their weights, and in some a dummy is constant.
func rich(n int) *moran.Data {
	d := fixture.Simulate(n, 3, 1)
	rng := rand.New(rand.NewPCG(2, 2))
	d.X = append(d.X, moran.Column{Name: "late"})
	d.Groups = []moran.Factor{{Name: "month"}, {Name: "street"}}
	for i, x := range d.X[1].Values {
		month := 12 * i / n
		street := rng.IntN(100) + 150*i/n
		d.Y[i] += 1e3 + 5*float64(i)/float64(n) + x*math.Tanh(x) + math.Sin(float64(month*month))/2 + math.Sin(float64(street*street))/2
		d.X[0].Values[i] = 1e6 * (d.X[0].Values[i] + 2*float64(i)/float64(n))
		d.X[2].Values = append(d.X[2].Values, float64(3*i/n/2))
		d.Weight = append(d.Weight, float64(1+month)*(1+rng.Float64()))
		d.Groups[0].Labels, d.Groups[1].Labels = append(d.Groups[0].Labels, fmt.Sprint(month)), append(d.Groups[1].Labels, fmt.Sprint("s", street))
	}
	return d
}

func agree(t *testing.T, what string, got, want fixture.Model, d *moran.Data) {
	t.Helper()
	a := fixture.Figures(got, d)
	b := fixture.Figures(want, d)
	if len(d.Weight) > 0 {
		a[0], b[0] = 0, 0 // without the rows, R² is weighted
	}
	// Sums that were loaded hold no rows, so their residuals are not checked.
	if !floats.EqualApprox(a, b, 1e-8) || !slices.Equal(fixture.NotOfResiduals(got.Warnings()), fixture.NotOfResiduals(want.Warnings())) {
		t.Errorf("%s:\n%v\nwant\n%v", what, got, want)
	}
}

// counted counts the passes over a source.
func counted(src moran.Source, passes *int) moran.Source {
	return func(yield func(*moran.Data, error) bool) {
		*passes++
		src(yield)
	}
}

func reload[T any](value interface{ Save(io.Writer) error }, load func(io.Reader) (T, error)) T {
	var file bytes.Buffer
	if err := value.Save(&file); err != nil {
		panic(err)
	}
	return fixture.Must(load(&file))
}

// inShards makes every pass a shard at a time, with each result saved and loaded.
func inShards(t *testing.T, plan *stream.Plan, d *moran.Data, rows int) (sums *stream.Sums) {
	nothing := func(func(*moran.Data, error) bool) {}
	for plan.Surveys() > 0 {
		survey := fixture.Must(plan.Survey(t.Context(), nothing, nil))
		for shard, err := range d.Batches(rows) {
			fixture.Must(shard, err)
			survey = fixture.Must(reload(fixture.Must(plan.Survey(t.Context(), shard.Batches(99), nil)), stream.LoadSurvey).Merge(survey))
		}
		plan = reload(fixture.Must(survey.Next(t.Context(), nil)), stream.LoadPlan)
	}
	sums = reload(fixture.Must(plan.Compress(t.Context(), nothing, nil)), stream.LoadSums)
	for shard, err := range d.Batches(rows) {
		fixture.Must(shard, err)
		sums = fixture.Must(sums.Merge(reload(fixture.Must(plan.Compress(t.Context(), shard.Batches(99), nil)), stream.LoadSums)))
	}
	if err := sums.Verify(); err != nil || sums.Len() != d.Len() {
		t.Fatal(sums.Len(), err)
	}
	return sums
}

func TestEveryRouteGivesTheSameFit(t *testing.T) {
	d := rich(1501)
	options := meigen.Options{Rank: 25}
	nystrom := fixture.Must(meigen.Nystrom(t.Context(), d.Coords, &options))
	exact := fixture.Must(meigen.Exact(t.Context(), d.Coords, &options))
	o := &svc.Options{Constant: []string{"x2"}, NVC: moran.NVC{SelectAll: true}, Calibrated: true}
	for name, c := range map[string]struct {
		given, same *meigen.Basis
		built       meigen.Options
	}{"exact": {given: exact, same: exact}, "built": {same: nystrom, built: options}} {
		want := fixture.Must(svc.Fit(t.Context(), d, c.same, o))
		if len(want.NonSpatial()) == 0 || len(want.Groups()[1].Levels) <= 200 {
			t.Fatal(want)
		}
		so := &stream.Options{Constant: o.Constant, NVC: o.NVC, Basis: c.built}
		whole := fixture.Must(stream.Compress(t.Context(), d.Batches(7), c.given, so))
		if !reflect.DeepEqual(fixture.Must(stream.Compress(t.Context(), d.Batches(5000), c.given, so)), whole) {
			t.Error("the size of the batches changed the sums")
		}
		streamed := fixture.Must(svc.FitSums(t.Context(), whole, o))
		agree(t, name+", streamed", streamed, want, d)
		if !slices.Equal(streamed.Warnings(), want.Warnings()) {
			t.Error(streamed.Warnings())
		}
		merged := inShards(t, fixture.Must(stream.NewPlan(c.given, so)), d, 300) // the last has one row
		agree(t, name+", merged", fixture.Must(svc.FitSums(t.Context(), merged, o)), want, d)
		other := &resf.Options{Method: moran.ML}
		agree(t, name+", with fewer terms", fixture.Must(resf.FitSums(t.Context(), merged, other)), fixture.Must(resf.Fit(t.Context(), d, c.same, other)), d)
	}
}

func TestCountsAreSummedOverChunks(t *testing.T) {
	o := &resf.Options{Response: moran.Response{Family: moran.Poisson}}
	d := fixture.Counts(530_000, 2, 3, o.Response)
	want := fixture.Must(resf.Fit(t.Context(), d, fixture.Must(meigen.New(t.Context(), d.Coords, &meigen.Options{Rank: 5})), o))
	got := fixture.Must(resf.FitSource(t.Context(), d.Batches(100_000), want.Basis(), o))
	fixture.Near(t, "ℓ", got.Stats().LogLik, want.Stats().LogLik, 1e-3)
	fixture.Near(t, "slope", got.Coefs()[1].Estimate, want.Coefs()[1].Estimate, 1e-3*want.Coefs()[1].SE)
}

// These are longer than one chunk.
func TestLongStreamsAndTheirPasses(t *testing.T) {
	d := fixture.Simulate(530_000, 2, 1)
	test := fixture.Simulate(50, 2, 2)
	passes := 0
	small := &stream.Options{Basis: meigen.Options{Rank: 12}}
	m := fixture.Must(svc.FitSums(t.Context(), fixture.Must(stream.Compress(t.Context(), counted(d.Batches(1000), &passes), nil, small)), nil))
	agree(t, "in memory", fixture.Must(svc.Fit(t.Context(), d, m.Basis(), nil)), m, test)
	shuffled := fixture.Must(d.Subset(rand.New(rand.NewPCG(1, 1)).Perm(d.Len())))
	agree(t, "shuffled", fixture.Must(svc.FitSums(t.Context(), inShards(t, fixture.Must(stream.NewPlan(nil, small)), shuffled, 200_000), nil)), m, test)
	agree(t, "given the basis", fixture.Must(svc.FitSource(t.Context(), counted(d.Batches(1000), &passes), m.Basis(), nil)), m, test)
	fixture.Must(resf.FitSource(t.Context(), counted(test.Batches(9), &passes), m.Basis(), &resf.Options{NVC: moran.NVC{KeepAll: true}}))
	if passes != 2+1+3 || m.Fitted() != nil || m.String() == "" {
		t.Errorf("%d passes", passes)
	}
	fixture.Refused(t, fixture.Err(m.Local(t.Context())), moran.ErrTooFew, "Predict")

	var means []float64
	err := predict.Batches(t.Context(), m, test.Batches(7), nil, func(_ *moran.Data, r *predict.Result) error {
		means = append(means, r.Mean...)
		return nil
	})
	if err != nil || !floats.EqualApprox(means, fixture.Must(m.Predict(t.Context(), test, nil)).Mean, 1e-12) {
		t.Errorf("the batches predict other values: %v", err)
	}
}

func TestAwkwardStreamsFit(t *testing.T) {
	cases := fixture.Awkward()
	cases["far from 0"] = func(d *moran.Data) {
		floats.AddConst(1e9, d.Y)
		floats.AddConst(1e9, d.X[1].Values)
	}
	cases["degrees"] = func(d *moran.Data) { d.Coords.LonLat = true }
	for name, change := range cases {
		d := fixture.Simulate(200, 3, 2)
		change(d)
		o := &stream.Options{AllConstant: true, Basis: meigen.Options{Rank: 20}}
		got := fixture.Must(resf.FitSums(t.Context(), inShards(t, fixture.Must(stream.NewPlan(nil, o)), d, 33), nil))
		want := fixture.Must(resf.Fit(t.Context(), d, got.Basis(), nil))
		if math.IsNaN(0*floats.Sum(fixture.Figures(got, d))) || !slices.Equal(got.Warnings(), want.Warnings()) {
			t.Errorf("%s:\n%v", name, got)
		}
		for j, c := range want.Coefs() {
			fixture.Near(t, name+": "+c.Name, got.Coefs()[j].Estimate, c.Estimate, 1e-6*c.SE+1e-13)
		}
	}
}

func TestAPanelStreamsOnItsSites(t *testing.T) {
	rows := fixture.Read("produc.csv")
	d := rows.Data("log_gsp", "log_emp")
	d.Coords = moran.Coords{X: rows.Numbers("lon"), Y: rows.Numbers("lat"), Site: rows["state"]}
	d.Groups = rows.Factors("state", "year")
	want := fixture.Must(resf.Fit(t.Context(), d, nil, nil))
	agree(t, "streamed", fixture.Must(resf.FitSource(t.Context(), d.Batches(50), want.Basis(), nil)), want, d)
	fixture.Refused(t, fixture.Err(resf.FitSource(t.Context(), d.Batches(50), nil, nil)), moran.ErrUnsupported, `"ALABAMA"`, "basis")
}

func TestBadSourcesAreRefused(t *testing.T) {
	// spoilt changes the second batch of 50 rows, on one pass.
	spoilt := func(pass int, spoil func(*moran.Data) error) error {
		passes := 0
		return fixture.Err(svc.FitSource(t.Context(), func(yield func(*moran.Data, error) bool) {
			passes++
			first := fixture.Simulate(50, 3, 1)
			second := fixture.Simulate(50, 3, 2)
			var err error
			if passes == pass {
				err = spoil(second)
			}
			_ = yield(first, nil) && yield(second, err)
		}, nil, nil))
	}
	changed := func(pass int, change func(*moran.Data)) error {
		return spoilt(pass, func(d *moran.Data) error {
			change(d)
			return nil
		})
	}
	if err := changed(2, func(d *moran.Data) { slices.Reverse(d.X) }); err != nil {
		t.Error(err)
	}
	fixture.Refused(t, spoilt(2, func(*moran.Data) error { return io.ErrClosedPipe }), io.ErrClosedPipe, "after 50 rows")
	fixture.Refused(t, changed(2, func(d *moran.Data) { d.Y[3] += 1e-9 }), moran.ErrMismatch, "changed between passes", "other values")
	fixture.Refused(t, changed(2, func(d *moran.Data) { *d = moran.Data{} }), moran.ErrMismatch, "100 rows, and then 50")
	fixture.Refused(t, changed(1, func(d *moran.Data) { d.X = d.X[:1] }), moran.ErrMismatch, `"x1", "x2"`, "row 51")
	fixture.Refused(t, changed(1, func(d *moran.Data) {
		d.Weight = d.Coords.X[:0]
		d.Coords.LonLat = true
	}), moran.ErrMismatch, "LonLat: true")
	err := changed(1, func(d *moran.Data) { d.X[1].Values[7] = math.NaN() })
	if input := new(moran.InputError); !errors.As(err, &input) || input.Row != 57 {
		t.Error(err)
	}
	fixture.Refused(t, err, moran.ErrMissing, `"x2"`, "row 58 (index 57)")

	d := fixture.Simulate(100, 3, 1)
	with := func(src moran.Source, o *svc.Options) error {
		return fixture.Err(svc.FitSource(t.Context(), src, nil, o))
	}
	fixture.Refused(t, with(nil, nil), moran.ErrMissing, "nil")
	fixture.Refused(t, with(new(moran.Data).Batches(1), nil), moran.ErrTooFew, "no rows")
	fixture.Refused(t, with(d.Batches(0), nil), moran.ErrRange, "batches")
	fixture.Refused(t, with(d.Batches(9), &svc.Options{Keep: []string{"x9"}}), moran.ErrName, `"x9"`)
	d.X[1].Values = d.X[0].Values
	fixture.Refused(t, with(d.Batches(9), nil), moran.ErrCollinear, `"x2" is collinear with "x1"`)
	clear(d.X[0].Values)
	fixture.Refused(t, with(d.Batches(9), nil), moran.ErrCollinear, `"x1" is constant`)
	if big := new(moran.MemoryError); !errors.As(with(fixture.Simulate(600, 500, 1).Batches(600), nil), &big) {
		t.Error("no memory error")
	}
}

func TestSumsServeOnlyTheirOwnTerms(t *testing.T) {
	d := fixture.Simulate(100, 3, 1)
	with := func(o stream.Options) *stream.Sums {
		return fixture.Must(stream.Compress(t.Context(), d.Batches(9), nil, &o))
	}
	sums := with(stream.Options{Constant: []string{"x1"}})
	fixture.Refused(t, fixture.Err(svc.FitSums(t.Context(), sums, nil)), moran.ErrMismatch, `"x1" constant`)
	fixture.Refused(t, fixture.Err(resf.FitSums(t.Context(), sums, &resf.Options{NVC: moran.NVC{KeepAll: true}})), moran.ErrMismatch, "no curve")
	fixture.Refused(t, fixture.Err(sums.Merge(with(stream.Options{}))), moran.ErrMismatch, "one Plan")
	fixture.Refused(t, fixture.Err(sums.Merge(nil)), moran.ErrTooFew, "nil")
	fixture.Refused(t, fixture.Err(resf.FitSums(t.Context(), nil, nil)), moran.ErrTooFew, "stream.Compress")
	fixture.Refused(t, fixture.Must(sums.Merge(sums)).Verify(), moran.ErrMismatch, "200")
	fixture.Refused(t, fixture.Err(fixture.Must(stream.NewPlan(nil, nil)).Compress(t.Context(), d.Batches(9), nil)), moran.ErrMismatch, "surveys")
	fixture.Refused(t, fixture.Err(sums.Plan().Survey(t.Context(), d.Batches(9), nil)), moran.ErrMismatch, "no more")
}

func TestCancellationAtEveryStage(t *testing.T) {
	d := fixture.Simulate(300, 2, 1)
	for _, stage := range []string{"survey", "knots", "inner products", "likelihood"} {
		synctest.Test(t, func(t *testing.T) {
			ctx, c := fixture.CancelAt(t, stage)
			fixture.Refused(t, fixture.Err(resf.FitSource(ctx, d.Batches(10), nil, &resf.Options{Control: c})), context.Canceled)
		})
	}
}
