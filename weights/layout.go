package weights

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/job"
)

// BuildOptions says how a graph is built: by how many workers, and in how much memory.
type BuildOptions struct{ moran.Control }

func (o *BuildOptions) start(ctx context.Context) (*job.Job, error) {
	return job.New(ctx, job.Options(o).Control)
}

// layout holds the positions of the sites that a graph is built on, and the job that builds it.
type layout struct {
	*job.Job
	points geom.Points
	siteOf []int32  // the site of each point, or nil if point i is site i
	ids    []string // the Site labels, or nil
	rule   graph.Rule
}

func newLayout(ctx context.Context, c moran.Coords, o *BuildOptions) (l layout, err error) {
	l.Job, err = o.start(ctx)
	if err != nil {
		return l, err
	}
	if len(c.Site) == 0 {
		l.points, err = spatial.Locate(c)
		return l, err
	}
	sites, err := spatial.NewSites(l.Team, c)
	if err != nil {
		return l, err
	}
	l.points = sites.Points
	// The points are sorted by position, but the sites are numbered as their labels first appear.
	const unnumbered = -1
	l.siteOf = slices.Repeat([]int32{unnumbered}, sites.Len())
	for row, point := range sites.Of {
		if l.siteOf[point] == unnumbered {
			l.siteOf[point] = int32(len(l.ids))
			l.ids = append(l.ids, c.Site[row])
		}
	}
	return l, nil
}

// lists holds many short lists of indices in one slice. List k is items[start[k]:start[k+1]].
type lists struct {
	start []int
	items []int32
}

func (l *lists) at(k int32) []int32 { return l.items[l.start[k]:l.start[k+1]] }

// newLists returns lists of the given lengths, to be filled in, and next[k], the place in items for the
// next entry of list k. That slice takes over the storage of lengths, which saves a word for each list.
func newLists(lengths []int) (l lists, next []int) {
	l.start = make([]int, len(lengths)+1)
	for k, length := range lengths {
		l.start[k+1] = l.start[k] + length
	}
	l.items = make([]int32, l.start[len(lengths)])
	next = lengths
	copy(next, l.start)
	return l, next
}

// locations holds the distinct positions of the sites. They are sorted, so that the order of the
// rows decides nothing among them.
type locations struct {
	geom.Points
	sites lists // the sites at each location
}

// locations groups the sites that have the same position.
func (l layout) locations() (locations, error) {
	distinct := spatial.Distinct(l.Team, l.points)
	if err := l.Err(); err != nil {
		return locations{}, err
	}
	counts := make([]int, distinct.Len())
	for _, location := range distinct.Of {
		counts[location]++
	}
	sites, next := newLists(counts)
	for point, location := range distinct.Of {
		site := int32(point)
		if l.siteOf != nil {
			site = l.siteOf[point]
		}
		sites.items[next[location]] = site
		next[location]++
	}
	return locations{Points: distinct.Points, sites: sites}, nil
}

// sitesAt returns the sites at a location.
func (locs *locations) sitesAt(location int32) []int32 {
	if len(locs.sites.items) == len(locs.sites.start)-1 {
		return locs.sites.items[location : location+1] // each has one site, which saves waiting for its start
	}
	return locs.sites.at(location)
}

// siteCount returns the number of sites at all the locations together.
func (locs *locations) siteCount() int { return len(locs.sites.items) }

// locationsPerTask is few enough that a cancelled job soon stops, even if each has thousands of neighbours.
const locationsPerTask = 512

// linkBytes is the memory of one link: an index and a weight.
const linkBytes = 12

// affordLinks refuses a graph of too many links for the memory limit.
func affordLinks(j *job.Job, links float64, cure string) error {
	return j.Afford(linkBytes*links, fmt.Sprintf("a graph of %.3g links", links), cure)
}

// neighborhood calls visit with each other location that is a neighbour of the given location.
type neighborhood func(location int32, visit func(other int32))

// link returns the graph that joins the sites of each location to each other, and to the sites of its neighbours.
// The function order lists every location, with neighbours close together so that they stay in cache.
func (l layout) link(locs locations, order func(k int) int32, neighbors neighborhood) (*Matrix, error) {
	eachLocation := func(f func(location int32)) {
		l.Spans(locs.Len(), locationsPerTask, func(_, lo, hi int) {
			for k := lo; k < hi; k++ {
				f(order(k))
			}
		})
	}

	// The first pass counts each site's links. Start holds those counts until their running sum replaces them.
	a := &csr.Matrix{Start: make([]int, locs.siteCount()+1)}
	eachLocation(func(location int32) {
		count := len(locs.sitesAt(location)) - 1
		neighbors(location, func(other int32) { count += len(locs.sitesAt(other)) })
		for _, site := range locs.sitesAt(location) {
			a.Start[site+1] = count
		}
	})
	links := 0.0
	for site := range locs.siteCount() {
		links += float64(a.Start[site+1])
		a.Start[site+1] += a.Start[site]
	}
	const cure = "give the rows at one location one Site label, or use KNN"
	if err := cmp.Or(l.Err(), affordLinks(l.Job, links, cure)); err != nil {
		return nil, err
	}

	// The second pass fills each row in place.
	a.Index = make([]int32, int(links))
	a.Value = slices.Repeat([]float64{1}, int(links))
	eachLocation(func(location int32) {
		here := locs.sitesAt(location)
		for k, site := range here {
			row, _ := a.Row(int(site))
			row = append(row[:0], here[:k]...)
			row = append(row, here[k+1:]...)
			neighbors(location, func(other int32) { row = append(row, locs.sitesAt(other)...) })
			slices.Sort(row)
		}
	})
	return l.matrix(locs, a)
}

// matrix returns the finished graph, unless the job was cancelled.
func (l layout) matrix(locs locations, a *csr.Matrix) (*Matrix, error) {
	if err := l.Err(); err != nil {
		return nil, err
	}
	doubts := graph.Doubts{Coincident: locs.coincidenceWarning(a)}
	return fromGraph(graph.Graph{Matrix: a, IDs: l.ids, Doubts: doubts, Rule: l.rule}), nil
}
