package dense_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/sys/parallel"
)

func TestARootGivesBackItsMatrix(t *testing.T) {
	var solo parallel.Team
	rng := rand.New(rand.NewPCG(1, 1))
	for _, shape := range [][2]int{{1, 1}, {5, 9}, {40, 12}, {70, 140}} {
		n, rank := shape[0], shape[1]
		factor := dense.New(n, rank)
		for i := range n {
			unit := math.Pow(1e3, float64(i%5))
			if i == 3 {
				unit = 0
			}
			for j := range rank {
				factor.Set(i, j, unit*rng.NormFloat64())
			}
		}
		want := dense.MulT(solo, factor, factor)
		root := dense.NewForm(want.Clone()).Root(solo)
		got := dense.MulT(solo, root, root)
		for i := range n {
			for j := range n {
				if !(math.Abs(got.At(i, j)-want.At(i, j)) <= 1e-10*math.Sqrt(want.At(i, i)*want.At(j, j))) {
					t.Fatalf("shape %v: element (%d, %d) is %g, not %g", shape, i, j, got.At(i, j), want.At(i, j))
				}
			}
		}
	}
}
