// Package frontal factors the sparse matrices shift I + scale A, by the supernodal
// multifrontal method: Cholesky if A is symmetric, and otherwise LU. It is written here
// because no Go module has either.
//
// The pattern is analysed once. Its columns fall into a tree of fronts: dense matrices,
// each of which sums some entries of A and its children's Schur complements, eliminates
// its own columns, and passes the rest up.
//
// LU does not pivot, and fails unless every pivot is positive. It is stable for a matrix
// that some diagonal scaling makes diagonally dominant, or whose symmetric part is
// positive definite and not dwarfed by the rest.
package frontal

import (
	"slices"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/mindegree"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// front has the columns [first, first + pivots) of the order, and then the rest.
type front struct {
	first, pivots, rest int32
	parent, child       int32 // child is the last one
	sibling             int32 // the one before
	rows                int   // where the rest starts in Plan.rows and Plan.within
	entries             int   // where those of A end
}

func (f *front) size() int { return int(f.pivots + f.rest) }

// work counts multiply-adds, and the cost of moving the front as well.
func (f *front) work() float64 {
	size := float64(f.size())
	return size*size*(float64(f.pivots)/2+8) + 4000
}

// Plan is the analysis of a matrix A. Fronts come after their children.
type Plan struct {
	// Symmetric chooses Cholesky. Set it, if it holds, straight after [Analyze].
	Symmetric bool
	order     []int32
	fronts    []front

	rows, within []int32 // the rest of each front: in the order, and in its parent
	places       []int32 // where each entry of A goes in its front
	values       []float64
}

// Analyze orders the pattern of A and finds its fronts. Check [Plan.Bytes] before [Plan.Load].
func Analyze(t parallel.Team, a *csr.Matrix) (*Plan, error) {
	if !a.Mutual() {
		a = a.Symmetrized()
	}
	order := mindegree.Order(t, a)
	if err := t.Err(); err != nil {
		return nil, err
	}
	place := invert(order)
	tree := eliminationTree(a, order, place)
	counts := tree.columnCounts(a, order, place)
	p := new(Plan)
	p.arrange(order, tree, counts)
	return p, t.Err()
}

// arrange puts the supernodes in postorder, and their columns with them.
func (p *Plan) arrange(order []int32, tree forest, counts []int32) {
	last := tree.supernodes(counts)
	index := make([]int32, len(tree))
	count := int32(0)
	for j, top := range last {
		if int(top) == j {
			index[j], count = count, count+1
		}
	}
	parents := slices.Repeat(forest{none}, int(count))
	for j, top := range last {
		if int(top) == j && tree[j] != none {
			parents[index[j]] = index[last[tree[j]]]
		}
	}
	number, _ := parents.postorder()
	p.fronts = slices.Repeat([]front{{parent: none, child: none, sibling: none}}, int(count))
	for j, top := range last {
		f := &p.fronts[number[index[top]]]
		f.pivots++
		if int(top) == j && tree[j] != none {
			f.rest = counts[j] - 1
			f.parent = number[parents[index[j]]]
		}
	}
	next := make([]int32, count)
	columns := int32(0)
	rows := 0
	for s := range p.fronts {
		f := &p.fronts[s]
		f.first = columns
		f.rows = rows
		next[s] = columns
		columns += f.pivots
		rows += int(f.rest)
		if f.parent != none {
			f.sibling = p.fronts[f.parent].child
			p.fronts[f.parent].child = int32(s)
		}
	}
	p.order = make([]int32, len(order))
	for j, top := range last {
		s := number[index[top]]
		p.order[next[s]] = order[j]
		next[s]++
	}
}

// Stored returns how many numbers a factor keeps.
func (p *Plan) Stored() (sum float64) {
	for s := range p.fronts {
		sum += float64(p.stored(&p.fronts[s]))
	}
	return sum
}

func (p *Plan) stored(f *front) int {
	if p.Symmetric {
		return int(f.pivots) * f.size()
	}
	return int(f.pivots) * (f.size() + int(f.rest))
}

// Bytes returns about the memory that a factorisation takes.
func (p *Plan) Bytes() float64 {
	largest := 0.0
	for s := range p.fronts {
		largest = max(largest, float64(p.fronts[s].size()))
	}
	if largest > 46340 {
		largest = 1e9 // places would overflow
	}
	return 8 * (p.Stored() + 4*largest*largest)
}

func (p *Plan) restOf(f *front) (rows, within []int32) {
	return p.rows[f.rows:][:f.rest], p.within[f.rows:][:f.rest]
}

// Load finds the rows of each front, and where the entries of A go.
func (p *Plan) Load(t parallel.Team, a *csr.Matrix) {
	total := p.fronts[len(p.fronts)-1].rows
	entries := len(a.Index)
	halves := []*csr.Matrix{a}
	if p.Symmetric {
		entries = (entries + a.Len()) / 2
	} else {
		halves = append(halves, a.T())
	}
	p.rows = hugepages.Make[int32](total)
	p.within = hugepages.Make[int32](total)
	p.places = hugepages.Make[int32](entries)[:0]
	p.values = hugepages.Make[float64](entries)[:0]
	place := invert(p.order)
	local := make([]int32, a.Len())
	for s := 0; s < len(p.fronts) && (s%256 != 0 || t.Err() == nil); s++ {
		f := &p.fronts[s]
		p.findRows(f, halves, place, local)
		for c := f.child; c != none; c = p.fronts[c].sibling {
			rows, within := p.restOf(&p.fronts[c])
			for k, i := range rows {
				within[k] = local[i]
			}
		}
		// A symmetric front needs only its lower triangle, so rows serve as columns.
		for h, half := range halves {
			for j := f.first; j < f.first+f.pivots; j++ {
				others, values := half.Row(int(p.order[j]))
				for k, other := range others {
					r, c := local[place[other]], j-f.first
					if h == 0 && !p.Symmetric {
						r, c = c, r
					}
					if place[other] >= j+int32(h) {
						p.places = append(p.places, r*int32(f.size())+c)
						p.values = append(p.values, values[k])
					}
				}
			}
		}
		f.entries = len(p.places)
	}
}

// findRows sets the rest of a front, and the local index of each of its rows.
func (p *Plan) findRows(f *front, halves []*csr.Matrix, place, local []int32) {
	rows, _ := p.restOf(f)
	rows = rows[:0]
	end := f.first + f.pivots
	add := func(i int32) {
		if i >= end && local[i] != -end {
			local[i] = -end
			rows = append(rows, i)
		}
	}
	for c := f.child; c != none; c = p.fronts[c].sibling {
		inherited, _ := p.restOf(&p.fronts[c])
		for _, i := range inherited {
			add(i)
		}
	}
	for _, half := range halves {
		for _, j := range p.order[f.first:end] {
			others, _ := half.Row(int(j))
			for _, other := range others {
				add(place[other])
			}
		}
	}
	slices.Sort(rows)
	for k := range f.pivots {
		local[f.first+k] = k
	}
	for k, i := range rows {
		local[i] = f.pivots + int32(k)
	}
}
