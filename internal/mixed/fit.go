package mixed

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/job"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/meigen"
)

// Spec is a model to fit.
type Spec struct {
	Terms         []Term // in the order of their columns
	Method        moran.Method
	Penalty       moran.Penalty
	Calibrated    bool
	MaxIterations int
	Control       moran.Control
}

// Term lets one coefficient vary in space.
type Term struct {
	Column   int // 0 is the intercept, and k is Data.X[k-1]
	Optional bool
}

// fitter carries one fit from the data to the model.
type fitter struct {
	design
	spec Spec
	job  *job.Job
	rows table
	y    response
}

// Fit estimates a model. A nil basis means the default one on d's coordinates.
func Fit(ctx context.Context, d *moran.Data, b *meigen.Basis, s Spec) (*Model, error) {
	f, err := prepare(ctx, d, b, s)
	if err != nil {
		return nil, err
	}
	problem, err := f.problem()
	if err != nil {
		return nil, err
	}
	price, advance := 1.0, f.job.Stage("likelihood", 0)
	if s.Penalty == moran.BIC {
		price = math.Log(float64(f.rows.n)) / 2
	}
	estimate, err := problem.Solve(f.job.Team, reml.Settings{Price: price, MaxIterations: s.MaxIterations, Step: func() { advance(1) }})
	if err != nil {
		return nil, err
	}
	return f.model(estimate)
}

// prepare checks everything, and lays out the design.
func prepare(ctx context.Context, d *moran.Data, b *meigen.Basis, s Spec) (*fitter, error) {
	j, err := job.New(ctx, s.Control)
	if err != nil {
		return nil, err
	}
	if err := s.validate(); err != nil {
		return nil, err
	}
	if err := checkData(d); err != nil {
		return nil, err
	}
	f := &fitter{spec: s, job: j}
	if err := f.setColumns(d); err != nil {
		return nil, err
	}
	if b == nil {
		if b, err = meigen.New(ctx, d.Coords, &meigen.Options{Control: s.Control}); err != nil {
			return nil, err
		}
	}
	f.basis = spatial.Of(b)
	if f.rows.places, err = f.basis.ForFit(j.Team, f.rows.n, d.Coords); err != nil {
		return nil, err
	}
	if len(f.basis.Values) > 0 {
		f.terms = s.Terms
	}
	return f, f.checkSize(j, f.rows.n)
}

func (f *fitter) setColumns(d *moran.Data) error {
	f.rows = table{n: len(d.Y), x: [][]float64{nil}}
	f.columns, f.meanWeight = []column{intercept}, 1
	if len(d.Weight) > 0 {
		f.rows.weight, f.meanWeight = d.Weight, floats.Sum(d.Weight)/float64(f.rows.n)
	}
	if f.rows.n < len(d.X)+3 {
		return job.Refuse(moran.ErrTooFew, "Y", "%d rows are too few for an intercept and %d covariates: "+
			"give more rows, or fewer covariates", f.rows.n, len(d.X))
	}
	for _, x := range d.X {
		c := newColumn(x.Name, x.Values)
		if err := checkVaries(c); err != nil {
			return err
		}
		f.columns, f.rows.x = append(f.columns, c), append(f.rows.x, x.Values)
	}
	f.y = response{column: newColumn("Y", d.Y), values: d.Y}
	return checkVaries(f.y.column)
}

// problem reads the rows: quickly for the trend, and then with the basis.
func (f *fitter) problem() (*reml.Problem, error) {
	fixed := design{basis: &spatial.Basis{}, columns: f.columns, meanWeight: f.meanWeight}
	sums, err := fixed.compress(f.job, "trend", f.rows, &f.y)
	if err != nil {
		return nil, err
	}
	if f.y.trend, err = leastSquares(sums.Products(f.job.Team, dense.Mat{}).G, f.columns); err != nil {
		return nil, err
	}
	if sums, err = f.compress(f.job, "inner products", f.rows, &f.y); err != nil {
		return nil, err
	}
	products := sums.Products(f.job.Team, f.basis.Expansion())
	y := products.G.Rows - 1
	products.G.Add(y, y, float64(f.rows.n)*roundingVariance)

	// vⱼ² ∝ λⱼ^α
	decay := make([]float64, len(f.basis.Values))
	for j, lambda := range f.basis.Values {
		decay[j] = math.Log(lambda/f.basis.Values[0]) / 2
	}
	var terms []reml.Term
	for _, t := range f.terms {
		terms = append(terms, reml.Term{Decay: decay, Optional: t.Optional})
	}
	return reml.NewProblem(products, terms, f.spec.Method == moran.ML), f.job.Err()
}

// roundingVariance is the least noise that a standardised response can have. It
// keeps an exact fit finite.
const roundingVariance = 0x1p-106
