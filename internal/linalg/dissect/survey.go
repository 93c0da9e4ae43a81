package dissect

import (
	"math"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// landmarks is how many a connected graph gets. Those at the four corners of a region give every part of it cuts in two directions.
const landmarks = 4

// site is a row, as the landmarks of its component see it.
type site struct {
	row      int32
	distance [landmarks]int32
	leadsOn  [landmarks]bool // whether a neighbour is farther from the landmark. If not, the row separates nothing.
}

// part is some sites that are linked to no others, but through separators. Their distances are within some bounds.
type part struct {
	sites       []site
	least, most [landmarks]int32
	first       int32 // the place of its first site in the order
	parent      int32 // the last place of the nearest separator that encloses it, or NoParent
}

// surveyor searches a graph. Its slices have an element for each row.
type surveyor struct {
	*csr.Matrix
	distance []int32 // from the latest landmark; unreached between searches
	leadsOn  []bool
	queue    []int32
}

// unreached is the distance of a row that a search has yet to come to.
const unreached = math.MaxInt32

// survey returns all the sites, and their run in each connected component.
func survey(t parallel.Team, a *csr.Matrix) (sites []site, components []part) {
	n := a.Len()
	sites = hugepages.Make[site](n)
	s := surveyor{Matrix: a, distance: hugepages.Make[int32](n), leadsOn: make([]bool, n), queue: make([]int32, n)}
	for row := range s.distance {
		s.distance[row] = unreached
	}
	// The search that finds a component takes its first row for a landmark.
	component := hugepages.Make[int32](n)
	start := 0
	for root := range int32(n) {
		if s.distance[root] != unreached {
			continue
		}
		longest := s.search(root)
		for _, row := range s.queue {
			component[row] = int32(len(components))
		}
		end := start + len(s.queue)
		components = append(components, part{sites: sites[start:start:end], most: [landmarks]int32{longest}, first: int32(start), parent: NoParent})
		start = end
	}
	// In the order of the rows, the passes over a component read memory in order too.
	for row, k := range component {
		components[k].sites = append(components[k].sites, site{row: int32(row)})
	}
	for k := 0; k < len(components) && t.Err() == nil; k++ {
		s.placeLandmarks(t, &components[k])
	}
	return sites, components
}

// placeLandmarks goes on from the search from a component's first row.
func (s *surveyor) placeLandmarks(t parallel.Team, p *part) {
	landmark := s.record(p.sites, 0)
	longest := s.search(landmark)
	first := 1
	if longest > p.most[0] {
		first = 0 // That row was not on the rim, so this landmark takes its place.
	}
	p.most[first] = longest
	landmark = s.record(p.sites, first)
	for l := first + 1; l < landmarks && t.Err() == nil; l++ {
		p.most[l] = s.search(landmark)
		landmark = s.record(p.sites, l)
	}
}

// search finds the distances from a landmark, breadth first. It returns the longest, and leaves the rows in the queue.
func (s *surveyor) search(landmark int32) int32 {
	distance := s.distance
	distance[landmark] = 0
	queue := s.queue[:1]
	queue[0] = landmark
	for k := 0; k < len(queue); k++ {
		row := queue[k]
		next := distance[row] + 1
		farthest := int32(0)
		neighbors, _ := s.Row(int(row))
		for _, j := range neighbors {
			farthest = max(farthest, distance[j])
			if distance[j] == unreached {
				distance[j] = next
				queue = append(queue, j)
			}
		}
		s.leadsOn[row] = farthest >= next
	}
	s.queue = queue
	return distance[queue[len(queue)-1]]
}

// record moves what the search from landmark l has found to the sites. It returns the row that is farthest from all landmarks so far.
func (s *surveyor) record(sites []site, l int) (remotest int32) {
	longest := int32(-1)
	for k := range sites {
		own := &sites[k]
		nearest := s.distance[own.row]
		own.distance[l] = nearest
		own.leadsOn[l] = s.leadsOn[own.row]
		s.distance[own.row] = unreached
		for _, earlier := range own.distance[:l] {
			nearest = min(nearest, earlier)
		}
		if nearest > longest {
			remotest = own.row
			longest = nearest
		}
	}
	return remotest
}
