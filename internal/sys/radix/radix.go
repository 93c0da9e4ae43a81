// Package radix sorts long columns. Its radix sort is several times faster than
// a comparison sort at a million rows, and can be cancelled.
package radix

import (
	"cmp"
	"math"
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
	// spanLength is the number of keys in one task of a pass over them all. They take 512 KiB, which repays a task.
	spanLength = 1 << 16

	// A team deals at least minShared keys into buckets, which its workers sort apart. Of a million keys, a bucket
	// then fits the level-2 cache.
	minShared  = 1 << 18
	bucketBits = 8
	buckets    = 1 << bucketBits
)

// Ascending returns the indices that sort the keys in increasing order. Equal keys keep their
// order. No key may be NaN, and there may be no more than [math.MaxInt32] of them.
func Ascending(t parallel.Team, keys []float64) []int32 { return new(Sorter).Ascending(t, keys) }

// Sorter is a radix sort that keeps its buffers from one call to the next. The zero value is ready for use.
type Sorter struct {
	words, next []uint64
	index       []int32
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
		t.Spans(n, spanLength, func(_, lo, hi int) {
			clear(s.words[lo:hi])
			clear(s.next[lo:hi])
		})
	}
	s.index = s.index[:n]
	if t.Size() > 1 && n >= minShared {
		starts := s.deal(t, keys)
		t.Each(buckets, func(_, b int) { s.sort(t.Solo(), keys, starts[b], starts[b+1]) })
		if t.Err() == nil { // Otherwise the buckets may be half filled, and the caller still gets each index once.
			return s.index
		}
	}
	for i := range s.index {
		s.index[i] = int32(i)
	}
	s.sort(t, keys, 0, n)
	return s.index
}

// deal lists the indices by the leading bits of their keys' prefixes, and returns where each such bucket starts and the last ends.
func (s *Sorter) deal(t parallel.Team, keys []float64) (starts [buckets + 1]int) {
	spans := (len(keys) + spanLength - 1) / spanLength
	lowest := make([]float64, spans)
	highest := make([]float64, spans)
	t.Spans(len(keys), spanLength, func(_, lo, hi int) {
		least, most := keys[lo], keys[lo]
		for _, key := range keys[lo:hi] {
			least, most = widened(least, most, key)
		}
		lowest[lo/spanLength] = least
		highest[lo/spanLength] = most
	})
	scale := newScale(slices.Min(lowest), slices.Max(highest))
	places := make([][buckets]int, spans) // first the number of each span's keys in a bucket, and then where the next goes
	bucketOf := make([]uint8, len(keys))
	t.Spans(len(keys), spanLength, func(_, lo, hi int) {
		counts := &places[lo/spanLength]
		for i, key := range keys[lo:hi] {
			b := uint8(scale.prefix(key) >> (prefixBits - bucketBits))
			bucketOf[lo+i] = b
			counts[b]++
		}
	})
	next := 0
	for b := range buckets {
		for span := range places {
			count := places[span][b]
			places[span][b] = next
			next += count
		}
		starts[b+1] = next
	}
	t.Spans(len(keys), spanLength, func(_, lo, hi int) {
		place := &places[lo/spanLength]
		for i, b := range bucketOf[lo:hi] {
			s.index[place[b]] = int32(lo + i)
			place[b]++
		}
	})
	return starts
}

// sort orders the indices in [lo, hi). It sorts them by the prefixes of their keys,
// and then sorts each run that those leave tied.
func (s *Sorter) sort(t parallel.Team, keys []float64, lo, hi int) {
	index := s.index[lo:hi]
	words := s.words[lo:hi]
	if len(index) < minRadixSort {
		slices.SortFunc(index, func(i, j int32) int { return cmp.Or(cmp.Compare(keys[i], keys[j]), cmp.Compare(i, j)) })
		return
	}
	// The words hold whole keys until their range is known, which spares a second pass of scattered reads.
	lowest, highest := math.Inf(1), math.Inf(-1)
	for k, i := range index {
		words[k] = math.Float64bits(keys[i])
		lowest, highest = widened(lowest, highest, keys[i])
	}
	if lowest == highest {
		return
	}
	scale := newScale(lowest, highest)
	counts := new(digitCounts)
	for k, i := range index {
		words[k] = scale.prefix(math.Float64frombits(words[k]))<<indexBits | uint64(i)
		for pass := range passes {
			counts[pass][digit(words[k], pass)]++
		}
	}
	sorted := sortWords(t, words, s.next[lo:hi], counts)
	for k, w := range sorted {
		index[k] = int32(w % (1 << indexBits))
	}
	if !scale.isExact() {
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
