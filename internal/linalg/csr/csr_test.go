package csr_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/gomoran/moran/internal/linalg/csr"
)

// Each pattern on three sites is tried, and then larger symmetric ones with a link added one way.
func TestMutualIsASymmetricPattern(t *testing.T) {
	check := func(n int, entries []csr.Entry) {
		a := csr.Assemble(n, entries)
		want := true
		for _, e := range entries {
			want = want && a.At(int(e.Col), int(e.Row)) != 0
		}
		if a.Mutual() != want {
			t.Fatalf("Mutual is %v for %v", !want, entries)
		}
	}
	for pattern := range 1 << 9 {
		var entries []csr.Entry
		for k := range int32(9) {
			if pattern>>k&1 == 1 {
				entries = append(entries, csr.Entry{Row: k / 3, Col: k % 3, Value: float64(k + 1)})
			}
		}
		check(3, entries)
	}
	rng := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		var entries []csr.Entry
		for range 25 {
			i := rng.Int32N(12)
			j := rng.Int32N(12)
			entries = append(entries, csr.Entry{Row: i, Col: j, Value: 1}, csr.Entry{Row: j, Col: i, Value: 2})
		}
		check(12, entries)
		check(12, append(entries, csr.Entry{Row: rng.Int32N(12), Col: rng.Int32N(12), Value: 1}))
	}
}

func ExampleAssemble() {
	a := csr.Assemble(3, []csr.Entry{{Row: 2, Col: 0, Value: 4}, {Row: 0, Col: 1, Value: 1}, {Row: 0, Col: 1, Value: 1}})
	product := make([]float64, 3)
	a.MulVec(product, []float64{1, 10, 100})
	fmt.Println(product, a.T().RowSums(), a.Symmetrized().RowSums(), a.Pick([]int32{2, 0}).At(0, 1))
	// Output: [20 0 4] [4 2 0] [3 1 2] 4
}
