// Package radix sorts long columns. Its radix sort is several times faster than
// a comparison sort at a million rows, and can be cancelled.
package radix

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Ascending returns the indices that sort keys, with equal keys in their first
// order. There may be no NaN among them, and no more than [math.MaxInt32].
func Ascending(t parallel.Team, keys []float64) []int32 { return new(Sorter).Ascending(t, keys) }

// Sorter keeps its buffers from one sort to the next.
type Sorter struct {
	words, next []uint64
	index       []int32
}

// pattern sorts as its number does. Adding 0 turns -0 into 0.
func pattern(v float64) uint64 {
	k := math.Float64bits(v + 0)
	return k ^ (uint64(int64(k)>>63) | 1<<63)
}

// Ascending is the function of that name. The next call overwrites its result.
func (s *Sorter) Ascending(t parallel.Team, keys []float64) []int32 {
	n := len(keys)
	if len(s.words) < n {
		s.index = hugepages.Make[int32](n)
		s.words = hugepages.Make[uint64](n)
		s.next = hugepages.Make[uint64](n)
		// The first touch of memory is slow, so the team shares it.
		t.Spans(n, 1<<16, func(_, lo, hi int) {
			clear(s.words[lo:hi])
			clear(s.next[lo:hi])
		})
	}
	s.index = s.index[:n]
	for i := range s.index {
		s.index[i] = int32(i)
	}
	s.sort(t, keys, 0, n)
	return s.index
}

// sort orders a run of the indices by the leading 33 bits in which their keys differ, each packed into a word
// above its index, and then each run that those leave tied.
func (s *Sorter) sort(t parallel.Team, keys []float64, lo, hi int) {
	const digit, passes, low = 11, 3, 31
	index := s.index[lo:hi]
	words := s.words[lo:hi]
	next := s.next[lo:hi]
	if len(index) < 512 {
		slices.SortFunc(index, func(i, j int32) int { return cmp.Or(cmp.Compare(keys[i], keys[j]), cmp.Compare(i, j)) })
		return
	}
	least := uint64(math.MaxUint64)
	most := uint64(0)
	for k, i := range index {
		words[k] = pattern(keys[i])
		least = min(least, words[k])
		most = max(most, words[k])
	}
	if least == most {
		return
	}
	shift := max(0, bits.Len64(most-least)-digit*passes)
	counts := new([passes][1 << digit]int32)
	for k, i := range index {
		words[k] = (words[k]-least)>>shift<<low | uint64(i)
		for pass := range passes {
			counts[pass][words[k]>>(low+digit*pass)%(1<<digit)]++
		}
	}
	for pass := 0; pass < passes && t.Err() == nil; pass++ {
		place := &counts[pass]
		sum := int32(0)
		for d, count := range place {
			place[d], sum = sum, sum+count
		}
		for _, w := range words {
			to := &place[w>>(low+digit*pass)%(1<<digit)]
			next[*to] = w
			*to++
		}
		words, next = next, words
	}
	for k, w := range words {
		index[k] = int32(w % (1 << low))
	}
	for from, to := 0, 1; from < len(words) && shift > 0 && t.Err() == nil; from, to = to, to+1 {
		for to < len(words) && words[to]>>low == words[from]>>low {
			to++
		}
		if to-from > 1 {
			s.sort(t, keys, lo+from, lo+to)
		}
	}
}
