package frontal

import (
	"slices"

	"github.com/gomoran/moran/internal/linalg/dissect"
)

// none is the index of a node or a front that does not exist.
const none = dissect.NoParent

// forest gives each node's parent, which comes after it, or none for a root.
type forest []int32

// eliminationTree returns the forest in which the parent of column j is the row of its first entry in L below the
// diagonal. The pattern is symmetric.
func eliminationTree(a pattern) forest {
	parent := slices.Repeat(forest{none}, a.len())
	ancestor := slices.Repeat([]int32{none}, a.len())
	for k := range int32(a.len()) {
		for _, i := range a.row(k) {
			// Climb to the root so far, and point all on the way at k.
			for i != none && i < k {
				above := ancestor[i]
				ancestor[i] = k
				if above == none {
					parent[i] = k
				}
				i = above
			}
		}
	}
	return parent
}

// postorder numbers the nodes so that each subtree is a run of numbers that ends at its root.
// It also returns the first number of each node's run.
func (f forest) postorder() (number, first []int32) {
	size := slices.Repeat([]int32{1}, len(f)) // of each node's subtree
	for i, p := range f {
		if p != none {
			size[p] += size[i]
		}
	}
	// Parents come first here, and each subtree takes the highest numbers that are free in its parent's run.
	// first[p] is the lowest number that is taken in p's run, and firstTaken is the same for the whole forest.
	number = make([]int32, len(f))
	first = make([]int32, len(f))
	firstTaken := int32(len(f))
	for i, p := range slices.Backward(f) {
		if p == none {
			number[i] = firstTaken - 1
			firstTaken -= size[i]
		} else {
			number[i] = first[p] - 1
			first[p] -= size[i]
		}
		first[i] = number[i]
	}
	return number, first
}

// columnCounts returns the number of entries in each column of L, by the method of Gilbert,
// Ng and Peyton (1994). Row i of L is a subtree whose root is i. Adding 1 at each of its
// leaves, and taking 1 from where two leaves' paths meet and from above its root,
// makes every sum over a subtree count that row once, or not at all.
func (f forest) columnCounts(a pattern) []int32 {
	number, first := f.postorder()
	counts := make([]int32, len(f))
	lastLeaf := slices.Repeat([]int32{none}, len(f))
	set := slices.Repeat([]int32{none}, len(f))
	for _, j := range invert(number) {
		if first[j] == number[j] { // j is a leaf of the forest.
			counts[j]++
		}
		for _, i := range a.row(j) {
			// j is a leaf of row i's subtree, unless the leaf before it is its descendant.
			if last := lastLeaf[i]; i > j && (last == none || number[last] < first[j]) {
				lastLeaf[i] = j
				counts[j]++
				if last != none {
					counts[findSet(set, last)]-- // The paths from the two leaves meet here.
				}
			}
		}
		set[j] = f[j]
		if f[j] != none {
			counts[f[j]]--
		}
	}
	for j, p := range f {
		if p != none {
			counts[p] += counts[j]
		}
	}
	return counts
}

// findSet returns the top of i's set in a union-find forest, and points every node on the way straight at it.
func findSet(set []int32, i int32) int32 {
	top := i
	for set[top] != none {
		top = set[top]
	}
	for i != top {
		above := set[i]
		set[i] = top
		i = above
	}
	return top
}

// invert returns the inverse of a permutation: the place of each index in the order.
func invert(order []int32) []int32 {
	place := make([]int32, len(order))
	for k, i := range order {
		place[i] = int32(k)
	}
	return place
}

// worthRelaxing reports whether to form a supernode of so many pivots, although that share of its entries would be
// zeros. Zeros cost arithmetic and memory, but each front has a fixed cost, and dense kernels are slow on
// few columns. So the smaller the supernode, the more zeros it may have.
func worthRelaxing(pivots, zeroShare float64) bool {
	const (
		tinyPivots, tinyZeroShare     = 8, 0.8
		smallPivots, smallZeroShare   = 24, 0.5
		mediumPivots, mediumZeroShare = 64, 0.15
		largeZeroShare                = 0.03
	)
	switch {
	case pivots <= tinyPivots:
		return zeroShare < tinyZeroShare
	case pivots <= smallPivots:
		return zeroShare < smallZeroShare
	case pivots <= mediumPivots:
		return zeroShare < mediumZeroShare
	default:
		return zeroShare < largeZeroShare
	}
}

// supernodes joins columns to their parents, and returns for each column the last column of its
// supernode. A first pass makes the joins that add no zeros to L. A second, relaxed pass makes those
// that add few, or that spare a front too small to repay its handling.
func (f forest) supernodes(counts []int32) (last []int32) {
	joined := slices.Repeat([]int32{none}, len(f))
	// These describe each supernode, at its last column.
	pivots := slices.Repeat([]int32{1}, len(f))
	zeros := make([]float64, len(f))
	for _, relaxed := range []bool{false, true} {
		for j, parent := range f {
			if parent == none || joined[j] != none {
				continue
			}
			p := findSet(joined, parent)
			// Each column of j's supernode would grow to the length of those of p's.
			newZeros := float64(pivots[j]) * float64(pivots[p]+counts[p]-counts[j])
			if newZeros != 0 && !relaxed {
				continue
			}
			k := float64(pivots[j] + pivots[p])
			entries := k * (float64(counts[p]) + (k-1)/2)
			zeroShare := (zeros[j] + zeros[p] + newZeros) / entries
			if newZeros == 0 || worthRelaxing(k, zeroShare) {
				joined[j] = p
				pivots[p] += pivots[j]
				zeros[p] = zeros[p] + zeros[j] + newZeros
			}
		}
	}
	last = make([]int32, len(f))
	for j := range last {
		last[j] = findSet(joined, int32(j))
	}
	return last
}
