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
	none    = -1
	buckets = 2048 // only the variables of one clique are hashed at a time
)

// node starts as a variable: a row that is yet to be eliminated, and any that have
// the same neighbours. Its list holds its elements, and then the variables that they
// do not cover. Once eliminated it is an element: a clique, whose list is its variables.
type node struct {
	start            int
	mark             int   // for an element, 0 once absorbed
	length, elements int32 // of the list
	weight           int32 // rows in a variable: negative in the new element, 0 once gone
	degree           int32 // a bound on a variable's; an element's total weight
	next, previous   int32 // among variables of one degree, or of one hash
}

// quotient is the graph of what is left to eliminate.
type quotient struct {
	nodes         []node
	lists         []int32
	heads, hashed []int32 // the first variable of each degree, and of each hash
	follower      []int32 // a ring of the rows that one variable stands for
	stamp, left   int
	least         int32
	order         []int32
}

// Order returns the rows of a symmetric pattern, in their order of elimination.
func Order(t parallel.Team, a *csr.Matrix) []int32 {
	q, crowded := newQuotient(a)
	for steps := 0; q.left > 0 && (steps%256 != 0 || t.Err() == nil); steps++ {
		for q.heads[q.least] == none {
			q.least++
		}
		pivot := q.heads[q.least]
		clique := q.gather(pivot)
		q.measure(clique)
		q.prune(pivot, clique)
		q.merge(clique)
		q.settle(pivot, clique)
	}
	return append(q.order, crowded...)
}

// newQuotient leaves out rows with so many neighbours that they would slow every step.
// They go last.
func newQuotient(a *csr.Matrix) (q *quotient, crowded []int32) {
	n := a.Len()
	q = &quotient{
		nodes:    hugepages.Make[node](n),
		lists:    hugepages.Make[int32](2*len(a.Index) + 4*n)[:0],
		order:    make([]int32, 0, n),
		heads:    slices.Repeat([]int32{none}, n+1),
		hashed:   slices.Repeat([]int32{none}, buckets),
		follower: make([]int32, n),
		stamp:    2,
	}
	most := max(16, int(10*math.Sqrt(float64(n))))
	for i := range int32(n) {
		neighbors, _ := a.Row(int(i))
		q.follower[i] = i
		if len(neighbors) > most {
			crowded = append(crowded, i)
			continue
		}
		start := len(q.lists)
		for _, j := range neighbors {
			if j != i && a.Start[j+1]-a.Start[j] <= most {
				q.lists = append(q.lists, j)
			}
		}
		count := int32(len(q.lists) - start)
		q.nodes[i] = node{start: start, mark: 1, length: count, weight: 1, degree: count}
		q.enlist(i)
		q.left++
	}
	return q, crowded
}

func (q *quotient) list(v *node) []int32 { return q.lists[v.start:][:v.length] }

func (q *quotient) enlist(i int32) {
	v := &q.nodes[i]
	v.next, v.previous = q.heads[v.degree], none
	if v.next != none {
		q.nodes[v.next].previous = i
	}
	q.heads[v.degree] = i
	q.least = min(q.least, v.degree)
}

func (q *quotient) delist(v *node) {
	if v.next != none {
		q.nodes[v.next].previous = v.previous
	}
	if v.previous != none {
		q.nodes[v.previous].next = v.next
	} else {
		q.heads[v.degree] = v.next
	}
}

// emit eliminates the rows of a variable.
func (q *quotient) emit(i int32) {
	for row := i; ; {
		q.order = append(q.order, row)
		q.left--
		row = q.follower[row]
		if row == i {
			break
		}
	}
	q.nodes[i].weight = 0
}

