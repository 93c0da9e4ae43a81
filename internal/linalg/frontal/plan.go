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
	"github.com/gomoran/moran/internal/linalg/dissect"
	"github.com/gomoran/moran/internal/linalg/mindegree"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// front is a dense matrix in the tree. Its rows and columns are the pivots, which are [first, first + pivots)
// in the order of elimination, and then the rest, which it passes up to its parent.
type front struct {
	first, pivots, rest int32
	parent              int32
	lastChild           int32
	previousSibling     int32
	restStart           int // where its rest starts in Plan.restRows and Plan.inParent
	entriesEnd          int // where its entries of A end in Plan.offsets and Plan.values
}

// size returns the number of rows of the front.
func (f *front) size() int { return int(f.pivots + f.rest) }

// work estimates the cost of a front in multiply-adds. It serves only to share the fronts evenly among workers.
func (f *front) work() float64 {
	const (
		elementCost = 8    // of clearing, assembling and copying out one element
		frontCost   = 4000 // of the calls that a front makes, however small it is
	)
	size := float64(f.size())
	return size*size*(float64(f.pivots)/2+elementCost) + frontCost
}

// Plan is the symbolic analysis of a sparse matrix A, which all its factorisations share.
type Plan struct {
	// Symmetric chooses Cholesky rather than LU. If A is symmetric, set it straight after [Analyze].
	Symmetric bool
	order     []int32  // the rows of A, in their order of elimination
	fronts    []front  // Each comes after its children.
	ordered   *pattern // that of A, if the analysis has it in this order, until it is loaded

	// [Plan.Load] sets these, front after front.
	restRows []int32   // each row of a front's rest, as a place in the order
	inParent []int32   // the same row, as a row of the parent front
	offsets  []int32   // where each entry of A goes in its front's storage
	values   []float64 // the value of that entry
}

// Analyze orders the pattern of A and finds its fronts. Check that [Plan.Bytes] is affordable, and then call [Plan.Load].
func Analyze(t parallel.Team, a *csr.Matrix) (*Plan, error) {
	isMutual := a.Mutual()
	if !isMutual {
		a = a.Symmetrized()
	}
	order, pieces := orderOf(t, a)
	if err := t.Err(); err != nil {
		return nil, err
	}
	ordered := newPattern(t, a, order)
	if err := t.Err(); err != nil {
		return nil, err
	}
	p := new(Plan)
	if pieces == nil {
		tree := eliminationTree(ordered)
		p.arrange(order, tree, tree.columnCounts(ordered))
		return p, t.Err()
	}
	p.order = order
	p.adopt(t, pieces, ordered)
	if isMutual {
		p.ordered = &ordered
	}
	return p, t.Err()
}

// orderOf returns an order of elimination for a symmetric pattern. It also returns its pieces, if those can serve as the fronts.
func orderOf(t parallel.Team, a *csr.Matrix) ([]int32, []dissect.Piece) {
	const leastDissected = 10_000 // rows. With fewer, minimum degree leaves about as little fill.
	var tree *dissect.Tree
	if a.Len() >= leastDissected {
		tree = dissect.Dissect(t, a)
	}
	switch {
	case tree == nil:
		return mindegree.Order(t, a), nil
	case tree.IsComplete:
		return tree.Order, tree.Pieces
	default:
		return tree.Order, nil
	}
}

// adopt makes a front of each piece of a dissection, which spares the tree of the single columns.
func (p *Plan) adopt(t parallel.Team, pieces []dissect.Piece, ordered pattern) {
	p.fronts = make([]front, len(pieces))
	for s, piece := range pieces {
		p.fronts[s] = front{pivots: piece.Rows, parent: piece.Parent}
	}
	p.linkFronts()
	p.eachRest(t, []pattern{ordered}, func(s, _ int32) { p.fronts[s].rest++ })
	p.linkFronts() // again, now that it knows where each rest starts
}

// arrange makes a front of each supernode, and puts the fronts in postorder and their columns with them.
func (p *Plan) arrange(order []int32, tree forest, counts []int32) {
	last := tree.supernodes(counts)
	index, parents := supernodeForest(tree, last)
	number, _ := parents.postorder()
	p.fronts = slices.Repeat([]front{{parent: none}}, len(parents))
	for j, top := range last {
		f := &p.fronts[number[index[top]]]
		f.pivots++
		if int(top) == j && tree[j] != none {
			f.rest = counts[j] - 1
			f.parent = number[parents[index[j]]]
		}
	}
	p.linkFronts()

	next := make([]int32, len(p.fronts)) // the place of each front's next pivot
	for s := range p.fronts {
		next[s] = p.fronts[s].first
	}
	p.order = make([]int32, len(order))
	for j, top := range last {
		s := number[index[top]]
		p.order[next[s]] = order[j]
		next[s]++
	}
}

// supernodeForest returns the forest of the supernodes, given the last column of each column's supernode.
// The supernode whose last column is j is node index[j] of that forest.
func supernodeForest(tree forest, last []int32) (index []int32, parents forest) {
	index = make([]int32, len(tree))
	count := int32(0)
	for j, top := range last {
		if int(top) == j {
			index[j] = count
			count++
		}
	}
	parents = slices.Repeat(forest{none}, int(count))
	for j, top := range last {
		if int(top) == j && tree[j] != none {
			parents[index[j]] = index[last[tree[j]]]
		}
	}
	return index, parents
}

// linkFronts sets where each front's pivots and rest start, and links each front into its parent's list of children.
func (p *Plan) linkFronts() {
	for s := range p.fronts {
		p.fronts[s].lastChild = none
		p.fronts[s].previousSibling = none
	}
	first := int32(0)
	restStart := 0
	for s := range p.fronts {
		f := &p.fronts[s]
		f.first = first
		f.restStart = restStart
		first += f.pivots
		restStart += int(f.rest)
		if f.parent != none {
			f.previousSibling = p.fronts[f.parent].lastChild
			p.fronts[f.parent].lastChild = int32(s)
		}
	}
}

// Stored returns the number of values that a factor keeps.
func (p *Plan) Stored() (sum float64) {
	for s := range p.fronts {
		sum += float64(p.stored(&p.fronts[s]))
	}
	return sum
}

// stored returns the number of values that a factor keeps of one front: its pivots' rows, and for LU their columns too.
func (p *Plan) stored(f *front) int {
	if p.Symmetric {
		return int(f.pivots) * f.size()
	}
	return int(f.pivots) * (f.size() + int(f.rest))
}

// Bytes estimates the memory that a factorisation takes. It is beyond any limit if a front is too large to index.
func (p *Plan) Bytes() float64 {
	const (
		maxFrontSize = 46340 // The offsets in a larger front would overflow an int32.
		unaffordable = 1e9   // No machine has the memory for a front of this size.
		// workingFronts allows for the front and the stack of Schur complements, whose buffers grow by doubling.
		workingFronts = 4
	)
	largest := 0.0
	for s := range p.fronts {
		largest = max(largest, float64(p.fronts[s].size()))
	}
	if largest > maxFrontSize {
		largest = unaffordable
	}
	return 8 * (p.Stored() + workingFronts*largest*largest)
}

// restOf returns the rows of a front's rest: as places in the order, and as rows of its parent.
func (p *Plan) restOf(f *front) (rows, inParent []int32) {
	return p.restRows[f.restStart:][:f.rest], p.inParent[f.restStart:][:f.rest]
}
