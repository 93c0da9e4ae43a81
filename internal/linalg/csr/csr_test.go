package csr_test

import (
	"fmt"

	"github.com/gomoran/moran/internal/linalg/csr"
)

func ExampleAssemble() {
	a := csr.Assemble(3, []csr.Entry{{Row: 2, Col: 0, Value: 4}, {Row: 0, Col: 1, Value: 1}, {Row: 0, Col: 1, Value: 1}})
	product := make([]float64, 3)
	a.MulVec(product, []float64{1, 10, 100})
	fmt.Println(product, a.T().RowSums(), a.Symmetrized().RowSums(), a.Pick([]int32{2, 0}).At(0, 1))
	// Output: [20 0 4] [4 2 0] [3 1 2] 4
}
