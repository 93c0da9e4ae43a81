package weights

import (
	"context"
	"math"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/sys/job"
)

// DistanceBand links the sites that are no further apart than the radius, to within
// rounding. For coordinates in degrees, distance is the chord through the globe, in km.
func DistanceBand(c moran.Coords, radius float64) (*Matrix, error) {
	return DistanceBandContext(context.Background(), c, radius, nil)
}

// DistanceBandContext is [DistanceBand] with a context, and limits on workers and memory.
func DistanceBandContext(ctx context.Context, c moran.Coords, radius float64, o *BuildOptions) (*Matrix, error) {
	if !(radius >= 0) || math.IsInf(radius, 1) {
		return nil, job.Refuse(moran.ErrRange, "radius", "the radius is %v: it must be finite, and 0 or more", radius)
	}
	l, err := newLayout(ctx, c, o)
	if err != nil {
		return nil, err
	}
	l.rule.Radius = radius
	locs, err := l.locations()
	if err != nil {
		return nil, err
	}
	tree := geom.NewTree(l.Team, locs.Points)
	if err := l.Err(); err != nil {
		return nil, err
	}
	reach := radius + tree.Bounds().Rounding()
	neighbors := func(location int32, visit func(other int32)) {
		p := locs.At(int(location))
		tree.Search(geom.Box{Min: p, Max: p}.Grow(reach), func(leaf []geom.Item) {
			for i := range leaf {
				if p.SquaredDistance(&leaf[i].Point) <= reach*reach && leaf[i].Index != location {
					visit(leaf[i].Index)
				}
			}
		})
	}
	// With a radius in the wrong unit, just counting the links could take hours. An estimate refuses that at once.
	if err := affordLinks(l.Job, estimateLinks(tree, neighbors), "use a smaller radius, or KNN"); err != nil {
		return nil, err
	}
	treeOrder := func(k int) int32 { return tree.Items[k].Index }
	return l.link(locs, treeOrder, neighbors)
}

// estimateLinks estimates the number of links among a tree's locations, from a sample that is spread evenly over it.
func estimateLinks(tree *geom.Tree, neighbors neighborhood) (links float64) {
	const sampleSize = 64 // enough for the order of magnitude, and quick even if each location reaches all the others
	stride := 1 + len(tree.Items)/sampleSize
	for k := stride / 2; k < len(tree.Items); k += stride {
		neighbors(tree.Items[k].Index, func(int32) { links += float64(stride) })
	}
	return links
}
