package sar

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/weights"
)

func TestStandardisedWeightsAreMadeSymmetricInAnyOrder(t *testing.T) {
	w := fixture.Must(graph.Of(fixture.Must(weights.Grid(9, 7, 4)).RowStandardized())).Matrix
	var shuffled []int32
	for _, i := range rand.New(rand.NewPCG(1, 2)).Perm(w.Len()) {
		shuffled = append(shuffled, int32(i))
	}
	for name, sys := range map[string]*system{"in order": newSystem(w), "shuffled": newSystem(w.Pick(shuffled))} {
		if !sys.isSymmetric() {
			t.Fatalf("%s: no scaling was found", name)
		}
		for i, r := range sys.scaling {
			columns, values := sys.w.Row(i)
			for k, j := range columns {
				if got := r * values[k] / sys.scaling[j]; math.Abs(got-sys.similar.At(int(j), i)) > 1e-14 {
					t.Fatalf("%s: element (%d, %d) of R W R⁻¹ is not that of Sᵀ", name, i, j)
				}
			}
		}
	}
}
