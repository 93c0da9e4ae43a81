// Package csr stores square sparse matrices in compressed rows. It is written here for
// 32-bit indices, which halve the traffic of a product, and for sorted rows.
package csr

import (
	"cmp"
	"slices"

	"github.com/gomoran/moran/internal/sys/hugepages"
)

// Matrix is a square sparse matrix. It holds row i at [Start[i], Start[i+1]) of Index and Value, by increasing
// column. Once it is built, no method changes it.
type Matrix struct {
	Start []int
	Index []int32
	Value []float64
}

// Entry is one element of a matrix, with its position.
type Entry struct {
	Row, Col int32
	Value    float64
}

// New returns a matrix with no rows yet, and with capacity for so many rows and elements.
// Build it with [Matrix.Append] and [Matrix.EndRow].
func New(rows, elements int) *Matrix {
	return &Matrix{Start: make([]int, 1, rows+1), Index: make([]int32, 0, elements), Value: make([]float64, 0, elements)}
}

// Append adds the value v in column j to the row that is being built.
func (a *Matrix) Append(j int32, v float64) {
	a.Index = append(a.Index, j)
	a.Value = append(a.Value, v)
}

// EndRow completes the row that is being built. Its columns must have been appended in increasing order.
func (a *Matrix) EndRow() { a.Start = append(a.Start, len(a.Index)) }

// Assemble returns the n × n matrix that is the sum of the entries, and stores none of its zeros.
// It sorts the entries in place.
func Assemble(n int, entries []Entry) *Matrix {
	slices.SortFunc(entries, func(a, b Entry) int { return cmp.Or(cmp.Compare(a.Row, b.Row), cmp.Compare(a.Col, b.Col)) })
	a := New(n, len(entries))
	for i := range int32(n) {
		for len(entries) > 0 && entries[0].Row == i {
			j := entries[0].Col
			sum := 0.0
			for ; len(entries) > 0 && entries[0].Row == i && entries[0].Col == j; entries = entries[1:] {
				sum += entries[0].Value
			}
			if sum != 0 {
				a.Append(j, sum)
			}
		}
		a.EndRow()
	}
	return a
}

// Len returns the number of rows.
func (a *Matrix) Len() int { return len(a.Start) - 1 }

// Row returns the columns and values of row i.
func (a *Matrix) Row(i int) ([]int32, []float64) {
	lo, hi := a.Start[i], a.Start[i+1]
	return a.Index[lo:hi], a.Value[lo:hi]
}

// At returns element (i, j).
func (a *Matrix) At(i, j int) float64 {
	columns, values := a.Row(i)
	if k, found := slices.BinarySearch(columns, int32(j)); found {
		return values[k]
	}
	return 0
}

// Map returns a matrix that shares the pattern of A, and has f(i, j, v) in place of each stored value v.
func (a *Matrix) Map(f func(i, j int, v float64) float64) *Matrix {
	b := &Matrix{Start: a.Start, Index: a.Index, Value: make([]float64, len(a.Value))}
	for i := range a.Len() {
		for p := a.Start[i]; p < a.Start[i+1]; p++ {
			b.Value[p] = f(i, int(a.Index[p]), a.Value[p])
		}
	}
	return b
}

// T returns the transpose of A. Its rows are sorted even if those of A are not.
func (a *Matrix) T() *Matrix {
	start := make([]int, a.Len()+1)
	for _, j := range a.Index {
		start[j+1]++
	}
	for j := range a.Len() {
		start[j+1] += start[j]
	}
	b := &Matrix{Start: start, Index: hugepages.Make[int32](len(a.Index)), Value: hugepages.Make[float64](len(a.Index))}
	next := hugepages.Clone(start) // where the next element of each row of b goes
	for i := range a.Len() {
		columns, values := a.Row(i)
		for k, j := range columns {
			b.Index[next[j]] = int32(i)
			b.Value[next[j]] = values[k]
			next[j]++
		}
	}
	return b
}

// Mutual reports whether the pattern of A is symmetric, whatever the values are. If it is, then a pass
// down the rows meets the elements of column j in the order in which row j lists them.
func (a *Matrix) Mutual() bool {
	next := hugepages.Clone(a.Start)
	for i := range a.Len() {
		columns, _ := a.Row(i)
		for _, j := range columns {
			if next[j] == a.Start[j+1] || int(a.Index[next[j]]) != i {
				return false
			}
			next[j]++
		}
	}
	return true
}

// Symmetrized returns (A + Aᵀ)/2.
func (a *Matrix) Symmetrized() *Matrix {
	t := a.T()
	b := New(a.Len(), len(a.Index))
	for i := range a.Len() {
		// Merge row i of A, at p, with row i of Aᵀ, at q.
		p, pEnd := a.Start[i], a.Start[i+1]
		q, qEnd := t.Start[i], t.Start[i+1]
		for p < pEnd || q < qEnd {
			switch {
			case q == qEnd || (p < pEnd && a.Index[p] < t.Index[q]):
				b.Append(a.Index[p], a.Value[p]/2)
				p++
			case p == pEnd || t.Index[q] < a.Index[p]:
				b.Append(t.Index[q], t.Value[q]/2)
				q++
			default:
				b.Append(a.Index[p], (a.Value[p]+t.Value[q])/2)
				p++
				q++
			}
		}
		b.EndRow()
	}
	return b
}

// OffDiagonal returns A without its diagonal.
func (a *Matrix) OffDiagonal() *Matrix {
	b := New(a.Len(), len(a.Index))
	for i := range a.Len() {
		columns, values := a.Row(i)
		for k, j := range columns {
			if int(j) != i {
				b.Append(j, values[k])
			}
		}
		b.EndRow()
	}
	return b
}

// Pick returns the submatrix of the listed rows and columns, in the order of the list. No index may repeat.
func (a *Matrix) Pick(list []int32) *Matrix {
	place := slices.Repeat([]int32{-1}, a.Len())
	for k, i := range list {
		place[i] = int32(k)
	}
	b := New(len(list), len(a.Index))
	for _, i := range list {
		columns, values := a.Row(int(i))
		for k, j := range columns {
			if place[j] >= 0 {
				b.Append(place[j], values[k])
			}
		}
		b.EndRow()
	}
	return b.T().T() // Transposing twice sorts the rows.
}

// Components returns the rows of a symmetric pattern in breadth-first order, which
// puts neighbours near each other, and where each connected component ends in it.
func (a *Matrix) Components() (order []int32, ends []int) {
	order = make([]int32, 0, a.Len())
	seen := make([]bool, a.Len())
	for root := range seen {
		if seen[root] {
			continue
		}
		seen[root] = true
		order = append(order, int32(root))
		for k := len(order) - 1; k < len(order); k++ {
			columns, _ := a.Row(int(order[k]))
			for _, j := range columns {
				if !seen[j] {
					seen[j] = true
					order = append(order, j)
				}
			}
		}
		ends = append(ends, len(order))
	}
	return order, ends
}
