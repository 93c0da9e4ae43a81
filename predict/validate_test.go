package predict_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
)

// level is a model of the caller's own: the mean of what it was fitted to.
type level float64

func fitLevel(_ context.Context, d *moran.Data) (level, error) {
	return level(stat.Mean(d.Y, nil)), nil
}

func (l level) Predict(_ context.Context, d *moran.Data, _ *predict.Options) (*predict.Result, error) {
	if d.Y != nil {
		return nil, errors.New("the answers were passed in")
	}
	return &predict.Result{Mean: slices.Repeat([]float64{float64(l)}, d.Len())}, nil
}

func TestLeavingOneOutOfAMean(t *testing.T) {
	d := fixture.Simulate(40, 1, 1)
	v := fixture.Must(predict.CrossValidate(t.Context(), d, fitLevel, &predict.ValidationOptions{Folds: 40}))
	fixture.Relative(t, "RMSE", v.RMSE, stat.PopStdDev(d.Y, nil)*40/39, 1e-12)
	for i, y := range d.Y {
		fixture.Near(t, "prediction", v.Mean[i], (floats.Sum(d.Y)-y)/39, 1e-12)
	}
}

func TestFoldsAreEvenAndIgnoreRowOrder(t *testing.T) {
	d := fixture.Boston("rooms")
	towns := fixture.Read("boston.csv")["town"]
	order := rand.New(rand.NewPCG(1, 1)).Perm(d.Len())
	var moved []string
	for _, i := range order {
		moved = append(moved, towns[i])
	}
	for name, o := range map[string]predict.ValidationOptions{"rows": {}, "blocks": {Blocks: 60}, "towns": {By: towns}} {
		v := fixture.Must(predict.CrossValidate(t.Context(), d, fitLevel, &o))
		for _, fold := range v.Folds {
			fixture.Near(t, "rows in a fold of "+name, float64(fold.N), 101.2, 4)
		}
		o.Seed++
		if slices.Equal(fixture.Must(predict.CrossValidate(t.Context(), d, fitLevel, &o)).Fold, v.Fold) {
			t.Errorf("%s: another seed gave the same folds", name)
		}
		o.Seed--
		if o.By != nil {
			o.By = moved
		}
		for i, fold := range fixture.Must(predict.CrossValidate(t.Context(), fixture.Must(d.Subset(order)), fitLevel, &o)).Fold {
			if fold != v.Fold[order[i]] || o.By != nil && fold != v.Fold[slices.Index(towns, moved[i])] {
				t.Fatalf("%s: row %d changed its fold", name, order[i])
			}
		}
	}
}

func TestBlocksAreHeldOutWhole(t *testing.T) {
	d := fixture.Simulate(400, 1, 2)
	for i := range d.Y {
		d.Coords.X[i], d.Coords.Y[i] = d.Coords.X[i]+float64(100*(i%2)), d.Coords.Y[i]+float64(100*(i/2%2))
	}
	v := fixture.Must(predict.CrossValidate(t.Context(), d, fitLevel, &predict.ValidationOptions{Folds: 4, Blocks: 4}))
	if !slices.Equal(v.Fold, slices.Repeat(v.Fold[:4], 100)) {
		t.Errorf("four clusters were cut into %v", v.Fold)
	}
}

func TestValidationIsChecked(t *testing.T) {
	d := fixture.Boston("rooms")
	with := func(o predict.ValidationOptions) error {
		return fixture.Err(predict.CrossValidate(t.Context(), d, fitLevel, &o))
	}
	fixture.Refused(t, with(predict.ValidationOptions{Folds: 1}), moran.ErrRange, "Folds", "[2, 506]")
	fixture.Refused(t, with(predict.ValidationOptions{Blocks: 3}), moran.ErrRange, "Blocks", "[5, 1000]")
	fixture.Refused(t, with(predict.ValidationOptions{Level: math.NaN()}), moran.ErrRange, "Level")
	fixture.Refused(t, with(predict.ValidationOptions{By: []string{"a"}}), moran.ErrLength, "By")
	fixture.Refused(t, with(predict.ValidationOptions{By: fixture.Read("boston.csv")["river"]}), moran.ErrTooFew, "2 blocks or labels")
	failing := func(context.Context, *moran.Data) (level, error) { return 0, context.DeadlineExceeded }
	fixture.Refused(t, fixture.Err(predict.CrossValidate(t.Context(), d, failing, nil)), context.DeadlineExceeded, "fold 1 of 5")
	d.Coords = moran.Coords{}
	fixture.Refused(t, with(predict.ValidationOptions{Blocks: 5}), moran.ErrTooFew, "Coords")
}

func ExampleCrossValidate() {
	rng := rand.New(rand.NewPCG(5, 6))
	data := new(moran.Data)
	for range 400 {
		x := 10 * rng.Float64()
		y := 10 * rng.Float64()
		data.Coords.X, data.Coords.Y = append(data.Coords.X, x), append(data.Coords.Y, y)
		data.Y = append(data.Y, 2*math.Sin(x)*math.Cos(y)+0.5*rng.NormFloat64())
	}
	fit := func(ctx context.Context, train *moran.Data) (*resf.Model, error) {
		return resf.Fit(ctx, train, nil, &resf.Options{Calibrated: true})
	}
	// Filling gaps among the data is easier than predicting a whole region.
	for _, blocks := range []int{0, 10} {
		v, err := predict.CrossValidate(context.Background(), data, fit, &predict.ValidationOptions{Blocks: blocks})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%d blocks: RMSE %.2f, CRPS %.2f, coverage %.2f\n", blocks, v.RMSE, v.CRPS, v.Coverage)
	}
	// Output:
	// 0 blocks: RMSE 0.60, CRPS 0.34, coverage 0.93
	// 10 blocks: RMSE 0.90, CRPS 0.54, coverage 0.77
}
