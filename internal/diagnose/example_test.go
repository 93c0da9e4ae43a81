package diagnose_test

import (
	"fmt"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/diagnose"
)

func ExampleSpread_Uneven() {
	s := diagnose.Spread{Covariates: []moran.Column{{Name: "size"}, {Name: "weekday"}}}
	for i := range 100 {
		s.Residuals = append(s.Residuals, float64(i*(i%2*2-1))/50)
		s.Covariates[0].Values = append(s.Covariates[0].Values, float64(i))
		s.Covariates[1].Values = append(s.Covariates[1].Values, float64(i%7))
	}
	fmt.Println(s.Uneven())
	// Output: [size]
}
