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

// The sort moves 64-bit words, each of which holds a prefix of a key above the key's index.
const (
	indexBits  = 31 // Any index is an int32 that is not negative.
	digitBits  = 11 // One pass sorts by so many bits, so that its table of counts stays in the level-1 cache.
	passes     = 3  // So many digits fill the rest of a word.
	prefixBits = passes * digitBits

	// minRadixSort is the length below which a comparison sort costs less than the tables of counts.
	minRadixSort = 512
	// clearSpan is the number of words that one task touches for the first time. It is 512 KiB, which repays a task.
	clearSpan = 1 << 16
)

// Ascending returns the indices that sort the keys in increasing order. Equal keys keep their
// order. No key may be NaN, and there may be no more than [math.MaxInt32] of them.
func Ascending(t parallel.Team, keys []float64) []int32 { return new(Sorter).Ascending(t, keys) }

// Sorter is a radix sort that keeps its buffers from one call to the next. The zero value is ready for use.
type Sorter struct {
	words, next []uint64
	index       []int32
}

// signBit is the bit of a float that is set if it is negative.
const signBit = 1 << 63

// orderedBits returns an integer that sorts as v does. It flips every bit of a negative number,
// and only the sign bit of any other.
func orderedBits(v float64) uint64 {
	pattern := math.Float64bits(v + 0)            // Adding 0 turns -0 into 0.
	allIfNegative := uint64(int64(pattern) >> 63) // The shift copies the sign bit, with no branch to mispredict.
	return pattern ^ (allIfNegative | signBit)
}

// fromOrdered undoes [orderedBits].
func fromOrdered(ordered uint64) float64 {
	allIfNegative := uint64(int64(^ordered) >> 63)
	return math.Float64frombits(ordered ^ (allIfNegative | signBit))
}

// Ascending returns the indices that sort the keys, as the function [Ascending] does. The next call overwrites them.
func (s *Sorter) Ascending(t parallel.Team, keys []float64) []int32 {
	n := len(keys)
	if cap(s.words) < n {
		room := n
		if s.words != nil {
			room += n / 2 // It is being used again, on lengths that vary.
		}
		s.index = hugepages.MakeWithRoom[int32](n, room)
		s.words = hugepages.MakeWithRoom[uint64](n, room)
		s.next = hugepages.MakeWithRoom[uint64](n, room)
		// The first touch of memory is slow, so the team shares it.
		t.Spans(n, clearSpan, func(_, lo, hi int) {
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

// sort orders the indices in [lo, hi). It sorts them by the leading prefixBits bits in which their keys
// differ, and then sorts each run that those leave tied.
func (s *Sorter) sort(t parallel.Team, keys []float64, lo, hi int) {
	index := s.index[lo:hi]
	words := s.words[lo:hi]
	if len(index) < minRadixSort {
		slices.SortFunc(index, func(i, j int32) int { return cmp.Or(cmp.Compare(keys[i], keys[j]), cmp.Compare(i, j)) })
		return
	}
	// The words hold whole keys until their range is known, which spares a second pass of scattered reads.
	least := uint64(math.MaxUint64)
	most := uint64(0)
	for k, i := range index {
		words[k] = orderedBits(keys[i])
		least = min(least, words[k])
		most = max(most, words[k])
	}
	if least == most {
		return
	}
	droppedBits := max(0, bits.Len64(most-least)-prefixBits)
	// Keys of both signs span nearly all exponents, which would leave a prefix few digits. It is then the place of a key in their range.
	lowest := fromOrdered(least)
	perUnit := (1<<prefixBits - 1) / (fromOrdered(most) - lowest)
	isLinear := lowest < 0 && fromOrdered(most) > 0 && perUnit > 0 && !math.IsInf(perUnit, 1)
	counts := new(digitCounts)
	for k, i := range index {
		prefix := (words[k] - least) >> droppedBits
		if isLinear {
			prefix = uint64(int64((fromOrdered(words[k]) - lowest) * perUnit))
		}
		words[k] = prefix<<indexBits | uint64(i)
		for pass := range passes {
			counts[pass][digit(words[k], pass)]++
		}
	}
	sorted := sortWords(t, words, s.next[lo:hi], counts)
	for k, w := range sorted {
		index[k] = int32(w % (1 << indexBits))
	}
	if droppedBits > 0 || isLinear {
		s.sortTies(t, keys, sorted, lo)
	}
}

// digitCounts holds, for each pass, the number of words that have each value of its digit.
type digitCounts [passes][1 << digitBits]int32

// digit returns the digit of a word by which a pass sorts. Pass 0 has the least significant one.
func digit(word uint64, pass int) uint64 {
	return word >> (indexBits + digitBits*pass) % (1 << digitBits)
}

// sortWords sorts words by their prefixes, with a stable counting sort for each digit. The passes go back
// and forth between words and next, and it returns the one that holds the result. It uses up the counts.
func sortWords(t parallel.Team, words, next []uint64, counts *digitCounts) []uint64 {
	for pass := 0; pass < passes && t.Err() == nil; pass++ {
		// Running totals turn the counts into the place of the next word with each digit.
		place := &counts[pass]
		total := int32(0)
		for d, count := range place {
			place[d] = total
			total += count
		}
		for _, w := range words {
			to := &place[digit(w, pass)]
			next[*to] = w
			*to++
		}
		words, next = next, words
	}
	return words
}

// sortTies sorts each run of indices whose words have the same prefix. The sorted words belong to the indices from lo on.
func (s *Sorter) sortTies(t parallel.Team, keys []float64, sorted []uint64, lo int) {
	for from := 0; from < len(sorted) && t.Err() == nil; {
		to := from + 1
		for to < len(sorted) && sorted[to]>>indexBits == sorted[from]>>indexBits {
			to++
		}
		if to-from > 1 {
			s.sort(t, keys, lo+from, lo+to)
		}
		from = to
	}
}
