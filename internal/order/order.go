// Package order sorts long columns. Its radix sort is several times faster than
// a comparison sort at a million rows, and can be cancelled.
package order

import (
	"math"

	"github.com/gomoran/moran/internal/par"
)

// Ascending returns the indices that sort keys, with equal keys in their first
// order. There may be no NaN among them, and no more than [math.MaxInt32].
func Ascending(t par.Team, keys []float64) []int32 {
	const bits, passes = 11, 6
	n := len(keys)
	key, nextKey := make([]uint64, n), make([]uint64, n)
	index, nextIndex := make([]int32, n), make([]int32, n)
	digit := func(k uint64, pass int) uint64 { return k >> (bits * pass) & (1<<bits - 1) }

	counts := new([passes][1 << bits]int32)
	for i, v := range keys {
		// Adding 0 turns -0 into 0. The flips make bit patterns sort like numbers.
		k := math.Float64bits(v + 0)
		k ^= uint64(int64(k)>>63) | 1<<63
		key[i], index[i] = k, int32(i)
		for pass := range passes {
			counts[pass][digit(k, pass)]++
		}
	}
	for pass := 0; pass < passes && t.Err() == nil; pass++ {
		place, sum := &counts[pass], int32(0)
		for d, count := range place {
			place[d], sum = sum, sum+count
		}
		for i, k := range key {
			to := &place[digit(k, pass)]
			nextKey[*to], nextIndex[*to] = k, index[i]
			*to++
		}
		key, nextKey, index, nextIndex = nextKey, key, nextIndex, index
	}
	return index
}
