package model_test

import (
	"context"
	"fmt"
	"math"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fit"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/sys/job"
)

// The predictor is the sum of a trend and a part for each kind of term.
func ExamplePredictor_Evaluate() {
	d := fixture.Boston("lstat")
	m := fixture.Must(fit.Data(context.Background(), d, nil, fit.Spec{}))
	j := fixture.Must(job.New(context.Background(), moran.Control{}))
	values := fixture.Must(m.Evaluate(j, "example", fixture.Must(m.Match(j.Team, d, false)), model.Wanted{Parts: true}))
	part := values.Parts[0]
	fmt.Println(part.Kind, math.Abs(values.Trend[0]+part.Values[0]-m.Fitted()[0]) < 1e-12)
	// Output: spatial true
}
