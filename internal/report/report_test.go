package report_test

import (
	"fmt"

	"github.com/gomoran/moran/internal/report"
)

func ExampleTable() {
	t := report.NewTable("Sizes", "Small", "Large")
	t.Add("größe", 0.000012345, 123456.7)
	t.Add("x", 0, 999.99)
	fmt.Print(t)
	// Output:
	// Sizes:
	//            Small   Large
	// größe  1.234e-05  123457
	// x              0    1000
}
