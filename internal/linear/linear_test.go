package linear_test

import (
	"fmt"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/parallel"
)

func ExampleRegress() {
	// y = 5 + 2x, with residuals 1, -1, -1, 1.
	r, err := linear.Regress(parallel.Team{}, []float64{8, 8, 10, 14}, []moran.Column{{Name: "x", Values: []float64{1, 2, 3, 4}}})
	b, _ := r.Unscale(r.Trend, dense.New(2, 2))
	fmt.Printf("%.6f %.6f %v\n", b, r.Y.Scale*r.Residuals[0], err)
	// Output: [5.000000 2.000000] 1.000000 <nil>
}
