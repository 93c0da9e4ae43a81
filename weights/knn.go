package weights

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// KNN links each site to the k other sites nearest to it. The graph is seldom symmetric.
//
// Distances that differ by rounding alone are tied. A tie goes to the lower X, and
// then the lower Y (for degrees, on the globe's own axes), so neither units nor the
// order of the rows decide it. Among sites at one location the order of the rows does
// decide: each site takes those that follow it, and then goes round to the first again.
func KNN(c moran.Coords, k int) (*Matrix, error) { return KNNContext(context.Background(), c, k, nil) }

// KNNContext is [KNN] with a context, and limits on workers and memory.
func KNNContext(ctx context.Context, c moran.Coords, k int, o *BuildOptions) (*Matrix, error) {
	l, err := newLayout(ctx, c, o)
	if err != nil {
		return nil, err
	}
	l.rule.Nearest = k
	n := l.points.Len()
	if k < 1 || k >= n {
		return nil, job.Refuse(moran.ErrRange, "k", "k is %d: it must lie in [1, %d], since there are %d sites", k, n-1, n)
	}
	if err := affordLinks(l.Job, float64(n)*float64(k), "ask for fewer neighbours"); err != nil {
		return nil, err
	}
	locs, err := l.locations()
	if err != nil {
		return nil, err
	}
	a := &csr.Matrix{Start: make([]int, n+1), Index: make([]int32, n*k), Value: slices.Repeat([]float64{1}, n*k)}
	for site := range a.Start {
		a.Start[site] = site * k
	}
	tree := geom.NewTree(l.Team, locs.Points)
	slack := tree.Bounds().Rounding()
	// A search finds the location that it starts from too, so it asks for one more.
	searches := parallel.NewScratch(l.Team, func() *geom.Nearest { return &geom.Nearest{Tree: tree, K: k + 1, Slack: slack} })
	l.Spans(locs.Len(), locationsPerTask, func(worker, lo, hi int) {
		var elsewhere []int32 // the neighbours that a location's sites need from other locations
		for _, item := range tree.Items[lo:hi] {
			here := locs.sitesAt(item.Index)
			elsewhere = elsewhere[:0]
			if needed := k - (len(here) - 1); needed > 0 {
				found := searches.Of(worker).To(item.Point)
				found = slices.DeleteFunc(found, func(n geom.Neighbor) bool { return n.Index == item.Index })
				elsewhere = locs.nearestSites(elsewhere, found, needed, slack)
			}
			for place, site := range here {
				row, _ := a.Row(int(site))
				copy(row, elsewhere)
				// The rest of the row is the sites that follow this one at its location.
				rest := row[len(elsewhere):]
				for i := range rest {
					rest[i] = here[(place+1+i)%len(here)]
				}
				slices.Sort(row)
			}
		}
	})
	return l.matrix(locs, a)
}

// nearestSites fills the empty dst with count sites from the locations found, which come nearest first.
// Distances within the slack of the last one needed are tied, and the tie goes by position.
func (locs *locations) nearestSites(dst []int32, found []geom.Neighbor, count int, slack float64) []int32 {
	last := 0 // the location that completes the count
	total := len(locs.sitesAt(found[last].Index))
	for total < count {
		last++
		total += len(locs.sitesAt(found[last].Index))
	}
	tied := func(i int) bool { return math.Abs(math.Sqrt(found[i].Squared)-math.Sqrt(found[last].Squared)) <= slack }
	lo := last
	for lo > 0 && tied(lo-1) {
		lo--
	}
	hi := last + 1
	for hi < len(found) && tied(hi) {
		hi++
	}
	// Locations are numbered in order of position.
	slices.SortFunc(found[lo:hi], func(a, b geom.Neighbor) int { return cmp.Compare(a.Index, b.Index) })
	for _, n := range found[:hi] {
		sites := locs.sitesAt(n.Index)
		dst = append(dst, sites[:min(len(sites), count-len(dst))]...)
	}
	return dst
}
