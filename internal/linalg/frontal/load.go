package frontal

import (
	"slices"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/parallel"
)

const (
	// frontsPerLoad is the number of fronts in one task of loading, which repays handing it out.
	frontsPerLoad = 1024
	// rowsPerLoadCheck is the number of rows that are traced between checks for cancellation.
	rowsPerLoadCheck = 4096
)

// loader loads fronts, for one worker.
type loader struct {
	*Plan
	local []int32 // for each place in the order, its row in the current front
}

// source is a matrix, with its pattern in the order of elimination, and the part of each front that it fills.
type source struct {
	matrix *csr.Matrix
	pattern
	part frontPart
}

// Load finds the rows of each front, and copies the entries of A with their offsets in their fronts.
func (p *Plan) Load(t parallel.Team, a *csr.Matrix) {
	if p.ordered == nil {
		p.ordered = new(newPattern(t, a, p.order))
	}
	sources := []source{{a, *p.ordered, lowerTriangle}} // The rows of A serve as its columns.
	patterns := []pattern{*p.ordered}
	p.ordered = nil
	if !p.Symmetric {
		transpose := a.T()
		patterns = append(patterns, newPattern(t, transpose, p.order))
		sources = []source{{a, patterns[0], upperTriangle}, {transpose, patterns[1], belowDiagonal}}
	}
	const tasks = 2
	t.Each(tasks, func(_, task int) {
		if task == 0 {
			p.listRests(t, patterns)
		} else {
			p.makeRoomForEntries(sources)
		}
	})
	loaders := parallel.NewScratch(t, func() *loader { return &loader{Plan: p, local: make([]int32, a.Len())} })
	// Each loader has a number for every row, so a few of them must do.
	const mostLoaders = 4
	t.Limit(mostLoaders).Spans(len(p.fronts), frontsPerLoad, func(worker, lo, hi int) {
		l := loaders.Of(worker)
		for s := lo; s < hi; s++ {
			f := &p.fronts[s]
			l.numberRows(f)
			l.placeChildren(f)
			next := p.entriesStart(int32(s))
			for _, m := range sources {
				next = l.addEntries(next, f, m)
			}
		}
	})
}

// entriesStart returns where the entries of front s start.
func (p *Plan) entriesStart(s int32) int {
	if s == 0 {
		return 0
	}
	return p.fronts[s-1].entriesEnd
}

// makeRoomForEntries counts the entries of each front, and allocates their storage.
func (p *Plan) makeRoomForEntries(sources []source) {
	entries := 0
	for s := range p.fronts {
		f := &p.fronts[s]
		for _, m := range sources {
			for j := f.first; j < f.first+f.pivots; j++ {
				from := m.part.first(j)
				for _, i := range m.row(j) {
					if i >= from {
						entries++
					}
				}
			}
		}
		f.entriesEnd = entries
	}
	p.offsets = hugepages.Make[int32](entries)
	p.values = hugepages.Make[float64](entries)
}

// listRests lists the rest of each front.
func (p *Plan) listRests(t parallel.Team, patterns []pattern) {
	allRests := p.fronts[len(p.fronts)-1].restStart // The last front is a root, and has no rest.
	p.restRows = hugepages.Make[int32](allRests)
	p.inParent = hugepages.Make[int32](allRests)
	next := make([]int, len(p.fronts)) // the place in restRows of each front's next row
	for s := range next {
		next[s] = p.fronts[s].restStart
	}
	p.eachRest(t, patterns, func(s, row int32) {
		p.restRows[next[s]] = row
		next[s]++
	})
}

// eachRest visits each row of each front's rest, with the rows in order. If row i shares an entry of A with a pivot of an earlier
// front, it is in that front's rest, and in the rest of each ancestor up to the front that eliminates i.
func (p *Plan) eachRest(t parallel.Team, patterns []pattern, visit func(s, row int32)) {
	frontOf := make([]int32, len(p.order))
	for s := range int32(len(p.fronts)) {
		f := &p.fronts[s]
		for i := f.first; i < f.first+f.pivots; i++ {
			frontOf[i] = s
		}
	}
	listed := slices.Repeat([]int32{none}, len(p.fronts)) // the last row that each front got
	for i, own := range frontOf {
		if i%rowsPerLoadCheck == 0 && t.Err() != nil {
			return
		}
		if p.fronts[own].lastChild == none {
			continue // No front lies below it.
		}
		for _, m := range patterns {
			for _, other := range m.row(int32(i)) {
				for s := frontOf[other]; s < own && listed[s] != int32(i); s = p.fronts[s].parent {
					listed[s] = int32(i)
					visit(s, int32(i))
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

// first returns the first place that the part has in the row or the column of pivot j.
func (part frontPart) first(j int32) int32 {
	if part == belowDiagonal {
		return j + 1
	}
	return j
}

// addEntries records the entries in one part of a front, from entry next on, and returns where they end. Each pivot's row of m is
// its row or its column of that part.
func (l *loader) addEntries(next int, f *front, m source) int {
	size := int32(f.size())
	for j := f.first; j < f.first+f.pivots; j++ {
		from := m.part.first(j)
		_, values := m.matrix.Row(int(l.order[j]))
		for k, i := range m.row(j) {
			if i < from {
				continue
			}
			row, column := l.local[i], j-f.first
			if m.part == upperTriangle {
				row, column = column, row
			}
			l.offsets[next] = row*size + column
			l.values[next] = values[k]
			next++
		}
	}
	return next
}