// gather makes the pivot an element, which absorbs the elements that held it.
func (q *quotient) gather(pivot int32) (clique []int32) {
	p := &q.nodes[pivot]
	start := len(q.lists)
	q.delist(p)
	q.emit(pivot)
	p.degree = 0
	take := func(variables []int32) {
		for _, i := range variables {
			if v := &q.nodes[i]; v.weight > 0 {
				q.delist(v)
				p.degree += v.weight
				v.weight = -v.weight
				q.lists = append(q.lists, i)
			}
		}
	}
	own := q.list(p)
	for _, e := range own[:p.elements] {
		if element := &q.nodes[e]; element.mark != 0 {
			take(q.list(element))
			element.mark = 0
		}
	}
	take(own[p.elements:])
	p.start = start
	p.length = int32(len(q.lists) - start)
	p.mark = 1
	return q.list(p)
}

// measure sets each nearby element's mark to the stamp, plus its weight outside the clique.
func (q *quotient) measure(clique []int32) {
	for _, i := range clique {
		v := &q.nodes[i]
		for _, e := range q.list(v)[:v.elements] {
			if element := &q.nodes[e]; element.mark >= q.stamp {
				element.mark += int(v.weight)
			} else if element.mark != 0 {
				element.mark = q.stamp + int(element.degree+v.weight)
			}
		}
	}
}

// prune drops from each variable's list what the clique covers, and bounds its degree
// outside the clique. One with nothing outside is eliminated with the pivot.
func (q *quotient) prune(pivot int32, clique []int32) {
	for _, i := range clique {
		v := &q.nodes[i]
		list := q.list(v)
		kept := list[:0]
		outside := 0
		hash := uint32(0)
		for _, e := range list[:v.elements] {
			if element := &q.nodes[e]; element.mark > q.stamp {
				kept = append(kept, e)
				outside = outside + element.mark - q.stamp
				hash += uint32(e)
			} else {
				element.mark = 0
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
			q.nodes[pivot].degree += v.weight
			q.emit(i)
			continue
		}
		// The pivot, or an element that it absorbed, has just left room for it.
		kept = append(kept, pivot)
		kept[elements], kept[len(kept)-1] = pivot, kept[elements]
		v.length = int32(len(kept))
		v.elements = int32(elements + 1)
		v.degree = int32(min(int(v.degree), outside))
		v.previous = int32(hash % buckets)
		v.next = q.hashed[v.previous]
		q.hashed[v.previous] = i
	}
	q.stamp += len(q.nodes) + 1
}

// merge joins the variables of the clique that have the same list.
func (q *quotient) merge(clique []int32) {
	for _, first := range clique {
		if q.nodes[first].weight == 0 {
			continue
		}
		bucket := &q.hashed[q.nodes[first].previous]
		for i := *bucket; i != none && q.nodes[i].next != none; i = q.nodes[i].next {
			v := &q.nodes[i]
			if v.weight == 0 {
				continue
			}
			for _, k := range q.list(v) {
				q.nodes[k].mark = q.stamp
			}
			for j := v.next; j != none; j = q.nodes[j].next {
				if other := &q.nodes[j]; other.weight != 0 && other.length == v.length && q.allMarked(q.list(other)) {
					v.weight += other.weight
					other.weight = 0
					q.follower[i], q.follower[j] = q.follower[j], q.follower[i]
				}
			}
			q.stamp++
		}
		*bucket = none
	}
}

func (q *quotient) allMarked(list []int32) bool {
	for _, k := range list {
		if q.nodes[k].mark != q.stamp {
			return false
		}
	}
	return true
}

// settle adds the clique to its variables' degrees, and lets them be pivots again.
func (q *quotient) settle(pivot int32, clique []int32) {
	p := &q.nodes[pivot]
	kept := clique[:0]
	for _, i := range clique {
		if v := &q.nodes[i]; v.weight != 0 {
			v.weight = -v.weight
			v.degree = int32(min(int(v.degree)+int(p.degree), q.left)) - v.weight
			q.enlist(i)
			kept = append(kept, i)
		}
	}
	p.length = int32(len(kept))
	q.lists = q.lists[:p.start+len(kept)]
}
