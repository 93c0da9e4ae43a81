package frontal

import (
	"slices"

	"github.com/gomoran/moran/internal/linalg/csr"
)

const none = -1

// forest gives each node's parent, which comes after it, or none.
type forest []int32

// eliminationTree has column j's parent at the first entry of L below its diagonal.
// The pattern is symmetric, and is taken in the given order.
func eliminationTree(a *csr.Matrix, order, place []int32) forest {
	parent := slices.Repeat(forest{none}, len(order))
	root := slices.Repeat([]int32{none}, len(order))
	for k := range int32(len(order)) {
		neighbors, _ := a.Row(int(order[k]))
		for _, j := range neighbors {
			// Climb to the root so far, and point all on the way at k.
			for i := place[j]; i != none && i < k; {
				above := root[i]
				root[i] = k
				if above == none {
					parent[i] = k
				}
				i = above
			}
		}
	}
	return parent
}

// postorder numbers the nodes so that each subtree is a run that ends at its root.
// It also returns where each run starts.
func (f forest) postorder() (number, first []int32) {
	number = slices.Repeat([]int32{1}, len(f))
	first = make([]int32, len(f))
	for i, p := range f {
		if p != none {
			number[p] += number[i] // for now, the size of the subtree
		}
	}
	end := int32(len(f))
	for i, p := range slices.Backward(f) {
		free := &end
		if p != none {
			free = &first[p]
		}
		size := number[i]
		number[i] = *free - 1
		first[i] = *free - 1
		*free -= size
	}
	return number, first
}

// columnCounts returns the entries in each column of L, by the method of Gilbert, Ng
// and Peyton (1994). Row i of L is a subtree whose root is i. Adding 1 at each of its
// leaves, and taking 1 from where two leaves' paths meet and from above its root,
// makes every sum over a subtree count that row once, or not at all.
func (f forest) columnCounts(a *csr.Matrix, order, place []int32) []int32 {
	number, first := f.postorder()
	counts := make([]int32, len(f))
	lastLeaf := slices.Repeat([]int32{none}, len(f))
	set := slices.Repeat([]int32{none}, len(f))
	for _, j := range invert(number) {
		if first[j] == number[j] {
			counts[j]++
		}
		neighbors, _ := a.Row(int(order[j]))
		for _, row := range neighbors {
			i := place[row]
			if last := lastLeaf[i]; i > j && (last == none || number[last] < first[j]) {
				lastLeaf[i], counts[j] = j, counts[j]+1
				if last != none {
					counts[find(set, last)]--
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

// find returns the top of i's set, and shortens the way there.
func find(set []int32, i int32) int32 {
	top := i
	for set[top] != none {
		top = set[top]
	}
	for i != top {
		i, set[i] = set[i], top
	}
	return top
}

func invert(order []int32) []int32 {
	place := make([]int32, len(order))
	for k, i := range order {
		place[i] = int32(k)
	}
	return place
}

// supernodes joins columns to their parents, and returns the last column of each one's
// supernode. First come the joins that add no zeros to L. Then come those that add few,
// or that spare a front too small to repay its handling.
func (f forest) supernodes(counts []int32) (last []int32) {
	joined := slices.Repeat([]int32{none}, len(f))
	pivots := slices.Repeat([]int32{1}, len(f))
	zeros := make([]float64, len(f))
	for _, relaxed := range []bool{false, true} {
		for j, p := range f {
			if p == none || joined[j] != none {
				continue
			}
			p = find(joined, p)
			extra := float64(pivots[j]) * float64(pivots[p]+counts[p]-counts[j])
			k := float64(pivots[j] + pivots[p])
			share := (zeros[j] + zeros[p] + extra) / (k * (float64(counts[p]) + (k-1)/2))
			if extra == 0 || relaxed && (k <= 8 && share < 0.8 || k <= 24 && share < 0.5 || k <= 64 && share < 0.15 || share < 0.03) {
				joined[j] = p
				pivots[p] += pivots[j]
				zeros[p] = zeros[p] + zeros[j] + extra
			}
		}
	}
	last = make([]int32, len(f))
	for j := range last {
		last[j] = find(joined, int32(j))
	}
	return last
}
