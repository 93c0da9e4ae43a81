// Package mindegree finds an order of elimination that keeps a sparse factor sparse.
// It is approximate minimum degree, after Amestoy, Davis and Duff (1996), and is
// written here because no Go module has one.
package mindegree

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/parallel"
)

const (
	// none is the index of a node that does not exist.
	none = -1
	// buckets is the size of the hash table. It can be small, since only the variables of one clique are in it at a time.
	buckets = 2048
	// pivotsPerCheck is the number of pivots between checks for cancellation.
	pivotsPerCheck = 256

	// A row is dense if it has more than denseFactor √n neighbours, and more than minDense. Such a row would be
	// in nearly every clique, and slow every step, so it is left out and ordered last.
	denseFactor = 10
	minDense    = 16
)

// These are the marks that a node can have below the first stamp.
const (
	absorbed   = 0 // The node is an element that a later element covers.
	unmarked   = 1
	firstStamp = 2
)

// node starts as a variable: a row that is yet to be eliminated, and any that have
// the same neighbours. Its list holds its elements, and then the variables that they
// do not cover. Once eliminated it is an element: a clique, whose list is its variables.
//
// Nodes are visited at random, so their size sets the speed. That is why some fields serve twice.
type node struct {
	start    int   // where the list starts in quotientGraph.lists
	mark     int   // absorbed, unmarked, or a value from some step's stamp on
	length   int32 // of the list
	elements int32 // the number of elements at the start of a variable's list
	// weight is the number of rows in a variable. It is negated while the variable is in the pivot's
	// clique, and is 0 once the variable is merged or eliminated.
	weight int32
	// degree is an upper bound on a variable's degree, or the total weight of an element's variables.
	degree int32
	// next and previous link the variables of one degree. A variable in the pivot's clique is in no such
	// list: next then links the variables of one hash bucket, and previous holds the bucket.
	next, previous int32
}

// bucket returns the hash bucket of a variable in the pivot's clique.
func (v *node) bucket() int32 { return v.previous }

// quotientGraph is the graph of what is left to eliminate, with each clique of fill held as one element.
type quotientGraph struct {
	nodes       []node
	lists       []int32 // the nodes' lists, end to end
	degreeHeads []int32 // the first variable of each degree
	bucketHeads []int32 // the first variable in each hash bucket
	follower    []int32 // the next row, in a ring of the rows that one variable stands for
	stamp       int     // It is above every old mark, so that marks need never be cleared.
	rowsLeft    int
	minDegree   int32   // No variable has a lower degree.
	order       []int32 // the rows that are eliminated so far
}

// Order returns the rows of a matrix with a symmetric pattern, in their order of elimination.
func Order(t parallel.Team, a *csr.Matrix) []int32 {
	q, denseRows := newQuotientGraph(a)
	for steps := 0; q.rowsLeft > 0 && (steps%pivotsPerCheck != 0 || t.Err() == nil); steps++ {
		for q.degreeHeads[q.minDegree] == none {
			q.minDegree++
		}
		pivot := q.degreeHeads[q.minDegree]
		clique := q.formElement(pivot)
		q.measureElements(clique)
		q.pruneLists(pivot, clique)
		q.mergeIdentical(clique)
		q.updateDegrees(pivot, clique)
	}
	return append(q.order, denseRows...)
}

// newQuotientGraph returns the graph of a before any elimination, and the dense rows that it leaves out.
func newQuotientGraph(a *csr.Matrix) (q *quotientGraph, denseRows []int32) {
	n := a.Len()
	capacity := 2*len(a.Index) + 4*n // The lists of new elements are appended, and this leaves them space.
	q = &quotientGraph{
		nodes:       hugepages.Make[node](n),
		lists:       hugepages.Make[int32](capacity)[:0],
		order:       make([]int32, 0, n),
		degreeHeads: slices.Repeat([]int32{none}, n+1),
		bucketHeads: slices.Repeat([]int32{none}, buckets),
		follower:    make([]int32, n),
		stamp:       firstStamp,
	}
	maxNeighbors := max(minDense, int(denseFactor*math.Sqrt(float64(n))))
	for i := range int32(n) {
		neighbors, _ := a.Row(int(i))
		q.follower[i] = i
		if len(neighbors) > maxNeighbors {
			denseRows = append(denseRows, i)
			continue
		}
		start := len(q.lists)
		for _, j := range neighbors {
			if j != i && a.Start[j+1]-a.Start[j] <= maxNeighbors {
				q.lists = append(q.lists, j)
			}
		}
		count := int32(len(q.lists) - start)
		q.nodes[i] = node{start: start, mark: unmarked, length: count, weight: 1, degree: count}
		q.linkByDegree(i)
		q.rowsLeft++
	}
	return q, denseRows
}

// list returns the list of a node.
func (q *quotientGraph) list(v *node) []int32 { return q.lists[v.start:][:v.length] }

// linkByDegree puts variable i first among the variables of its degree.
func (q *quotientGraph) linkByDegree(i int32) {
	v := &q.nodes[i]
	v.next = q.degreeHeads[v.degree]
	v.previous = none
	if v.next != none {
		q.nodes[v.next].previous = i
	}
	q.degreeHeads[v.degree] = i
	q.minDegree = min(q.minDegree, v.degree)
}

// unlinkByDegree takes a variable out from among the variables of its degree.
func (q *quotientGraph) unlinkByDegree(v *node) {
	if v.next != none {
		q.nodes[v.next].previous = v.previous
	}
	if v.previous != none {
		q.nodes[v.previous].next = v.next
	} else {
		q.degreeHeads[v.degree] = v.next
	}
}

