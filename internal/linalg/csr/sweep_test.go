package csr_test

import (
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/sys/parallel"
)

func TestASweepKeepsNeighboursWithinAStep(t *testing.T) {
	const n, steps = 9000, 5
	for _, band := range []int32{1, 700, 2500, n} {
		rng := rand.New(rand.NewPCG(1, uint64(band)))
		var entries []csr.Entry
		for i := range int32(n) {
			j := min(n-1, i+band-rng.Int32N(band+1)/2)
			entries = append(entries, csr.Entry{Row: i, Col: j, Value: 1}, csr.Entry{Row: j, Col: i, Value: 1})
		}
		a := csr.Assemble(n, entries)
		done := make([]int, n) // the steps that each row has had
		var faults atomic.Int64
		taken := make([]atomic.Int64, n)
		a.Sweep(parallel.New(t.Context(), 3), steps, func(step, lo, hi int) {
			for i := lo; i < hi; i++ {
				neighbors, _ := a.Row(i)
				for _, j := range neighbors {
					if had := int(taken[j].Load()); had < step || had > step+1 {
						faults.Add(1)
					}
				}
				done[i] = int(taken[i].Add(1))
				if done[i] != step+1 {
					faults.Add(1)
				}
			}
		})
		if faults.Load() > 0 || slices.Min(done) != steps {
			t.Errorf("band %d: %d faults, and a row with %d steps", band, faults.Load(), slices.Min(done))
		}
	}
}
