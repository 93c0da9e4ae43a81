package geom_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gomoran/moran/internal/geom"
)

func TestPartitionKeepsEveryRowWithItsPoint(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, n := range []int{0, 1, 2, 63, 64, 65, 128, 129, 1000, 5000} {
		for _, middle := range []float64{0, 1, 10, 19, 20} {
			p := geom.New(2, n)
			rows := make([]int32, n)
			for i := range n {
				p[0][i] = float64(rng.IntN(20))
				p[1][i] = float64(i)
				rows[i] = int32(i)
			}
			keys := slices.Clone(p[0])
			below := p.Partition(rows, p[0], middle)
			for k, i := range rows {
				if p[0][k] != keys[i] || p[1][k] != float64(i) || (keys[i] < middle) != (k < below) {
					t.Fatalf("%d points cut at %v: row %d is at %d as %v, and %d are below", n, middle, i, k, p.At(k), below)
				}
			}
			slices.Sort(rows)
			if len(slices.Compact(rows)) != n {
				t.Fatalf("%d points cut at %v: a row was lost", n, middle)
			}
		}
	}
}
