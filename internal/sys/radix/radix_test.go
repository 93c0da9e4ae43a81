package radix_test

import (
	"cmp"
	"fmt"
	"math"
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

func ExampleAscending() {
	fmt.Println(radix.Ascending(parallel.Team{}, []float64{2.5, -1, 2.5, 0}))
	// Output: [1 3 0 2]
}
