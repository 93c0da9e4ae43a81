package design

import "math/bits"

// slots numbers some ranks from 0, in the order in which they come. It is a hash table with linear probing,
// which is several times quicker than a map.
type slots struct {
	ranks []int32
	table []int32 // 1 + the slot, or 0
}

func newSlots(most int) slots {
	return slots{ranks: make([]int32, 0, most), table: make([]int32, 2<<bits.Len(uint(most)))}
}

func (s *slots) reset() {
	s.ranks = s.ranks[:0]
	clear(s.table)
}

// of returns the slot of a rank, and false if it is new and there is no room for it.
func (s *slots) of(rank int32) (slot int32, hadRoom bool) {
	const goldenRatio = 0x9e3779b9 // 2³²/φ
	i := int(uint64(uint32(rank)*goldenRatio) * uint64(len(s.table)) >> 32)
	for ; s.table[i] != 0; i = (i + 1) & (len(s.table) - 1) {
		if s.ranks[s.table[i]-1] == rank {
			return s.table[i] - 1, true
		}
	}
	if len(s.ranks) == cap(s.ranks) {
		return 0, false
	}
	s.ranks = append(s.ranks, rank)
	s.table[i] = int32(len(s.ranks))
	return s.table[i] - 1, true
}
