package weights

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// KNN links each site to the k others nearest to it. The graph is seldom symmetric.
//
// Distances that differ by rounding alone are tied. A tie goes to the lower X, and
// then the lower Y (for degrees, on the globe's own axes), so neither units nor the
// order of the rows decide it. Among sites at one location that order does: each
// takes the ones after it, round to the first again.
func KNN(c moran.Coords, k int) (*Matrix, error) { return KNNContext(context.Background(), c, k, nil) }

// KNNContext is [KNN] with a context and limits.
func KNNContext(ctx context.Context, c moran.Coords, k int, o *BuildOptions) (*Matrix, error) {
	l, err := newLayout(ctx, c, o)
	if err != nil {
		return nil, err
	}
	n := l.points.Len()
	if k < 1 || k >= n {
		return nil, job.Refuse(moran.ErrRange, "k", "k is %d: it must lie in [1, %d], since there are %d sites", k, n-1, n)
	}
	if err := afford(l.Job, float64(n)*float64(k), "ask for fewer neighbours"); err != nil {
		return nil, err
	}
	s, err := l.spots()
	if err != nil {
		return nil, err
	}
	a := &csr.Matrix{Start: make([]int, n+1), Index: make([]int32, n*k), Value: slices.Repeat([]float64{1}, n*k)}
	for site := range a.Start {
		a.Start[site] = site * k
	}
	tree := geom.NewTree(l.Team, s.Points)
	slack := tree.Bounds().Rounding()
	searches := parallel.NewScratch(l.Team, func() *geom.Nearest { return &geom.Nearest{Tree: tree, K: k + 1, Slack: slack} })
	l.Spans(s.Len(), spotsPerTask, func(worker, lo, hi int) {
		var others []int32
		for _, item := range tree.Items[lo:hi] {
			here := s.at(item.Index)
			others = others[:0]
			if len(here) <= k {
				found := slices.DeleteFunc(searches.Of(worker).To(item.Point), func(n geom.Neighbor) bool {
					return n.Index == item.Index
				})
				others = s.nearest(others, found, k+1-len(here), slack)
			}
			for place, site := range here {
				row, _ := a.Row(int(site))
				for i := copy(row, others); i < k; i++ {
					row[i] = here[(place+1+i-len(others))%len(here)]
				}
				slices.Sort(row)
			}
		}
	})
	return l.matrix(s, a)
}

// nearest appends to dst so many sites from the spots found, with ties by position.
func (s spots) nearest(dst []int32, found []geom.Neighbor, count int, slack float64) []int32 {
	last := 0
	for sum := len(s.at(found[0].Index)); sum < count; sum += len(s.at(found[last].Index)) {
		last++
	}
	tied := func(i int) bool {
		return i >= 0 && i < len(found) && math.Abs(math.Sqrt(found[i].Squared)-math.Sqrt(found[last].Squared)) <= slack
	}
	lo, hi := last, last+1
	for tied(lo - 1) {
		lo--
	}
	for tied(hi) {
		hi++
	}
	slices.SortFunc(found[lo:hi], func(a, b geom.Neighbor) int { return cmp.Compare(a.Index, b.Index) })
	for _, n := range found[:hi] {
		sites := s.at(n.Index)
		dst = append(dst, sites[:min(len(sites), count-len(dst))]...)
	}
	return dst
}

// DistanceBand links the sites that are no further apart than the radius, but for
// rounding. For degrees that is the chord through the globe, in km.
func DistanceBand(c moran.Coords, radius float64) (*Matrix, error) {
	return DistanceBandContext(context.Background(), c, radius, nil)
}

// DistanceBandContext is [DistanceBand] with a context and limits.
func DistanceBandContext(ctx context.Context, c moran.Coords, radius float64, o *BuildOptions) (*Matrix, error) {
	if !(radius >= 0) || math.IsInf(radius, 1) {
		return nil, job.Refuse(moran.ErrRange, "radius", "the radius is %v: it must be finite, and 0 or more", radius)
	}
	l, err := newLayout(ctx, c, o)
	if err != nil {
		return nil, err
	}
	s, err := l.spots()
	if err != nil {
		return nil, err
	}
	tree := geom.NewTree(l.Team, s.Points)
	if err := l.Err(); err != nil {
		return nil, err
	}
	reach := radius + tree.Bounds().Rounding()
	near := func(spot int32, visit func(int32)) {
		p := s.At(int(spot))
		tree.Search(geom.Box{Min: p, Max: p}.Grow(reach), func(leaf []geom.Item) {
			for i := range leaf {
				if p.SquaredDistance(&leaf[i].Point) <= reach*reach && leaf[i].Index != spot {
					visit(leaf[i].Index)
				}
			}
		})
	}
	// A sample refuses a radius in the wrong unit, before counting takes hours.
	links := 0.0
	stride := 1 + s.Len()/64
	for k := stride / 2; k < s.Len(); k += stride {
		near(tree.Items[k].Index, func(int32) { links += float64(stride) })
	}
	if err := afford(l.Job, links, "use a smaller radius, or KNN"); err != nil {
		return nil, err
	}
	return l.link(s, func(k int) int32 { return tree.Items[k].Index }, near)
}

