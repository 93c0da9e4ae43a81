package frontal

import (
	"cmp"
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Factor computes one factorisation after another of a plan's matrices, in the same storage.
// The Schur complement that a front passes to its parent is called its update.
type Factor struct {
	*Plan
	team     parallel.Team
	subtrees []subtree // the parts of the tree that one worker does alone, largest first
	top      []int32   // the fronts above them, on each of which the whole team works
	workers  parallel.Scratch[worker]

	panels      [][]float64          // [L₁₁\U₁₁ U₁₂] of each front, and for LU then L₂₁ᵀ
	rootUpdates map[int32]*[]float64 // the update of each subtree's root
	logDets     []float64            // each front's share of the log-determinant

	// These are the arguments of the last call of Compute.
	shift, scale float64
	keep         bool
}

// subtree is the run of fronts from first to root, inclusive.
type subtree struct{ first, root int32 }

// minSubtrees bounds the work of a subtree, to one part in so many of the whole. Smaller subtrees share out more
// evenly, but leave more fronts above them. It does not depend on the team, since the sums of a solve follow the cut.
const minSubtrees = 24

// NewFactor shares the fronts of a loaded plan among a team. The size of the team changes no bit of any result.
func (p *Plan) NewFactor(t parallel.Team) *Factor {
	f := &Factor{
		Plan:        p,
		team:        t,
		workers:     parallel.NewScratch(t, func() *worker { return new(worker) }),
		panels:      make([][]float64, len(p.fronts)),
		rootUpdates: map[int32]*[]float64{},
		logDets:     make([]float64, len(p.fronts)),
	}
	work := make([]float64, len(p.fronts)) // of each front and all those below it
	total := 0.0
	for s := range p.fronts {
		front := &p.fronts[s]
		work[s] += front.work()
		total += front.work()
		if front.parent != none {
			work[front.parent] += work[s]
		}
	}
	maxWork := total / minSubtrees
	first := int32(0)
	for s := range int32(len(p.fronts)) {
		parent := p.fronts[s].parent
		switch {
		case work[s] > maxWork:
			f.top = append(f.top, s)
			first = s + 1
		case parent == none || work[parent] > maxWork:
			f.subtrees = append(f.subtrees, subtree{first: first, root: s})
			first = s + 1
			f.rootUpdates[s] = new([]float64)
		}
	}
	slices.SortStableFunc(f.subtrees, func(a, b subtree) int { return cmp.Compare(work[b.root], work[a.root]) })
	return f
}

// Compute factors shift I + scale A, and returns the log of its determinant. Unless keep is true it stores
// no factor, which saves the memory but allows no solves. The error may be [dense.ErrNotPositive].
func (f *Factor) Compute(shift, scale float64, keep bool) (logDet float64, err error) {
	f.shift = shift
	f.scale = scale
	f.keep = keep
	errs := make([]error, len(f.subtrees))
	f.team.Each(len(f.subtrees), func(id, k int) { errs[k] = f.eliminateSubtree(f.workers.Of(id), f.subtrees[k]) })
	err = cmp.Or(f.team.Err(), cmp.Or(errs...))
	if err == nil {
		err = f.eliminateTop(f.workers.Of(0))
	}
	// The sum must be accurate, since callers take differences of nearby determinants.
	return kahanSum(f.logDets), cmp.Or(f.team.Err(), err)
}

// eliminateSubtree eliminates the fronts of a subtree on one worker, and keeps the update of its root.
func (f *Factor) eliminateSubtree(w *worker, tree subtree) error {
	w.stack = w.stack[:0]
	for s := tree.first; s <= tree.root; s++ {
		if err := f.eliminate(f.team.Solo(), w, s, false); err != nil {
			return err
		}
	}
	update := f.rootUpdates[tree.root]
	*update = append((*update)[:0], w.stack...)
	return nil
}

// eliminateTop eliminates the fronts above the subtrees, each with the whole team.
func (f *Factor) eliminateTop(w *worker) error {
	w.stack = w.stack[:0]
	largest := 0
	for _, s := range f.top {
		largest = max(largest, f.fronts[s].size())
	}
	if cap(w.front) < largest*largest {
		w.front = hugepages.Make[float64](largest * largest)
	}
	for _, s := range f.top {
		if err := f.eliminate(f.team, w, s, true); err != nil {
			return err
		}
	}
	return nil
}

// kahanSum returns the sum of the values, by Kahan's compensated summation.
func kahanSum(values []float64) float64 {
	sum := 0.0
	excess := 0.0 // what rounding has added to the sum
	for _, v := range values {
		term := v - excess
		next := sum + term
		excess = (next - sum) - term
		sum = next
	}
	return sum
}

// eliminate assembles front s, eliminates its pivots, and pushes its update on the worker's stack.
// The flag top says that the front lies above the subtrees.
func (f *Factor) eliminate(t parallel.Team, w *worker, s int32, top bool) (err error) {
	k := int(f.fronts[s].pivots)
	a := f.assemble(t, w, s, top)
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
	f.pushUpdate(t, w, a.Square(k, a.Rows))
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

// panel returns what is kept of front s: the factor of its pivots, U₁₂ and L₂₁ᵀ. For Cholesky the last two are the same.
func (f *Factor) panel(s int32) (pivots dense.Cholesky, upper, lower dense.Mat) {
	front := &f.fronts[s]
	k := int(front.pivots)
	size := front.size()
	rows := dense.View(k, size, f.panels[s])
	upper = rows.ColSlice(k, size)
	lower = upper
	if !f.Symmetric {
		lower = dense.View(k, size-k, f.panels[s][k*size:])
	}
	return dense.Cholesky{Mat: rows.ColSlice(0, k)}, upper, lower
}