// eliminate appends the rows of variable i to the order.
func (q *quotientGraph) eliminate(i int32) {
	for row := i; ; {
		q.order = append(q.order, row)
		q.rowsLeft--
		row = q.follower[row]
		if row == i {
			break
		}
	}
	q.nodes[i].weight = 0
}

// formElement turns the pivot into an element, which absorbs the elements that held it. It returns the new
// element's variables, and negates their weights.
func (q *quotientGraph) formElement(pivot int32) (clique []int32) {
	p := &q.nodes[pivot]
	start := len(q.lists)
	q.unlinkByDegree(p)
	q.eliminate(pivot)
	p.degree = 0
	take := func(variables []int32) {
		for _, i := range variables {
			if v := &q.nodes[i]; v.weight > 0 {
				q.unlinkByDegree(v)
				p.degree += v.weight
				v.weight = -v.weight
				q.lists = append(q.lists, i)
			}
		}
	}
	own := q.list(p)
	for _, e := range own[:p.elements] {
		if element := &q.nodes[e]; element.mark != absorbed {
			take(q.list(element))
			element.mark = absorbed
		}
	}
	take(own[p.elements:])
	p.start = start
	p.length = int32(len(q.lists) - start)
	p.mark = unmarked
	return q.list(p)
}

// measureElements marks each element that meets the clique with the stamp, plus its weight outside the clique.
func (q *quotientGraph) measureElements(clique []int32) {
	for _, i := range clique {
		v := &q.nodes[i] // Its weight is negated, so adding it takes the variable off.
		for _, e := range q.list(v)[:v.elements] {
			if element := &q.nodes[e]; element.mark >= q.stamp {
				element.mark += int(v.weight)
			} else if element.mark != absorbed {
				element.mark = q.stamp + int(element.degree+v.weight)
			}
		}
	}
}

// pruneLists drops what the clique covers from the list of each of its variables, bounds the variable's degree
// outside the clique, and puts it in a hash bucket. A variable with nothing outside is eliminated with the pivot.
func (q *quotientGraph) pruneLists(pivot int32, clique []int32) {
	for _, i := range clique {
		v := &q.nodes[i]
		list := q.list(v)
		kept := list[:0]
		outside := 0
		hash := uint32(0)
		for _, e := range list[:v.elements] {
			if element := &q.nodes[e]; element.mark > q.stamp {
				kept = append(kept, e)
				outside += element.mark - q.stamp
				hash += uint32(e)
			} else {
				element.mark = absorbed
			}
		}
		elements := len(kept)
		for _, j := range list[v.elements:] {
			if weight := q.nodes[j].weight; weight > 0 {
				kept = append(kept, j)
				outside += int(weight)
				hash += uint32(j)
			}
		}
		if outside == 0 {
			q.nodes[pivot].degree += v.weight // The weight is negated.
			q.eliminate(i)
			continue
		}
		// The new element joins the list. The pivot, or an element that it absorbed, has just left a place for it.
		kept = append(kept, pivot)
		kept[elements], kept[len(kept)-1] = pivot, kept[elements]
		v.length = int32(len(kept))
		v.elements = int32(elements + 1)
		v.degree = int32(min(int(v.degree), outside))
		bucket := int32(hash % buckets)
		v.previous = bucket
		v.next = q.bucketHeads[bucket]
		q.bucketHeads[bucket] = i
	}
	q.stamp += len(q.nodes) + 1 // No element weighs more than all the rows.
}

// mergeIdentical merges the variables of the clique that have the same list, and empties the hash buckets.
func (q *quotientGraph) mergeIdentical(clique []int32) {
	for _, first := range clique {
		if q.nodes[first].weight == 0 {
			continue
		}
		bucket := &q.bucketHeads[q.nodes[first].bucket()]
		for i := *bucket; i != none && q.nodes[i].next != none; i = q.nodes[i].next {
			v := &q.nodes[i]
			if v.weight == 0 {
				continue
			}
			for _, k := range q.list(v) {
				q.nodes[k].mark = q.stamp
			}
			for j := v.next; j != none; j = q.nodes[j].next {
				other := &q.nodes[j]
				if other.weight != 0 && other.length == v.length && q.allMarked(q.list(other)) {
					v.weight += other.weight
					other.weight = 0
					q.follower[i], q.follower[j] = q.follower[j], q.follower[i] // This joins the two rings.
				}
			}
			q.stamp++
		}
		*bucket = none
	}
}

// allMarked reports whether every node of a list has the current stamp.
func (q *quotientGraph) allMarked(list []int32) bool {
	for _, k := range list {
		if q.nodes[k].mark != q.stamp {
			return false
		}
	}
	return true
}

// updateDegrees restores the weights of the clique's variables, adds the clique to their degrees, and lets them
// be pivots again. It drops the merged and the eliminated variables from the new element's list.
func (q *quotientGraph) updateDegrees(pivot int32, clique []int32) {
	p := &q.nodes[pivot]
	kept := clique[:0]
	for _, i := range clique {
		if v := &q.nodes[i]; v.weight != 0 {
			v.weight = -v.weight
			v.degree = int32(min(int(v.degree)+int(p.degree), q.rowsLeft)) - v.weight
			q.linkByDegree(i)
			kept = append(kept, i)
		}
	}
	p.length = int32(len(kept))
	q.lists = q.lists[:p.start+len(kept)]
}
