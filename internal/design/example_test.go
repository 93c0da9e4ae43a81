package design_test

import (
	"context"
	"fmt"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/sys/job"
)

// With no terms, the columns are the intercept, the standardised covariate and y.
func ExampleDesign_CompressFixed() {
	data := &moran.Data{Y: []float64{1, 2, 6}, X: []moran.Column{{Name: "x", Values: []float64{10, 20, 30}}}}
	d := design.New(frame.Frame{}, linear.Columns{linear.Intercept(), {Centre: 20, Scale: 10}}, nil)
	y := design.Outcome{Response: design.Response{Column: linear.Column{Scale: 1}}, Values: data.Y}
	j := fixture.Must(job.New(context.Background(), moran.Control{}))
	products := fixture.Must(d.CompressFixed(j, func(int) {}, design.NumbersOf(data), design.Regression{Outcomes: []design.Outcome{y}}))
	fmt.Println(products.G.Row(2))
	// Output: [9 5 41]
}
