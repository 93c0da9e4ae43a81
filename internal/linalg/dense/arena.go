package dense

import (
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/hugepages"
)

// Arena hands out temporary matrices from a few long slices, which it reuses after [Arena.Reset].
// The zero value is ready for use. A nil Arena allocates each matrix afresh.
type Arena struct {
	stores [][]float64
	next   arenaPosition
}

// arenaPosition is where an arena's free space begins: in which store, and after how many of its values.
type arenaPosition struct{ store, used int }

// New returns a matrix of zeros, which is valid until the next [Arena.Reset].
func (a *Arena) New(rows, cols int) Mat {
	m, isFresh := a.take(rows, cols)
	if !isFresh {
		clear(m.Data)
	}
	return m
}

// Uncleared is [Arena.New] for a matrix that will be written whole before it is read. It may hold anything.
func (a *Arena) Uncleared(rows, cols int) Mat {
	m, _ := a.take(rows, cols)
	return m
}

// T returns a matrix that holds mᵀ, as [Mat.T] does.
func (a *Arena) T(m Mat) Mat {
	transposed := a.Uncleared(m.Cols, m.Rows)
	transposed.CopyT(m)
	return transposed
}

// take returns a matrix, and whether its storage is new.
func (a *Arena) take(rows, cols int) (_ Mat, isFresh bool) {
	if a == nil {
		return New(rows, cols), true
	}
	n := rows * cols
	lastSize := 0
	for a.next.store < len(a.stores) {
		store := a.stores[a.next.store]
		if a.next.used+n <= len(store) {
			m := View(rows, cols, store[a.next.used:])
			a.next.used += simd.WholeBatches(n) // so that the next starts on a cache line
			return m, false
		}
		lastSize = len(store)
		a.next = arenaPosition{store: a.next.store + 1}
	}
	// Each store is at least half as large again as the one before, so that there are only a few.
	a.stores = append(a.stores, hugepages.Make[float64](max(n, lastSize)*3/2))
	a.next.used = simd.WholeBatches(n)
	return View(rows, cols, a.stores[a.next.store]), true
}

// Reset takes back every matrix that the arena has handed out.
func (a *Arena) Reset() { a.next = arenaPosition{} }

// mark returns the arena's position, for a later rewind.
func (a *Arena) mark() arenaPosition {
	if a == nil {
		return arenaPosition{}
	}
	return a.next
}

// rewind takes back the matrices that were handed out after a mark.
func (a *Arena) rewind(to arenaPosition) {
	if a != nil {
		a.next = to
	}
}
