package predict

import (
	"context"

	"github.com/gomoran/moran"
)

// Simulator is a fitted model that can draw what it does not know, at new rows.
type Simulator interface {
	Simulate(ctx context.Context, d *moran.Data, o *DrawOptions) (*Draws, error)
}

// DrawOptions says what to draw. The same Seed and options give the same draws.
type DrawOptions struct {
	// Draws is how many to make. The default is 100. The ends of a 95 % interval need about 1,000.
	Draws int
	// Coefs asks for the local coefficients too. For data with no covariates and no groups, it asks for them alone.
	Coefs bool

	moran.Control
}

// Draws holds joint draws from what a model knows of some rows. Element [k][i] of each field is draw k at row i.
//
// Within a draw, the rows and the fields belong together, and their errors are as correlated as the model says. So
// any function of one draw, such as a total or a maximum, is a draw of that function's true value. The variance
// parameters are held at their estimates, but for σ and for what the option Calibrated adds.
type Draws struct {
	// Mean is the surface: the mean of the response at each row, on the scale of the response.
	Mean [][]float64
	// Observed is a new observation at each row, which has its own noise. A row without a weight has the mean
	// weight of the fit.
	Observed [][]float64
	// Linear is the warped value, the log rate or the log odds. It is nil for a plain Gaussian response.
	Linear [][]float64
	// Coefs holds every coefficient, in the model's order, if DrawOptions.Coefs is set.
	Coefs []CoefDraws

	// Warnings counts the rows whose draws are in doubt, as for a prediction.
	Warnings []Warning
}

// CoefDraws is the draws of one local coefficient.
type CoefDraws struct {
	Name   string
	Values [][]float64
}
