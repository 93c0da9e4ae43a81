package frontal

import (
	"cmp"
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Factor is one factorisation after another of a plan's matrices, in the same storage.
type Factor struct {
	*Plan
	team     parallel.Team
	subtrees [][2]int32 // runs of fronts that one worker can do alone
	top      []int32    // the others
	workers  parallel.Scratch[worker]

	panels       [][]float64 // [L₁₁\U₁₁ U₁₂] of each front, and for LU then L₂₁ᵀ
	updates      map[int32]*[]float64
	logDets      []float64
	shift, scale float64
	keep         bool
}

// worker holds a front, and a stack of the Schur complements that await their parents.
type worker struct{ front, stack []float64 }

// NewFactor shares the fronts of a loaded plan among a team. That changes no bit.
func (p *Plan) NewFactor(t parallel.Team) *Factor {
	f := &Factor{
		Plan: p, team: t, workers: parallel.NewScratch(t, func() *worker { return new(worker) }),
		panels: make([][]float64, len(p.fronts)), updates: map[int32]*[]float64{}, logDets: make([]float64, len(p.fronts)),
	}
	below := make([]float64, len(p.fronts))
	total := 0.0
	for s := range p.fronts {
		front := &p.fronts[s]
		below[s] += front.work()
		total += front.work()
		if front.parent != none {
			below[front.parent] += below[s]
		}
	}
	most := total / 24
	start := int32(0) // the sums of a solve follow this cut, so the team may not change it
	for s := range int32(len(p.fronts)) {
		parent := p.fronts[s].parent
		switch {
		case below[s] > most:
			f.top = append(f.top, s)
			start = s + 1
		case parent == none || below[parent] > most:
			f.subtrees = append(f.subtrees, [2]int32{start, s})
			start = s + 1
			f.updates[s] = new([]float64)
		}
	}
	slices.SortStableFunc(f.subtrees, func(a, b [2]int32) int { return cmp.Compare(below[b[1]], below[a[1]]) })
	return f
}

// Compute factors shift I + scale A, and returns the log of its determinant. Without
// keep, it saves the memory and cannot solve. The error may be [dense.ErrNotPositive].
func (f *Factor) Compute(shift, scale float64, keep bool) (logDet float64, err error) {
	f.shift = shift
	f.scale = scale
	f.keep = keep
	errs := make([]error, len(f.subtrees))
	f.team.Each(len(f.subtrees), func(id, k int) {
		w := f.workers.Of(id)
		first := f.subtrees[k][0]
		root := f.subtrees[k][1]
		w.stack = w.stack[:0]
		for s := first; s <= root && errs[k] == nil; s++ {
			errs[k] = f.eliminate(f.team.Solo(), w, s, false)
		}
		*f.updates[root] = append((*f.updates[root])[:0], w.stack...)
	})
	err = cmp.Or(f.team.Err(), cmp.Or(errs...))
	w := f.workers.Of(0)
	w.stack = w.stack[:0]
	for k := 0; k < len(f.top) && err == nil; k++ {
		err = f.eliminate(f.team, w, f.top[k], true)
	}
	lost := 0.0 // Kahan's sum, since callers take differences of nearby determinants
	for _, v := range f.logDets {
		sum := logDet + (v - lost)
		logDet, lost = sum, (sum-logDet)-(v-lost)
	}
	return logDet, cmp.Or(f.team.Err(), err)
}

// rowLength returns how much of row i of a square of that size is in use.
func (p *Plan) rowLength(i, size int) int {
	if p.Symmetric {
		return i + 1
	}
	return size
}

// updateLength returns the sum of those.
func (p *Plan) updateLength(size int) int { return size * (p.rowLength(0, size) + size) / 2 }

// reserve makes room for n more values. It doubles even a large slice, which append would copy many times.
func reserve(s []float64, n int) []float64 {
	if len(s)+n <= cap(s) {
		return s
	}
	return append(make([]float64, 0, 2*(len(s)+n)), s...)
}

func (f *Factor) eliminate(t parallel.Team, w *worker, s int32, top bool) (err error) {
	k := int(f.fronts[s].pivots)
	a := f.assemble(w, s, top)
	var pivots dense.Cholesky
	if f.Symmetric {
		pivots, err = dense.Eliminate(t, a, k)
	} else {
		pivots, err = dense.EliminateLU(t, a, k)
	}
	if err != nil {
		return err
	}
	f.logDets[s] = pivots.LogDet()
	w.stack = reserve(w.stack, f.updateLength(a.Rows-k))
	for i := k; i < a.Rows; i++ {
		w.stack = append(w.stack, a.Row(i)[k:f.rowLength(i, a.Rows)]...)
	}
	if !f.keep {
		return nil
	}
	if f.panels[s] == nil {
		f.panels[s] = make([]float64, f.stored(&f.fronts[s]))
	}
	copy(f.panels[s], a.Data[:k*a.Cols])
	if !f.Symmetric {
		_, _, lower := f.panel(s)
		lower.CopyT(a.Slice(k, a.Rows, 0, k))
	}
	return nil
}

// assemble sums a front from the matrix, and from its children's updates.
func (f *Factor) assemble(w *worker, s int32, top bool) dense.Mat {
	front := &f.fronts[s]
	from := 0
	size := front.size()
	w.front = reserve(w.front[:0], size*size)
	a := dense.View(size, size, w.front)
	for i := range size {
		clear(a.Data[i*size:][:f.rowLength(i, size)])
	}
	for i := range int(front.pivots) {
		a.Set(i, i, f.shift)
	}
	if s > 0 {
		from = f.fronts[s-1].entries
	}
	for e := from; e < front.entries; e++ {
		a.Data[f.places[e]] += f.scale * f.values[e]
	}
	for c := front.child; c != none; c = f.fronts[c].sibling {
		_, within := f.restOf(&f.fronts[c])
		var update []float64
		if top && f.updates[c] != nil {
			update = *f.updates[c]
		} else {
			rest := len(w.stack) - f.updateLength(len(within))
			update = w.stack[rest:]
			w.stack = w.stack[:rest]
		}
		for i, r := range within {
			row := a.Data[int(r)*size:][:size]
			columns := within[:f.rowLength(i, len(within))]
			for j, v := range update[:len(columns)] {
				row[columns[j]] += v
			}
			update = update[len(columns):]
		}
	}
	return a
}

// panel returns the factor of a front's pivots, U₁₂ and L₂₁ᵀ.
func (f *Factor) panel(s int32) (pivots dense.Cholesky, upper, lower dense.Mat) {
	front := &f.fronts[s]
	k := int(front.pivots)
	size := front.size()
	rows := dense.View(k, size, f.panels[s])
	upper = rows.ColSlice(k, size)
	lower = rows.ColSlice(k, size)
	if !f.Symmetric {
		lower = dense.View(k, size-k, f.panels[s][k*size:])
	}
	return dense.Cholesky{Mat: rows.ColSlice(0, k)}, upper, lower
}
