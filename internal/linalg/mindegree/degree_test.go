package mindegree_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/mindegree"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// In an order with no fill, each row of a tree has at most one neighbour left.
func TestATreeGetsNoFill(t *testing.T) {
	const n = 3000
	rng := rand.New(rand.NewPCG(1, 1))
	links := []csr.Entry(nil)
	for i := int32(1); i < n; i++ {
		links = append(links, csr.Entry{Row: i, Col: rng.Int32N(i), Value: 1})
	}
	a := csr.Assemble(n, links).Symmetrized()
	gone := make([]bool, n)
	for _, i := range mindegree.Order(parallel.Team{}, a) {
		neighbors, _ := a.Row(int(i))
		if left := slices.DeleteFunc(slices.Clone(neighbors), func(j int32) bool { return gone[j] }); len(left) > 1 || gone[i] {
			t.Fatalf("row %d goes while it joins %v", i, left)
		}
		gone[i] = true
	}
	if slices.Contains(gone, false) {
		t.Error("a row is missing")
	}
}

func ExampleOrder() {
	// Eliminating the hub of a star first would join all its spokes.
	star := csr.Assemble(4, []csr.Entry{{Col: 1, Value: 1}, {Col: 2, Value: 1}, {Col: 3, Value: 1}}).Symmetrized()
	fmt.Println(mindegree.Order(parallel.Team{}, star))
	// Output:
	// [3 2 0 1]
}
