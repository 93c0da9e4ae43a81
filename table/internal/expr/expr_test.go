package expr_test

import (
	"fmt"

	"github.com/gomoran/moran/table/internal/expr"
)

func ExampleParse() {
	e, _ := expr.Parse("sqrt(sale price/area)", func(name string) bool { return name == "sale price" || name == "area" })
	fmt.Printf("%q\n", e.Columns)
	fmt.Println(e.Evaluate([]float64{18, 0}))
	// Output:
	// ["sale price" "area"]
	// NaN takes 18 / 0, which is no finite number: correct the value, or empty it and drop incomplete rows
}
