package spatial

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Patch is a few functions that stand for a whole basis in a small region: 1, and k(s) - Mean for a
// skeleton of the centres. The kernels of far centres are smooth there, and so are nearly
// combinations of each other.
type Patch struct {
	skeleton []int32
	// Up gives the functions of the enclosing patch, or else the rows of a tile, in terms of these.
	Up dense.Block
}

// Width returns the number of functions.
func (p *Patch) Width() int { return 1 + len(p.skeleton) }

// Narrower finds patches, for one worker.
type Narrower struct {
	*Basis
	tolerance float64
	arena     dense.Arena
	seen      map[geom.Point]bool
}

// NewNarrower returns one for so many rows, or nil if the basis can have no patches. The root mean square
// error that a patch puts into a kernel averages out over the rows, and so may grow with their root. Map
// magnifies it, and the rounding of inner products by its square.
func (b *Basis) NewNarrower(rows int) *Narrower {
	if b.Graph != nil || len(b.Values) == 0 {
		return nil
	}
	last := b.Map.Row(b.Map.Rows - 1)
	gain := math.Sqrt(simd.Dot(last, last))
	const (
		baseTolerance = 1e-9   // keeps the log-likelihood within 1e-4 of its value without patches
		baseRows      = 25_000 // up to which that tolerance holds
		mostGrowth    = 10     // of the tolerance with the rows
		baseGain      = 100    // above which the tolerance shrinks in proportion
		mostGain      = 3e4    // above which the rounding alone would show in the estimates
	)
	if gain > mostGain {
		return nil
	}
	growth := max(1, min(mostGrowth, math.Sqrt(float64(rows)/baseRows)))
	tolerance := baseTolerance * growth * min(1, baseGain/gain)
	return &Narrower{Basis: b, tolerance: tolerance, seen: map[geom.Point]bool{}}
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
	probes := n.distinct(points)
	grid := (*geom.Grid)(nil)
	if probes == nil {
		grid = geom.NewGrid(box, len(points), n.Sites.Radius)
		if grid == nil {
			return nil
		}
		probes = grid.Points
	}
	n.arena.Reset()
	values := n.arena.Uncleared(len(candidates), probes.Len())

	const roughMargin = 10 // the grid's measure of roughness overstates the error

	// A kernel that the grid does not resolve is kept as it is. Both are places among the candidates.
	var kept []int
	smooth := make([]int, 0, len(candidates))
	for k, j := range candidates {
		row := values.Row(len(smooth))
		n.Proximities(row, int(j), probes)
		if grid != nil && (n.kinked(box, int(j)) || grid.Roughness(row) > roughMargin*n.tolerance) {
			kept = append(kept, k)
		} else {
			smooth = append(smooth, k)
		}
	}
	id := dense.Interpolate(&n.arena, values.RowSlice(0, len(smooth)), n.tolerance, most-1-len(kept))
	if id == nil {
		return nil
	}
	return n.newPatch(within, candidates, kept, smooth, id)
}

// newPatch lays out Up. The skeleton of the smooth candidates comes before those that are kept.
func (n *Narrower) newPatch(within *Patch, candidates []int32, kept, smooth []int, id *dense.Interpolation) *Patch {
	p := &Patch{skeleton: make([]int32, 0, len(id.Skeleton)+len(kept))}
	first := 0 // the row of the first candidate
	if within != nil {
		first = 1
	}
	means := n.arena.New(1, len(id.Skeleton)).Data
	for k, i := range id.Skeleton {
		p.skeleton = append(p.skeleton, candidates[smooth[i]])
		means[k] = n.Mean[candidates[smooth[i]]]
	}
	for _, k := range kept {
		p.skeleton = append(p.skeleton, candidates[k])
		p.Up.Picks = append(p.Up.Picks, int32(first+k))
	}
	p.Up.Mat = dense.New(first+len(candidates), 1+len(means))
	for i, k := range smooth {
		row := p.Up.Row(first + k)
		copy(row[1:], id.Weights.Row(i))
		row[0] = id.Constant[i] - n.Mean[candidates[k]] + simd.Dot(means, row[1:])
	}
	// A function that the patch shares with the enclosing one gets an exact row of the identity, as [dense.Split] needs.
	p.Up.Skeleton = []int32{dense.NoRow}
	if within != nil {
		p.Up.Skeleton[0] = 0
	}
	for _, i := range id.Skeleton {
		p.Up.Skeleton = append(p.Up.Skeleton, int32(first+smooth[i]))
	}
	for k, row := range p.Up.Skeleton {
		if row != dense.NoRow {
			clear(p.Up.Row(int(row)))
			p.Up.Set(int(row), k, 1)
		}
	}
	if within == nil && !n.Deferred {
		p.Up = dense.Block{Mat: dense.Diagonal{p.Up}.After(parallel.Team{}, nil, n.Map)}
	}
	return p
}

// distinct returns the points once each and in order, or nil if they are many.
func (n *Narrower) distinct(points geom.Points) geom.Points {
	const few = 48 // as probes, more would cost as much as a grid
	clear(n.seen)
	var found []int32
	for i := range points.Len() {
		if p := points.At(i); !n.seen[p] {
			n.seen[p] = true
			found = append(found, int32(i))
			if len(found) > few {
				return nil
			}
		}
	}
	slices.SortFunc(found, func(i, j int32) int {
		p := points.At(int(i))
		q := points.At(int(j))
		return slices.Compare(p[:], q[:])
	})
	return points.Pick(found)
}

// kinked reports whether the kernel of a centre has a feature that could hide between a grid's nodes:
// its peak, or the end of its support.
func (n *Narrower) kinked(box geom.Box, centre int) bool {
	nearest, farthest := box.Reach(n.Centres.At(centre))
	const nodesAcross = 8 // so that a peak is near if it lies within about one step of the grid
	peakIsNear := nearest <= math.Sqrt(box.Min.SquaredDistance(&box.Max))/nodesAcross
	supportEnds := n.Kernel == Spherical && nearest < n.Range && n.Range < farthest
	return peakIsNear || supportEnds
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
	index := hugepages.Make[int32](n)
	for i := range index {
		index[i] = int32(i)
	}
	return index
}
