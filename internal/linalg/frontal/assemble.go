package frontal

import (
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// worker holds the storage of one front, and a stack of the updates that await their parents.
type worker struct {
	front, stack []float64
	runEnds      []int
}

// pop takes n values off the stack. They are valid until the stack grows again.
func (w *worker) pop(n int) []float64 {
	start := len(w.stack) - n
	values := w.stack[start:]
	w.stack = w.stack[:start]
	return values
}

// reserve returns s with capacity for n more values. It doubles even a large slice, which append would copy many times.
func reserve(s []float64, n int) []float64 {
	if len(s)+n <= cap(s) {
		return s
	}
	return append(make([]float64, 0, 2*(len(s)+n)), s...)
}

// rowLength returns the number of values in use in row i of a square of the given size.
// A symmetric square uses only its lower triangle.
func (p *Plan) rowLength(i, size int) int {
	if p.Symmetric {
		return i + 1
	}
	return size
}

// rowStart returns where row i starts in an update of the given size, which is the sum of the lengths of the rows before it.
func (p *Plan) rowStart(i, size int) int {
	if p.Symmetric {
		return i * (i + 1) / 2
	}
	return i * size
}

// rowsPerTask is how many rows of a large front a worker copies at a time. A front that has no more, or no team, is copied
// without a closure, which would cost each of the many small fronts an allocation.
const rowsPerTask = 64

func isShared(t parallel.Team, rows int) bool { return t.Size() > 1 && rows > rowsPerTask }

// pushUpdate puts a front's Schur complement on the worker's stack.
func (f *Factor) pushUpdate(t parallel.Team, w *worker, rest dense.Mat) {
	start := len(w.stack)
	length := f.rowStart(rest.Rows, rest.Rows)
	w.stack = reserve(w.stack, length)[:start+length]
	update := w.stack[start:]
	if isShared(t, rest.Rows) {
		t.Spans(rest.Rows, rowsPerTask, func(_, lo, hi int) { f.packRows(update, rest, lo, hi) })
		return
	}
	f.packRows(update, rest, 0, rest.Rows)
}

func (p *Plan) packRows(update []float64, rest dense.Mat, lo, hi int) {
	for i := lo; i < hi; i++ {
		copy(update[p.rowStart(i, rest.Rows):], rest.Data[i*rest.Stride:][:p.rowLength(i, rest.Rows)])
	}
}

// assemble returns front s, as the sum of its entries of shift I + scale A and of its children's updates. Those are on the
// worker's stack. But a top front, which lies above the subtrees, finds those of the subtrees' roots in rootUpdates.
func (f *Factor) assemble(t parallel.Team, w *worker, s int32, top bool) dense.Mat {
	front := &f.fronts[s]
	size := front.size()
	w.front = reserve(w.front[:0], size*size)
	a := dense.View(size, size, w.front)
	const mostClearedWhole = 96 // rows. So small a square is cleared sooner at once than its triangle is row by row.
	switch {
	case size <= mostClearedWhole:
		clear(a.Data)
	case isShared(t, size):
		t.Spans(size, rowsPerTask, func(_, lo, hi int) { f.clearRows(a, lo, hi) })
	default:
		f.clearRows(a, 0, size)
	}
	for i := range int(front.pivots) {
		a.Set(i, i, f.shift)
	}
	for e := f.entriesStart(s); e < front.entriesEnd; e++ {
		a.Data[f.offsets[e]] += f.scale * f.values[e]
	}
	for c := front.lastChild; c != none; c = f.fronts[c].previousSibling {
		_, inParent := f.restOf(&f.fronts[c])
		var update []float64
		if top && f.rootUpdates[c] != nil {
			update = *f.rootUpdates[c]
		} else {
			update = w.pop(f.rowStart(len(inParent), len(inParent)))
		}
		f.addUpdate(t, w, a, inParent, update)
	}
	return a
}

func (p *Plan) clearRows(a dense.Mat, lo, hi int) {
	for i := lo; i < hi; i++ {
		clear(a.Data[i*a.Stride:][:p.rowLength(i, a.Rows)])
	}
}

// addUpdate adds a child's update to the rows and columns of a front that it has.
func (f *Factor) addUpdate(t parallel.Team, w *worker, a dense.Mat, inParent []int32, update []float64) {
	w.runEnds = w.runEnds[:0]
	for j, column := range inParent {
		if j+1 == len(inParent) || inParent[j+1] != column+1 {
			w.runEnds = append(w.runEnds, j+1)
		}
	}
	if isShared(t, len(inParent)) {
		t.Spans(len(inParent), rowsPerTask, func(_, lo, hi int) { f.addRows(a, inParent, w.runEnds, update, lo, hi) })
		return
	}
	f.addRows(a, inParent, w.runEnds, update, 0, len(inParent))
}

// addRows adds rows [lo, hi) of an update. Its columns fall on some runs of neighbouring columns of the front.
func (p *Plan) addRows(a dense.Mat, inParent []int32, runEnds []int, update []float64, lo, hi int) {
	const leastRun = 8 // the mean length on which vector code repays its call
	size := len(inParent)
	byRuns := size >= leastRun*len(runEnds)
	for i := lo; i < hi; i++ {
		row := a.Data[int(inParent[i])*a.Cols:][:a.Cols]
		columns := inParent[:p.rowLength(i, size)]
		values := update[p.rowStart(i, size):][:len(columns)]
		if !byRuns {
			for j, v := range values {
				row[columns[j]] += v
			}
			continue
		}
		for k, start := 0, 0; start < len(columns); k++ {
			end := min(runEnds[k], len(columns))
			simd.AddScaled(row[columns[start]:][:end-start], 1, values[start:end])
			start = end
		}
	}
}
