package radix_test

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/gomoran/moran/internal/fixture/property"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/internal/sys/radix"
)

func TestAscendingIsAStableSort(t *testing.T) {
	special := rapid.SampledFrom([]float64{0, math.Copysign(0, -1), 1, -1, math.Inf(1), math.Inf(-1)})
	property.Check(t, func(t *rapid.T) {
		keys := rapid.SliceOf(rapid.OneOf(rapid.Float64(), special)).Draw(t, "keys")
		// Long runs that differ only in their last bits take the radix sort through every level.
		for k, step := 0, rapid.Float64Range(0, 1e-9).Draw(t, "step"); k < 3000 && len(keys) > 2; k++ {
			keys = append(keys, keys[k%3]*(1+step*float64(k*7919%1000)))
		}
		got := radix.Ascending(parallel.Team{}, keys)
		want := make([]int32, len(keys))
		for i := range want {
			want[i] = int32(i)
		}
		slices.SortStableFunc(want, func(i, j int32) int { return cmp.Compare(keys[i], keys[j]) })
		if !slices.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}

func TestATeamSortsAsOneWorkerDoes(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for name, draw := range map[string]func() float64{
		"both signs":   rng.NormFloat64,
		"many sizes":   func() float64 { return math.Exp(-700 * rng.Float64()) },
		"few values":   func() float64 { return float64(rng.IntN(40) - 10) },
		"one value":    func() float64 { return 3 },
		"last bits":    func() float64 { return 1 + 0x1p-52*float64(rng.IntN(1000)) },
		"far outliers": func() float64 { return math.Pow(rng.NormFloat64(), -9) },
	} {
		keys := make([]float64, 270_000)
		for i := range keys {
			keys[i] = draw()
		}
		alone := radix.Ascending(parallel.Team{}, keys)
		if !slices.IsSortedFunc(alone, func(i, j int32) int { return cmp.Or(cmp.Compare(keys[i], keys[j]), cmp.Compare(i, j)) }) {
			t.Errorf("%s: not sorted", name)
		}
		if !slices.Equal(radix.Ascending(parallel.New(t.Context(), 3), keys), alone) {
			t.Errorf("%s: a team has another order", name)
		}
	}
}

func ExampleAscending() {
	fmt.Println(radix.Ascending(parallel.Team{}, []float64{2.5, -1, 2.5, 0}))
	// Output: [1 3 0 2]
}
