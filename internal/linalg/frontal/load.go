package frontal

import (
	"slices"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// frontsPerLoadCheck is the number of fronts that are loaded between checks for cancellation.
const frontsPerLoadCheck = 256

// loader holds what [Plan.Load] needs as it goes from one front to the next.
type loader struct {
	*Plan
	patterns []*csr.Matrix // A, and for LU also Aᵀ
	place    []int32       // the place of each row of A in the order

	// These have an element for each place in the order.
	local    []int32 // its row in the current front
	listedBy []int32 // the end of the pivots of the last front that listed it in its rest
}

// Load finds the rows of each front, and copies the entries of A with the places where they go.
func (p *Plan) Load(t parallel.Team, a *csr.Matrix) {
	l := loader{
		Plan:     p,
		patterns: []*csr.Matrix{a},
		place:    invert(p.order),
		local:    make([]int32, a.Len()),
		listedBy: make([]int32, a.Len()),
	}
	entries := len(a.Index)
	var transpose *csr.Matrix
	if p.Symmetric {
		entries = (entries + a.Len()) / 2
	} else {
		transpose = a.T()
		l.patterns = append(l.patterns, transpose)
	}
	allRests := p.fronts[len(p.fronts)-1].restStart // The last front is a root, and has no rest.
	p.restRows = hugepages.Make[int32](allRests)
	p.inParent = hugepages.Make[int32](allRests)
	p.places = hugepages.Make[int32](entries)[:0]
	p.values = hugepages.Make[float64](entries)[:0]

	for s := 0; s < len(p.fronts) && (s%frontsPerLoadCheck != 0 || t.Err() == nil); s++ {
		f := &p.fronts[s]
		l.findRows(f)
		l.placeChildren(f)
		if p.Symmetric {
			l.addEntries(f, a, lowerTriangle) // The rows of A serve as its columns.
		} else {
			l.addEntries(f, a, upperTriangle)
			l.addEntries(f, transpose, belowDiagonal)
		}
		f.entriesEnd = len(p.places)
	}
}

// findRows sets the rest of a front, and the local index of each of its rows. The rest is every later
// row that is in the rest of a child, or that shares an entry of A with a pivot.
func (l *loader) findRows(f *front) {
	rows, _ := l.restOf(f)
	rows = rows[:0]
	end := f.first + f.pivots
	add := func(i int32) {
		if i >= end && l.listedBy[i] != end {
			l.listedBy[i] = end
			rows = append(rows, i)
		}
	}
	for c := f.lastChild; c != none; c = l.fronts[c].previousSibling {
		inherited, _ := l.restOf(&l.fronts[c])
		for _, i := range inherited {
			add(i)
		}
	}
	for _, pattern := range l.patterns {
		for _, j := range l.order[f.first:end] {
			others, _ := pattern.Row(int(j))
			for _, other := range others {
				add(l.place[other])
			}
		}
	}
	slices.Sort(rows)
	for k := range f.pivots {
		l.local[f.first+k] = k
	}
	for k, i := range rows {
		l.local[i] = f.pivots + int32(k)
	}
}

// placeChildren records where the rest of each child lies in the front.
func (l *loader) placeChildren(f *front) {
	for c := f.lastChild; c != none; c = l.fronts[c].previousSibling {
		rows, inParent := l.restOf(&l.fronts[c])
		for k, i := range rows {
			inParent[k] = l.local[i]
		}
	}
}

// frontPart is a part of a front that entries of A go to.
type frontPart int

const (
	upperTriangle frontPart = iota // the pivots' rows, from the diagonal on
	lowerTriangle                  // the pivots' columns, from the diagonal down
	belowDiagonal                  // the pivots' columns, without the diagonal
)

// addEntries records the entries in one part of a front. Each pivot's row of m is its row or its column of that part.
func (l *loader) addEntries(f *front, m *csr.Matrix, part frontPart) {
	size := int32(f.size())
	for j := f.first; j < f.first+f.pivots; j++ {
		from := j
		if part == belowDiagonal {
			from = j + 1
		}
		others, values := m.Row(int(l.order[j]))
		for k, other := range others {
			i := l.place[other]
			if i < from {
				continue
			}
			row, column := l.local[i], j-f.first
			if part == upperTriangle {
				row, column = column, row
			}
			l.places = append(l.places, row*size+column)
			l.values = append(l.values, values[k])
		}
	}
}
