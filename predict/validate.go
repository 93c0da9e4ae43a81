package predict

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/job"
)

// ValidationOptions says how [CrossValidate] splits the rows. By default each row
// goes to a fold at random, which measures prediction among nearby data.
type ValidationOptions struct {
	// Folds is the number of fits. The default is 5.
	Folds int
	// Blocks, unless it is 0, is a number of compact regions to cut the sites into, at
	// least one for each fold. Each region is held out whole. That measures prediction
	// away from the data: the fewer the blocks, the further away.
	Blocks int
	// By gives each row a label, in place of Blocks. Rows with the same label are held out together.
	By []string
	// Level is the nominal coverage of the intervals that are scored. The default is 0.95.
	Level float64

	// Control's Seed draws the folds, and the order of the rows does not matter.
	moran.Control
}

const (
	defaultFolds = 5
	defaultLevel = 0.95
)

// Validation is the outcome of [CrossValidate].
type Validation struct {
	Scores          // over all rows
	Folds  []Scores // of each fold

	// These hold each row's fold, counted from 0, and its prediction by the fit that left it out.
	Fold     []int
	Mean, SE []float64
}

// Scores measures the predictions of N rows. CRPS and Coverage are 0 for a model
// that gives no standard errors.
type Scores struct {
	N                    int
	RMSE, CRPS, Coverage float64
}

// CrossValidate holds out each fold of d in turn, calls fit on the other rows, and
// scores the model's predictions. A basis belongs to its rows, so fit must build
// its own basis, or pass nil for the default.
func CrossValidate[M Model](
	ctx context.Context, d *moran.Data, fit func(context.Context, *moran.Data) (M, error), o *ValidationOptions,
) (*Validation, error) {
	options := job.Options(o)
	options.Folds = cmp.Or(options.Folds, defaultFolds)
	options.Level = cmp.Or(options.Level, defaultLevel)
	j, err := job.New(ctx, options.Control)
	if err != nil {
		return nil, err
	}
	if fit == nil {
		return nil, job.Refuse(moran.ErrMissing, "fit", "the function that fits a model is nil")
	}
	if err := options.validate(d); err != nil {
		return nil, err
	}
	v := &Validation{Mean: make([]float64, len(d.Y)), SE: make([]float64, len(d.Y))}
	v.Fold, err = options.assign(j, d)
	if err != nil {
		return nil, err
	}
	advance := j.Stage("folds", options.Folds)
	fitModel := func(train *moran.Data) (Model, error) { return fit(ctx, train) }
	for k := range options.Folds {
		if err := v.holdOut(ctx, d, k, fitModel, &options); err != nil {
			return nil, fmt.Errorf("%w (in fold %d of %d)", err, k+1, options.Folds)
		}
		advance(1)
	}
	v.Scores = poolScores(v.Folds, len(d.Y))
	return v, nil
}

// poolScores returns the scores of all n rows, by weighting each fold's scores by its share of the rows.
func poolScores(folds []Scores, n int) (pooled Scores) {
	meanSquaredError := 0.0
	for _, s := range folds {
		share := float64(s.N) / float64(n)
		pooled.N += s.N
		meanSquaredError += share * s.RMSE * s.RMSE
		pooled.CRPS += share * s.CRPS
		pooled.Coverage += share * s.Coverage
	}
	pooled.RMSE = math.Sqrt(meanSquaredError)
	return pooled
}

func (o *ValidationOptions) validate(d *moran.Data) error {
	err := cmp.Or(d.Validate(), job.Probabilities("Level", o.Level))
	switch {
	case err != nil:
		return err
	case len(d.Y) == 0:
		return job.Refuse(moran.ErrTooFew, "Y", "there is no response: set Data.Y")
	case o.Folds < 2 || o.Folds > len(d.Y):
		return job.Refuse(moran.ErrRange, "Folds",
			"option Folds is %d: it must lie in [2, %d], the number of rows", o.Folds, len(d.Y))
	case o.Blocks != 0 && (o.Blocks < o.Folds || o.Blocks > maxBlocks):
		return job.Refuse(moran.ErrRange, "Blocks",
			"option Blocks is %d: it must lie in [%d, %d], with one for each fold", o.Blocks, o.Folds, maxBlocks)
	case o.Blocks != 0 && len(o.By) > 0:
		return job.Refuse(moran.ErrMismatch, "By", "options Blocks and By are both set: unset one")
	case len(o.By) > 0:
		return (&moran.Data{Y: d.Y, Groups: []moran.Factor{{Name: "By", Labels: o.By}}}).Validate()
	}
	return nil
}

// holdOut fits without fold k, and records its predictions and scores.
func (v *Validation) holdOut(
	ctx context.Context, d *moran.Data, k int, fit func(*moran.Data) (Model, error), o *ValidationOptions,
) error {
	var trainRows, testRows []int
	for i, fold := range v.Fold {
		if fold == k {
			testRows = append(testRows, i)
		} else {
			trainRows = append(trainRows, i)
		}
	}
	train, err := d.Subset(trainRows)
	err = cmp.Or(err, ctx.Err())
	if err != nil {
		return err
	}
	test, err := d.Subset(testRows)
	if err != nil {
		return err
	}
	m, err := fit(train)
	if err != nil {
		return err
	}
	y := test.Y
	test.Y = nil // the model must not see what it is to predict
	r, err := m.Predict(ctx, test, &Options{SE: true, Control: moran.Control{Workers: o.Workers, MaxMemory: o.MaxMemory}})
	if err != nil {
		return err
	}
	s, err := r.scores(y, o.Level)
	if err != nil {
		return err
	}
	v.Folds = append(v.Folds, s)
	for i, row := range testRows {
		v.Mean[row] = r.Mean[i]
		if r.SE != nil {
			v.SE[row] = r.SE[i]
		}
	}
	return nil
}

// scores measures the result against the observed y. Without standard errors it gives only the RMSE.
func (r *Result) scores(y []float64, level float64) (s Scores, err error) {
	s.N = len(y)
	s.RMSE, err = r.RMSE(y)
	if err != nil || r.SE == nil {
		return s, err
	}
	s.CRPS, err = r.CRPS(y)
	if err != nil {
		return s, err
	}
	s.Coverage, err = r.Coverage(y, level)
	return s, err
}
