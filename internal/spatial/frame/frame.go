// Package frame sets a model's bases side by side, as blocks: that of space, one for each axis of time,
// and then each of those times space. It evaluates them a tile at a time, and finds cells of rows in
// which far fewer functions will do.
package frame

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/store"
)

// Frame is the bases of a model.
type Frame struct {
	Space *spatial.Basis
	Axes  []Axis
}

// Axis is one of time.
type Axis struct {
	Name   string
	Period float64        // 0 if it is not cyclic
	Basis  *spatial.Basis // nil if the model does not use it
	// Reach says, for each of the leading vectors of space, how many of the axis's multiply it.
	Reach []int
}

// Block is one of the bases.
type Block struct {
	Kind      moran.TermKind
	Axis      string
	Values    []float64   // the first is the largest
	Expansion dense.Block // turns a tile's rows into eigenvectors
}

// Blocks counts them.
func (f Frame) Blocks() int { return 1 + 2*len(f.Axes) }

// Block returns one. An unused one has no Values.
func (f Frame) Block(k int) Block {
	if k == 0 && f.Space.Deferred {
		return Block{Kind: moran.Spatial, Axis: "", Values: f.Space.Values, Expansion: dense.Block{Mat: f.Space.Map}}
	}
	if k == 0 {
		return Block{Kind: moran.Spatial, Axis: "", Values: f.Space.Values, Expansion: dense.Identity(len(f.Space.Values))}
	}
	a := f.Axes[(k-1)%len(f.Axes)]
	b := Block{Kind: moran.SpaceTime, Axis: a.Name}
	if k <= len(f.Axes) {
		b.Kind = moran.Temporal
		b.Values = cmp.Or(a.Basis, &spatial.Basis{}).Values
	} else {
		for i, reach := range a.Reach {
			for _, mu := range a.Basis.Values[:reach] {
				b.Values = append(b.Values, f.Space.Values[i]*mu)
			}
		}
	}
	b.Expansion = dense.Identity(len(b.Values))
	return b
}

// Widths returns the rows that each block has in a tile.
func (f Frame) Widths() []int { return f.widths(nil) }

// widths is that, given a patch or nil for space and for each axis.
func (f Frame) widths(patches []*spatial.Patch) []int {
	widths := make([]int, f.Blocks())
	widths[0] = f.Space.Width()
	if patches != nil && patches[0] != nil {
		widths[0] = patches[0].Width()
	}
	for k, a := range f.Axes {
		own := &widths[1+k]
		product := &widths[1+len(f.Axes)+k]
		if patches != nil && patches[1+k] != nil {
			*own = patches[1+k].Width()
			*product = len(a.Reach) * patches[1+k].Width()
		} else if a.Basis != nil {
			*own = a.Basis.Width()
			*product = sum(a.Reach)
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
		a := &f.Axes[k]
		if !used(1 + len(f.Axes) + k) {
			a.Reach = nil
			if !used(1 + k) {
				a.Basis = nil
			}
		}
	}
	return f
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

// Code writes or reads the frame.
func (f *Frame) Code(c *store.Codec) {
	store.Pointer(c, &f.Space)
	store.List(c, &f.Axes, func(a *Axis) {
		c.Require(len(f.Axes) <= 2, "there are too many time axes")
		used := a.Basis != nil
		c.Text(&a.Name)
		c.Float(&a.Period)
		c.Bool(&used)
		if !used {
			return
		}
		store.Pointer(c, &a.Basis)
		c.Require(a.Basis.Graph == nil && !a.Basis.Deferred && !a.Basis.Sites.LonLat && a.Period >= 0, "a time axis is malformed")
		store.List(c, &a.Reach, func(n *int) { store.Int(c, n, len(a.Basis.Values)) })
		c.Require(len(a.Reach) <= len(f.Space.Values) && sum(a.Reach) <= mostProducts, "a time axis is malformed")
		if c.Reading() {
			a.Basis.Sites.Radius = a.Period / (2 * math.Pi)
		}
	})
}
