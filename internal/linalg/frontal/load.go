package frontal

import (
	"slices"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// These are the numbers of fronts and of rows that are loaded between checks for cancellation.
const (
	frontsPerLoadCheck = 256
	rowsPerLoadCheck   = 4096
)

// loader holds what [Plan.Load] needs as it goes from one front to the next.
type loader struct {
	*Plan
	sources []source // A, and for LU also Aᵀ
	local   []int32  // for each place in the order, its row in the current front
}

// source is a matrix, with its pattern in the order of elimination.
type source struct {
	matrix *csr.Matrix
	pattern
}

// Load finds the rows of each front, and copies the entries of A with their offsets in their fronts.
func (p *Plan) Load(t parallel.Team, a *csr.Matrix) {
	own := source{a, newPattern(t, a, p.order)}
	l := loader{Plan: p, sources: []source{own}, local: make([]int32, a.Len())}
	entries := len(a.Index)
	var transpose source
	if p.Symmetric {
		entries = (entries + a.Len()) / 2
	} else {
		transpose.matrix = a.T()
		transpose.pattern = newPattern(t, transpose.matrix, p.order)
		l.sources = append(l.sources, transpose)
	}
	allRests := p.fronts[len(p.fronts)-1].restStart // The last front is a root, and has no rest.
	p.restRows = hugepages.Make[int32](allRests)
	p.inParent = hugepages.Make[int32](allRests)
	p.offsets = hugepages.Make[int32](entries)[:0]
	p.values = hugepages.Make[float64](entries)[:0]

	l.findRests(t)
	for s := 0; s < len(p.fronts) && (s%frontsPerLoadCheck != 0 || t.Err() == nil); s++ {
		f := &p.fronts[s]
		l.numberRows(f)
		l.placeChildren(f)
		if p.Symmetric {
			l.addEntries(f, own, lowerTriangle) // The rows of A serve as its columns.
		} else {
			l.addEntries(f, own, upperTriangle)
			l.addEntries(f, transpose, belowDiagonal)
		}
		f.entriesEnd = len(p.offsets)
	}
}

// findRests lists the rest of each front. If row i shares an entry of A with a pivot of an earlier front, it is in that front's
// rest, and in the rest of each ancestor up to the front that eliminates i. The rows are taken in order, so no list needs sorting.
func (l *loader) findRests(t parallel.Team) {
	frontOf := make([]int32, len(l.order))
	next := make([]int, len(l.fronts)) // the place in restRows of each front's next row
	for s := range int32(len(l.fronts)) {
		f := &l.fronts[s]
		next[s] = f.restStart
		for i := f.first; i < f.first+f.pivots; i++ {
			frontOf[i] = s
		}
	}
	listed := slices.Repeat([]int32{none}, len(l.fronts)) // the last row that each front got
	for i, own := range frontOf {
		if i%rowsPerLoadCheck == 0 && t.Err() != nil {
			return
		}
		for _, m := range l.sources {
			for _, other := range m.row(int32(i)) {
				for s := frontOf[other]; s < own && listed[s] != int32(i); s = l.fronts[s].parent {
					listed[s] = int32(i)
					l.restRows[next[s]] = int32(i)
					next[s]++
				}
			}
		}
	}
}

// numberRows sets the local index of each row of a front.
func (l *loader) numberRows(f *front) {
	rows, _ := l.restOf(f)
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
func (l *loader) addEntries(f *front, m source, part frontPart) {
	size := int32(f.size())
	for j := f.first; j < f.first+f.pivots; j++ {
		from := j
		if part == belowDiagonal {
			from = j + 1
		}
		_, values := m.matrix.Row(int(l.order[j]))
		for k, i := range m.row(j) {
			if i < from {
				continue
			}
			row, column := l.local[i], j-f.first
			if part == upperTriangle {
				row, column = column, row
			}
			l.offsets = append(l.offsets, row*size+column)
			l.values = append(l.values, values[k])
		}
	}
}
