// Package frame sets a model's bases side by side, as blocks: that of space, one for each axis of time,
// and then each of those times space. It evaluates them a tile at a time, and finds cells of rows in
// which far fewer functions will do.
package frame

import (
	"fmt"
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/spatial"
)

// Frame is the bases of a model.
type Frame struct {
	Space *spatial.Basis
	Axes  []Axis
}

// Axis is an axis of time.
type Axis struct {
	Name   string
	Period float64        // 0 if it is not cyclic
	Basis  *spatial.Basis // nil if the model does not use it
	// Reach says, for each of the leading vectors of space, how many of the axis's multiply it.
	Reach []int
}

// SpaceBlock is the block of the eigenvectors of space.
const SpaceBlock = 0

// TimeBlock returns the block of the eigenvectors of an axis.
func (f Frame) TimeBlock(axis int) int { return 1 + axis }

// ProductBlock returns the block of the products of the eigenvectors of space with those of an axis.
func (f Frame) ProductBlock(axis int) int { return 1 + len(f.Axes) + axis }

// Eigenbasis is the eigenvectors that one block holds. A block that is not used has no Values.
type Eigenbasis struct {
	Block     int
	Values    []float64   // the first is the largest
	Expansion dense.Block // turns the block's rows of a tile into eigenvectors
}

// OfSpace returns the eigenvectors of space.
func (f Frame) OfSpace() Eigenbasis {
	b := Eigenbasis{Block: SpaceBlock, Values: f.Space.Values, Expansion: dense.Identity(len(f.Space.Values))}
	if f.Space.Deferred {
		b.Expansion = dense.Block{Mat: f.Space.Map}
	}
	return b
}

// OfTime returns the eigenvectors of an axis.
func (f Frame) OfTime(axis int) Eigenbasis {
	var values []float64
	if b := f.Axes[axis].Basis; b != nil {
		values = b.Values
	}
	return Eigenbasis{Block: f.TimeBlock(axis), Values: values, Expansion: dense.Identity(len(values))}
}

// OfProducts returns the products of the eigenvectors of space with those of an axis. Their eigenvalues
// multiply too.
func (f Frame) OfProducts(axis int) Eigenbasis {
	a := f.Axes[axis]
	var values []float64
	for i, reach := range a.Reach {
		for _, mu := range a.Basis.Values[:reach] {
			values = append(values, f.Space.Values[i]*mu)
		}
	}
	return Eigenbasis{Block: f.ProductBlock(axis), Values: values, Expansion: dense.Identity(len(values))}
}

// Widths returns the number of rows that each block has in a tile.
func (f Frame) Widths() []int { return f.widths(make([]*spatial.Patch, 1+len(f.Axes))) }

// widths is [Frame.Widths], given a patch or nil for space and for each axis.
func (f Frame) widths(patches []*spatial.Patch) []int {
	widths := make([]int, 1+2*len(f.Axes))
	widths[SpaceBlock] = f.Space.Width()
	if patches[0] != nil {
		widths[SpaceBlock] = patches[0].Width()
	}
	for k, a := range f.Axes {
		if patch := patches[1+k]; patch != nil {
			widths[f.TimeBlock(k)] = patch.Width()
			widths[f.ProductBlock(k)] = len(a.Reach) * patch.Width()
		} else if a.Basis != nil {
			widths[f.TimeBlock(k)] = a.Basis.Width()
			widths[f.ProductBlock(k)] = sum(a.Reach)
		}
	}
	return widths
}

func sum(counts []int) (total int) {
	for _, n := range counts {
		total += n
	}
	return total
}

// Only returns the frame without the blocks of time that are not used.
func (f Frame) Only(used func(block int) bool) Frame {
	f.Axes = slices.Clone(f.Axes)
	for k := range f.Axes {
		if used(f.ProductBlock(k)) {
			continue
		}
		f.Axes[k].Reach = nil
		if !used(f.TimeBlock(k)) {
			f.Axes[k].Basis = nil
		}
	}
	return f
}

// Equal reports whether two frames have the same functions.
func (f Frame) Equal(other Frame) bool {
	return f.Space.Equal(other.Space) && slices.EqualFunc(f.Axes, other.Axes, func(a, b Axis) bool {
		return a.Name == b.Name && a.Period == b.Period && a.Basis.Equal(b.Basis) && slices.Equal(a.Reach, b.Reach)
	})
}

// String describes the bases, a line for each.
func (f Frame) String() string {
	s := fmt.Sprintf("Basis: %v\n", f.Space)
	for _, a := range f.Axes {
		if a.Basis == nil {
			continue
		}
		s += fmt.Sprintf("Time: %d eigenvectors on %d values of %s (range %.4g", len(a.Basis.Values), a.Basis.Count, a.Name, a.Basis.Range)
		if a.Period > 0 {
			s += fmt.Sprint(", period ", a.Period)
		}
		s += ")"
		if len(a.Reach) > 0 {
			s += fmt.Sprintf(", and %d products with space", sum(a.Reach))
		}
		s += "\n"
	}
	return s
}
