package weights

import (
	"context"
	"fmt"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/job"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/par"
	"github.com/gomoran/moran/internal/spatial"
)

// layout is the sites of some coordinates.
type layout struct {
	team   par.Team
	points geom.Points
	site   []int32 // of each point; nil if they are in order
	ids    []string
}

func newLayout(c moran.Coords) (l layout, err error) {
	l.team = par.New(context.Background(), 0)
	if len(c.Site) == 0 {
		l.points, err = spatial.Locate(c)
		return l, err
	}
	sites, err := spatial.NewSites(l.team, c)
	if err != nil {
		return l, err
	}
	l.points, l.site = sites.Points, slices.Repeat([]int32{-1}, sites.Len())
	for row, point := range sites.Of {
		if l.site[point] < 0 {
			l.site[point], l.ids = int32(len(l.ids)), append(l.ids, c.Site[row])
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

func (l layout) spots() spots {
	distinct := spatial.Distinct(l.team, l.points)
	next := make([]int, distinct.Len()+2)
	for _, spot := range distinct.Of {
		next[spot+2]++
	}
	for spot := range distinct.Len() {
		next[spot+2] += next[spot+1]
	}
	s := spots{distinct.Points, next[:distinct.Len()+1], make([]int32, len(distinct.Of))}
	for point, spot := range distinct.Of {
		if s.sites[next[spot+1]] = int32(point); l.site != nil {
			s.sites[next[spot+1]] = l.site[point]
		}
		next[spot+1]++
	}
	return s
}

// at returns the sites at a spot.
func (s spots) at(spot int32) []int32 { return s.sites[s.start[spot]:s.start[spot+1]] }

// afford refuses a graph of too many links for the default memory limit.
func afford(links float64, cure string) error {
	if bytes := 12 * links; bytes > job.DefaultMemory {
		return &moran.MemoryError{Job: fmt.Sprintf("a graph of %.3g links", links), Need: int64(min(bytes, 1<<62)), Limit: job.DefaultMemory, Alternative: cure}
	}
	return nil
}

// link joins the sites of each spot to each other, and to those of the spots that
// near visits. The order lists every spot, with neighbours close together.
func (l layout) link(s spots, order func(k int) int32, near func(spot int32, visit func(other int32))) (*Matrix, error) {
	each := func(f func(spot int32)) {
		l.team.Spans(s.Len(), 4096, func(_, lo, hi int) {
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
		links, a.Start[site+1] = links+float64(a.Start[site+1]), a.Start[site+1]+a.Start[site]
	}
	if err := afford(links, "give the rows at one location one Site label, or use KNN"); err != nil {
		return nil, err
	}
	a.Index, a.Value = make([]int32, int(links)), slices.Repeat([]float64{1}, int(links))
	each(func(spot int32) {
		for k, site := range s.at(spot) {
			row, _ := a.Row(int(site))
			row = append(append(row[:0], s.at(spot)[:k]...), s.at(spot)[k+1:]...)
			near(spot, func(other int32) { row = append(row, s.at(other)...) })
			slices.Sort(row)
		}
	})
	return newMatrix(a, l.ids), nil
}
