package dense

import "github.com/gomoran/moran/internal/sys/hugepages"

// Arena gives out matrices from a few stores, which it reuses. A nil one allocates each.
type Arena struct {
	stores [][]float64
	next   place
}

type place struct{ store, used int }

// New returns a matrix of zeros.
func (a *Arena) New(rows, cols int) Mat {
	if a == nil {
		return New(rows, cols)
	}
	n, passed := rows*cols, 0
	for ; a.next.store < len(a.stores); a.next = (place{store: a.next.store + 1}) {
		store := a.stores[a.next.store]
		passed = len(store)
		if a.next.used+n <= len(store) {
			m := View(rows, cols, store[a.next.used:])
			a.next.used += n
			clear(m.Data)
			return m
		}
	}
	a.stores = append(a.stores, hugepages.Make[float64](max(n, passed)*3/2))
	a.next.used = n
	return View(rows, cols, a.stores[a.next.store])
}

// Reset takes them all back.
func (a *Arena) Reset() { a.next = place{} }

func (a *Arena) mark() place {
	if a == nil {
		return place{}
	}
	return a.next
}

// rewind takes back those that came after a mark.
func (a *Arena) rewind(to place) {
	if a != nil {
		a.next = to
	}
}
