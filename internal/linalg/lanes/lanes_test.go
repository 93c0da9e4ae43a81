package lanes_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran/internal/linalg/lanes"
	"github.com/gomoran/moran/internal/linalg/simd"
)

// Each lane regresses its last rows on the first k, which gonum does for one matrix at a time.
func TestEliminationIsConditioning(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for k := 1; k < 35; k += 3 {
		targets := 1 + k%4
		size := k + targets
		m := lanes.New(size, size)
		b := lanes.New(targets, k)
		var plain [simd.Lanes]mat.Dense
		for lane := range plain {
			root := mat.NewDense(size, 2*size, nil)
			root.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, root)
			plain[lane].Mul(root, root.T())
			for j := range size {
				for i := j; i < size; i++ {
					m.At(i, j)[lane] = plain[lane].At(i, j)
				}
			}
			for j := range k {
				for i := range targets {
					b.At(i, j)[lane] = plain[lane].At(k+i, j)
				}
			}
		}
		m.Eliminate(k, 1e-100)
		m.Forward(b, k)
		m.Backward(b, k)
		for lane := range plain {
			c := &plain[lane]
			var weights, explained mat.Dense
			if err := weights.Solve(c.Slice(0, k, 0, k), c.Slice(0, k, k, size)); err != nil {
				t.Fatal(err)
			}
			explained.Mul(c.Slice(k, size, 0, k), &weights)
			for i := range targets {
				worst := math.Abs(m.At(k+i, k+i)[lane] - (c.At(k+i, k+i) - explained.At(i, i)))
				for j := range k {
					worst = max(worst, math.Abs(b.At(i, j)[lane]-weights.At(j, i)))
				}
				if !(worst < 1e-11) {
					t.Fatalf("k = %d, lane %d, target %d is off by %g", k, lane, i, worst)
				}
			}
		}
	}
}

func ExampleMat_Eliminate() {
	// Two values of variance 1, whose correlation differs from lane to lane. What does the first leave of the second?
	m := lanes.New(2, 2)
	for lane := range simd.Lanes {
		m.At(0, 0)[lane] = 1
		m.At(1, 1)[lane] = 1
		m.At(1, 0)[lane] = float64(lane) / 10
	}
	m.Eliminate(1, 0)
	fmt.Printf("%.2f\n", *m.At(1, 1))
	// Output: [1.00 0.99 0.96 0.91 0.84 0.75 0.64 0.51]
}
