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

// layout is the sites of some coordinates.
type layout struct {
	*job.Job
	points geom.Points
	site   []int32 // of each point; nil if they are in order
	ids    []string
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
	l.site = slices.Repeat([]int32{-1}, sites.Len())
	for row, point := range sites.Of {
		if l.site[point] < 0 {
			l.site[point] = int32(len(l.ids))
			l.ids = append(l.ids, c.Site[row])
		}
	}
	return l, nil
}

// spots is the distinct positions of the sites, sorted, so that the order of the
// rows decides nothing among them.
type spots struct {
	geom.Points
	start []int
	sites []int32
}

func (l layout) spots() (spots, error) {
	distinct := spatial.Distinct(l.Team, l.points)
	if err := l.Err(); err != nil {
		return spots{}, err
	}
	next := make([]int, distinct.Len()+2)
	for _, spot := range distinct.Of {
		next[spot+2]++
	}
	for spot := range distinct.Len() {
		next[spot+2] += next[spot+1]
	}
	s := spots{Points: distinct.Points, start: next[:distinct.Len()+1], sites: make([]int32, len(distinct.Of))}
	for point, spot := range distinct.Of {
		s.sites[next[spot+1]] = int32(point)
		if l.site != nil {
			s.sites[next[spot+1]] = l.site[point]
		}
		next[spot+1]++
	}
	return s, nil
}

// at returns the sites at a spot.
func (s spots) at(spot int32) []int32 { return s.sites[s.start[spot]:s.start[spot+1]] }

// spotsPerTask is few enough that a cancelled job soon stops, even if each has thousands of neighbours.
const spotsPerTask = 512

// linkBytes is an index and a weight.
const linkBytes = 12

// afford refuses a graph of too many links for the memory limit.
func afford(j *job.Job, links float64, cure string) error {
	return j.Afford(linkBytes*links, fmt.Sprintf("a graph of %.3g links", links), cure)
}

// link joins the sites of each spot to each other, and to those of the spots that
// near visits. The order lists every spot, with neighbours close together.
func (l layout) link(s spots, order func(k int) int32, near func(spot int32, visit func(other int32))) (*Matrix, error) {
	each := func(f func(spot int32)) {
		l.Spans(s.Len(), spotsPerTask, func(_, lo, hi int) {
			for k := lo; k < hi; k++ {
				f(order(k))
			}
		})
	}
	a := &csr.Matrix{Start: make([]int, len(s.sites)+1)}
	each(func(spot int32) {
		count := len(s.at(spot)) - 1
		near(spot, func(other int32) { count += len(s.at(other)) })
		for _, site := range s.at(spot) {
			a.Start[site+1] = count
		}
	})
	links := 0.0
	for site := range s.sites {
		links += float64(a.Start[site+1])
		a.Start[site+1] += a.Start[site]
	}
	if err := cmp.Or(l.Err(), afford(l.Job, links, "give the rows at one location one Site label, or use KNN")); err != nil {
		return nil, err
	}
	a.Index = make([]int32, int(links))
	a.Value = slices.Repeat([]float64{1}, int(links))
	each(func(spot int32) {
		for k, site := range s.at(spot) {
			row, _ := a.Row(int(site))
			row = append(append(row[:0], s.at(spot)[:k]...), s.at(spot)[k+1:]...)
			near(spot, func(other int32) { row = append(row, s.at(other)...) })
			slices.Sort(row)
		}
	})
	return l.matrix(s, a)
}

// matrix returns the finished graph, unless the job was cancelled before that.
func (l layout) matrix(s spots, a *csr.Matrix) (*Matrix, error) {
	if err := l.Err(); err != nil {
		return nil, err
	}
	return fromGraph(graph.Graph{Matrix: a, IDs: l.ids, Doubts: graph.Doubts{Coincident: s.coincidence(a)}}), nil
}
