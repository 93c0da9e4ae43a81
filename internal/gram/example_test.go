package gram_test

import (
	"fmt"
	"slices"

	"github.com/gomoran/moran/internal/gram"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// The inner products of [1 y] over two tiles are those of all four rows.
func ExampleProducts_Add() {
	sum := func(y ...float64) *gram.Products {
		ones := slices.Repeat([]float64{1}, len(y))
		sums := gram.NewAccumulator(gram.Shape{Plain: 2})
		tile := gram.Tile{Basis: dense.New(0, len(y)), Plain: dense.View(2, len(y), slices.Concat(ones, y)), Weight: ones}
		sums.Add(parallel.Team{}, tile)
		return sums.Products(parallel.Team{}, nil)
	}
	total := sum(1, 2)
	total.Add(sum(3, 4))
	fmt.Println(total.N, total.G.Row(0), total.G.Row(1))
	// Output: 4 [4 10] [10 30]
}
