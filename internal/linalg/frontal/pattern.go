package frontal

import (
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// pattern is where a matrix has entries, with its rows and columns numbered by their places in the order of elimination. That
// order jumps about in the matrix, and a pass that branches on each entry would wait for memory at every row. To copy them
// first is far quicker.
type pattern struct {
	start  []int
	places []int32 // of each row's entries, in the matrix's own order
}

// newPattern returns the pattern of a in some order. It is meaningless if the team was cancelled.
func newPattern(t parallel.Team, a *csr.Matrix, order []int32) pattern {
	const sitesPerTask = 1 << 14 // which take longer to copy than a thread takes to wake
	place := invert(order)
	p := pattern{start: hugepages.Make[int](len(order) + 1), places: hugepages.Make[int32](len(a.Index))}
	for i, k := range place {
		p.start[k+1] = a.Start[i+1] - a.Start[i]
	}
	for k := range order {
		p.start[k+1] += p.start[k]
	}
	t.Spans(len(place), sitesPerTask, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			columns, _ := a.Row(i)
			own := p.row(place[i])
			for e, j := range columns {
				own[e] = place[j]
			}
		}
	})
	return p
}

// len returns the number of rows.
func (p pattern) len() int { return len(p.start) - 1 }

// row returns the places of the entries in the row at place k.
func (p pattern) row(k int32) []int32 { return p.places[p.start[k]:p.start[k+1]] }
