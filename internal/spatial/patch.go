package spatial

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/par"
)

// Patch is a few functions that stand for a whole basis in a small region: 1, and k(s) - Mean for a
// skeleton of the centres. The kernels of far centres are smooth there, and so are nearly
// combinations of each other.
type Patch struct {
	skeleton []int32
	// Up gives the functions of the enclosing patch, or else the rows of a tile, in terms of these.
	Up dense.Mat
}

// Width returns the number of functions.
func (p *Patch) Width() int { return 1 + len(p.skeleton) }

// Tolerance returns the root mean square error that a patch may put into a kernel, or 0 if the basis
// can have none. Map magnifies that error, and the rounding of inner products by its square.
func (b *Basis) Tolerance() float64 {
	if b.Graph != nil || len(b.Values) == 0 {
		return 0
	}
	last := b.Map.Row(b.Map.Rows - 1)
	if gain := math.Sqrt(simd.Dot(last, last)); gain < 3e4 {
		return min(1e-9, 1e-7/gain)
	}
	return 0
}

// Narrower finds patches, for one worker.
type Narrower struct {
	*Basis
	tolerance float64
	values    []float64
	seen      map[geom.Point]bool
}

// NewNarrower returns nil if the basis can have no patches.
func (b *Basis) NewNarrower() *Narrower {
	if b.Tolerance() == 0 {
		return nil
	}
	return &Narrower{Basis: b, tolerance: b.Tolerance(), seen: map[geom.Point]bool{}}
}

// Narrow returns a patch for some points in a box, within one that may be nil. It returns nil if
// that would have more than the most functions.
func (n *Narrower) Narrow(within *Patch, points geom.Points, box geom.Box, most int) *Patch {
	var candidates []int32
	if within != nil {
		candidates = within.skeleton
	} else {
		candidates = Count(n.Centres.Len())
	}
	probes, grid := n.distinct(points), (*geom.Grid)(nil)
	if probes == nil {
		if grid = geom.NewGrid(box, len(points), n.Sites.Radius); grid == nil {
			return nil
		}
		probes = grid.Points
	}
	n.values = slices.Grow(n.values[:0], len(candidates)*probes.Len())
	values := dense.View(len(candidates), probes.Len(), n.values[:cap(n.values)])

	// A kernel that the grid does not resolve is kept as it is. Both are places among the candidates.
	var kept, smooth []int
	for k, j := range candidates {
		row := values.Row(len(smooth))
		if n.Proximities(row, int(j), probes); grid != nil && (n.kinked(box, int(j)) || grid.Roughness(row) > 10*n.tolerance) {
			kept = append(kept, k)
		} else {
			smooth = append(smooth, k)
		}
	}
	id := dense.Interpolate(values.RowSlice(0, len(smooth)), n.tolerance, most-1-len(kept))
	if id == nil {
		return nil
	}
	for _, i := range id.Skeleton {
		kept = append(kept, smooth[i])
	}
	return n.newPatch(within, candidates, kept, smooth, id)
}

// newPatch lays out Up. The kept candidates end in the skeleton of the smooth ones.
func (n *Narrower) newPatch(within *Patch, candidates []int32, kept, smooth []int, id *dense.Interpolation) *Patch {
	p := &Patch{Up: dense.New(1+len(candidates), 1+len(kept))}
	p.Up.Set(0, 0, 1)
	means, first := make([]float64, len(kept)), len(kept)-len(id.Skeleton)
	for i, k := range kept {
		p.skeleton, means[i] = append(p.skeleton, candidates[k]), n.Mean[candidates[k]]
		p.Up.Set(1+k, 1+i, 1)
	}
	for i, k := range smooth {
		row := p.Up.Row(1 + k)
		copy(row[1+first:], id.Weights.Row(i))
		row[0] = id.Constant[i] - n.Mean[candidates[k]] + simd.Dot(means, row[1:])
	}
	if within == nil {
		if p.Up = p.Up.RowSlice(1, p.Up.Rows); !n.Deferred {
			p.Up = dense.Mul(par.Team{}, n.Map, p.Up)
		}
	}
	return p
}

// distinct returns the points once each and in order, or nil if they are many.
func (n *Narrower) distinct(points geom.Points) geom.Points {
	const few = 48
	clear(n.seen)
	var found []int32
	for i := range points.Len() {
		if p := points.At(i); !n.seen[p] {
			if n.seen[p], found = true, append(found, int32(i)); len(found) > few {
				return nil
			}
		}
	}
	slices.SortFunc(found, func(i, j int32) int {
		p, q := points.At(int(i)), points.At(int(j))
		return slices.Compare(p[:], q[:])
	})
	return points.Pick(found)
}

// kinked reports whether the kernel of a centre has a feature that could hide between a grid's nodes:
// its peak, or the end of its support.
func (n *Narrower) kinked(box geom.Box, centre int) bool {
	nearest, farthest := box.Reach(n.Centres.At(centre))
	return nearest <= math.Sqrt(box.Min.SquaredDistance(&box.Max))/8 || n.Kernel == Spherical && nearest < n.Range && n.Range < farthest
}

// Fill sets the rows of dst to a patch's functions at some points.
func (b *Basis) Fill(dst dense.Mat, p *Patch, points geom.Points) {
	for i := range dst.Row(0) {
		dst.Data[i] = 1
	}
	for i, j := range p.skeleton {
		b.centred(dst.Row(1+i), int(j), points)
	}
}

// Count returns 0, 1, …, n - 1.
func Count(n int) []int32 {
	index := make([]int32, n)
	for i := range index {
		index[i] = int32(i)
	}
	return index
}
