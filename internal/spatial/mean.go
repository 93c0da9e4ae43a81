package spatial

import (
	"cmp"
	"slices"

	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// MeanProximities returns the mean of k(s) over the distinct points of the rows. Where those are many it
// sums in patches.
func (r Locations) MeanProximities(t parallel.Team, advance func(int)) []float64 {
	const (
		tasks        = 16   // enough to keep a few workers busy
		leastPerTask = 4096 // fewer points do not repay a patch of their own
	)
	kernels := *r.Basis
	n := r.points.Len()
	kernels.Deferred = true
	var parts []geom.Points
	for level := []geom.Points{clone(t, r.points)}; len(level) > 0 && t.Err() == nil; {
		next := make([]geom.Points, 2*len(level))
		t.Each(len(level), func(_, i int) {
			if level[i].Len() > max(leastPerTask, n/tasks) {
				next[2*i], next[2*i+1] = halves(level[i], level[i].Bounds())
			}
		})
		for i, p := range level {
			if next[2*i] == nil {
				parts = append(parts, p)
			}
		}
		level = slices.DeleteFunc(next, func(p geom.Points) bool { return p == nil })
	}
	sums := make([][]float64, len(parts))
	narrowers := parallel.NewScratch(t, func() *Narrower { return kernels.NewNarrower(n) })
	t.Each(len(parts), func(id, i int) {
		sums[i] = kernels.sum(t, narrowers.Of(id), nil, parts[i], 0)
		advance(parts[i].Len())
	})
	mean := slices.Clone(r.Mean)
	for i := 0; i < len(sums) && t.Err() == nil; i++ {
		simd.AddScaled(mean, 1/float64(n), sums[i])
	}
	return mean
}

// halves cuts points across the longest side of their box, or returns nil if they are all one.
func halves(p geom.Points, box geom.Box) (first, second geom.Points) {
	axis, middle, ok := box.Middle()
	if !ok {
		return nil, nil
	}
	n := p.Partition(nil, p[axis], middle)
	return p.Slice(0, n), p.Slice(n, p.Len())
}

// sum returns the sum of each of a patch's functions, or of each k(s) - Mean, over some points.
func (b *Basis) sum(t parallel.Team, n *Narrower, within *Patch, p geom.Points, depth int) []float64 {
	const least = 4000 // points that repay a patch
	centres := Count(b.Centres.Len())
	if within != nil {
		centres = within.skeleton
	}
	if n == nil || p.Len() < least || t.Err() != nil {
		if within == nil {
			return b.sumKernels(t, centres, p)
		}
		return append([]float64{float64(p.Len())}, b.sumKernels(t, centres, p)...)
	}
	box := p.Bounds()
	var patch *Patch
	if depth%2 == 0 { // when both sides have been halved; a patch must drop a quarter of the functions to pay
		patch = n.Narrow(within, p, box, len(centres)*3/4)
	}
	var sums []float64
	if first, second := halves(p, box); first == nil {
		sums = b.sum(t, nil, cmp.Or(patch, within), p, 0)
	} else {
		sums = b.sum(t, n, cmp.Or(patch, within), first, depth+1)
		simd.AddScaled(sums, 1, b.sum(t, n, cmp.Or(patch, within), second, depth+1))
	}
	if patch == nil {
		return sums
	}
	return dense.Diagonal{patch.Up}.Mul(parallel.Team{}, dense.View(len(sums), 1, sums)).Data
}

// sumKernels returns the sum of k(s) - Mean over some points, for each listed centre.
func (b *Basis) sumKernels(t parallel.Team, centres []int32, p geom.Points) []float64 {
	var row, ones [1024]float64 // few enough for the first cache
	for i := range ones {
		ones[i] = 1
	}
	sums := make([]float64, len(centres))
	for lo := 0; lo < p.Len() && t.Err() == nil; lo += len(row) {
		some := p.Slice(lo, min(p.Len(), lo+len(row)))
		for k, j := range centres {
			b.centred(row[:some.Len()], int(j), some)
			sums[k] += simd.Dot(row[:some.Len()], ones[:])
		}
	}
	return sums
}
