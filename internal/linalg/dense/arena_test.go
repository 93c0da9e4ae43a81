package dense_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gomoran/moran/internal/linalg/dense"
)

func TestArenaGivesSeparateZerosAndReusesThem(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	room := new(dense.Arena)
	for round := range 20 {
		room.Reset()
		given := make([]dense.Mat, 1+round)
		for k := range given {
			given[k] = room.New(1+rng.IntN(9), 1+rng.IntN(40))
			for i, v := range given[k].Data {
				given[k].Data[i] = float64(k + 1)
				if v != 0 {
					t.Fatalf("round %d: matrix %d held %v", round, k, v)
				}
			}
		}
		for k, m := range given {
			if slices.Min(m.Data) != slices.Max(m.Data) || m.Data[0] != float64(k+1) {
				t.Fatalf("round %d: matrix %d was overwritten", round, k)
			}
		}
		again := func() {
			room.Reset()
			for _, m := range given {
				room.New(m.Rows, m.Cols)
			}
		}
		if n := testing.AllocsPerRun(1, again); n != 0 {
			t.Errorf("round %d: %v allocations for the same matrices", round, n)
		}
	}
}
