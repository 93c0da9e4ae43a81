// Package modelfile saves and loads models, and the plans, surveys and sums of streams. It converts between
// the working types and the records of the latest version of the format:
//
//	wire  the header, and values as bytes
//	v1    the records of version 1, frozen
//	v2    the records of version 2, and the way up from version 1
//
// So a working type may change freely: only its converter here follows, and no file is affected. A record
// comes from outside, so its converter requires all that the working type takes for granted.
package modelfile

import (
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/modelfile/v1"
	"github.com/gomoran/moran/internal/modelfile/wire"
)

// restore converts a record that was just loaded.
func restore[R, T any](record R, err error, convert func(R) T) (value T, _ error) {
	if err != nil {
		return value, err
	}
	return wire.Catch(func() T { return convert(record) })
}

// convertAll converts each item of a list.
func convertAll[A, B any](items []A, convert func(A) B) (out []B) {
	for _, item := range items {
		out = append(out, convert(item))
	}
	return out
}

const wrongSize = "a length does not match the others"

// sized returns a list that must have n items.
func sized[T any](items []T, n int) []T {
	wire.Require(len(items) == n, wrongSize)
	return items
}

// flatten returns the rows of a matrix, end to end.
func flatten(m dense.Mat) []float64 {
	if m.Cols == 0 {
		return nil
	}
	values := make([]float64, 0, m.Rows*m.Cols)
	for i := range m.Rows {
		values = append(values, m.Row(i)...)
	}
	return values
}

// matrixOf undoes [flatten].
func matrixOf(values []float64, rows, cols int) dense.Mat {
	wire.Require(float64(len(values)) == float64(rows)*float64(cols), wrongSize)
	return dense.View(rows, cols, values)
}

// triangleOf returns the lower triangle of a square matrix, row by row.
func triangleOf(m dense.Mat) []float64 {
	values := make([]float64, 0, m.Rows*(m.Rows+1)/2)
	for i := range m.Rows {
		values = append(values, m.Row(i)[:i+1]...)
	}
	return values
}

// squareOf undoes [triangleOf], for n rows. The upper triangle is zero.
func squareOf(triangle []float64, n int) dense.Mat {
	wire.Require(2*float64(len(triangle)) == float64(n)*float64(n+1), wrongSize)
	m := dense.New(n, n)
	for i := range n {
		copy(m.Row(i), triangle[:i+1])
		triangle = triangle[i+1:]
	}
	return m
}

func columnRecord(c linear.Column) v1.Column {
	return v1.Column{Name: c.Name, Centre: c.Centre, Scale: c.Scale, Min: c.Min, Max: c.Max}
}

func columnOf(c v1.Column) linear.Column {
	wire.Require(c.Scale > 0, "a scale is not positive")
	return linear.Column{Name: c.Name, Centre: c.Centre, Scale: c.Scale, Min: c.Min, Max: c.Max}
}