// Delaunay links the sites that share an edge of their Delaunay triangulation.
//
// Its tests are exact. Where four sites lie on one circle, as on a grid, the diagonal
// avoids the one with the highest X, and then Y. Sites on one line are linked along
// it. Sites at one location are linked to each other, and share their neighbours.
//
// Degrees are triangulated on the sphere. If the sites fit in a hemisphere, no link
// goes round the back of it.
func Delaunay(c moran.Coords) (*Matrix, error) { return DelaunayContext(context.Background(), c, nil) }

// DelaunayContext is [Delaunay] with a context and limits.
func DelaunayContext(ctx context.Context, c moran.Coords, o *BuildOptions) (*Matrix, error) {
	l, err := newLayout(ctx, c, o)
	if err != nil {
		return nil, err
	}
	slack := 0.0
	if c.LonLat {
		l.points = geom.Stereographic(l.points)
		slack = 1e-14
	}
	l.points = geom.Flushed(l.points)
	s, err := l.spots()
	if err != nil {
		return nil, err
	}
	finite := s.Len()
	if math.IsInf(s.Points[0][finite-1], 1) {
		finite--
	}
	edges := slices.DeleteFunc(geom.Delaunay(l.Team, s.Slice(0, finite), slack), func(e [2]int32) bool {
		return int(max(e[0], e[1])) == s.Len()
	})
	if err := l.Err(); err != nil {
		return nil, err
	}
	next := make([]int, s.Len()+2)
	others := make([]int32, 2*len(edges))
	for _, e := range edges {
		next[e[0]+2]++
		next[e[1]+2]++
	}
	for spot := range s.Len() {
		next[spot+2] += next[spot+1]
	}
	for _, e := range edges {
		for k, spot := range e {
			others[next[spot+1]] = e[1-k]
			next[spot+1]++
		}
	}
	return l.link(s, func(k int) int32 { return int32(k) }, func(spot int32, visit func(int32)) {
		for _, other := range others[next[spot]:next[spot+1]] {
			visit(other)
		}
	})
}

// Grid links the cells of a raster, which are numbered row by row. 4 neighbours
// share a side; 8 add the corners; and 12 add the second cell in each direction
// along a row or column.
func Grid(rows, cols, neighbors int) (*Matrix, error) {
	return GridContext(context.Background(), rows, cols, neighbors, nil)
}

// GridContext is [Grid] with a context and limits.
func GridContext(ctx context.Context, rows, cols, neighbors int, o *BuildOptions) (*Matrix, error) {
	j, err := o.start(ctx)
	if err != nil {
		return nil, err
	}
	if rows < 1 || cols < 1 {
		return nil, job.Refuse(moran.ErrRange, "rows", "the grid is %d × %d: both must be 1 or more", rows, cols)
	}
	if err := cmp.Or(job.OneOf("neighbors", neighbors, 4, 8, 12), afford(j, float64(rows)*float64(cols)*float64(neighbors), "use a coarser grid")); err != nil {
		return nil, err
	}
	if float64(rows)*float64(cols) > math.MaxInt32 {
		return nil, job.Refuse(moran.ErrRange, "rows",
			"the grid is %d × %d: it may have at most %d cells", rows, cols, math.MaxInt32)
	}
	a := csr.New(rows*cols, rows*cols*neighbors)
	reach := map[int]int{4: 1, 8: 2, 12: 4}[neighbors]
	for cell := range rows * cols {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		r, c := cell/cols, cell%cols
		for i := max(0, r-2); i <= min(rows-1, r+2); i++ {
			for j := max(0, c-2); j <= min(cols-1, c+2); j++ {
				if d := (i-r)*(i-r) + (j-c)*(j-c); d > 0 && d <= reach {
					a.Append(int32(i*cols+j), 1)
				}
			}
		}
		a.EndRow()
	}
	return fromGraph(graph.Graph{Matrix: a}), nil
}
