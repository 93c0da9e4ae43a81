package geom

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/gomoran/moran/internal/par"
)

// KMeans returns k cluster centres, or fewer if there are fewer distinct points.
// Shifting or scaling the points moves the centres with them, even where
// distances tie.
//
// Lloyd's iteration moves centres only locally, so the start decides how they
// are shared between dense and sparse regions. Most come from [bisect], which
// resolves the dense ones. One in twelve goes to the remotest points, where
// predictions would otherwise have no knot nearby.
func KMeans(t par.Team, p Points, k int, rng *rand.Rand) Points {
	points, origin, step := snap(p)
	c := &clusters{points: points, distance: make([]float64, len(points))}
	for j, cell := range bisect(t, points, k-k/12, rng) {
		c.owner = append(c.owner, slices.Repeat([]int{j}, len(cell.points))...)
		c.centres = append(c.centres, Point{})
	}
	c.refine(t, 2)
	c.addFarthest(t, k-len(c.centres))
	c.refine(t, 60)

	centres := New(len(p), len(c.centres))
	for j, centre := range c.centres {
		centres.Set(j, origin.Plus(step, centre))
	}
	return centres
}

// snap moves points to a fine integer lattice that spans them, so that the
// rounding of one unit or another cannot break ties.
func snap(p Points) (points []Point, origin Point, step float64) {
	for a, axis := range p {
		origin[a] = slices.Min(axis)
		step = max(step, (slices.Max(axis)-origin[a])/(1<<30), math.SmallestNonzeroFloat64)
	}
	points = make([]Point, p.Len())
	for a, axis := range p {
		for i, v := range axis {
			points[i][a] = math.Round((v - origin[a]) / step)
		}
	}
	return points, origin, step
}

type clusters struct {
	points, centres []Point
	owner           []int     // the centre of each point
	distance        []float64 // to it, squared
}

// addFarthest adds up to count centres, each at the point farthest from the rest.
func (c *clusters) addFarthest(t par.Team, count int) {
	for ; count > 0 && t.Err() == nil; count-- {
		c.recentre()
		for i, j := range c.owner {
			c.distance[i] = c.points[i].SquaredDistance(&c.centres[j])
		}
		far := slices.Index(c.distance, slices.Max(c.distance))
		if c.distance[far] < 0.25 { // less than a step of the lattice
			return
		}
		for i := range c.points {
			if c.points[i].SquaredDistance(&c.points[far]) < c.distance[i] {
				c.owner[i] = len(c.centres)
			}
		}
		c.centres = append(c.centres, c.points[far])
	}
}

// refine runs Lloyd's iteration.
func (c *clusters) refine(t par.Team, iterations int) {
	for c.recentre(); iterations > 0 && t.Err() == nil && c.reassign(); iterations-- {
		c.recentre()
	}
}

// recentre moves each centre to the mean of its points, if it has any.
func (c *clusters) recentre() {
	sums, counts := make([]Point, len(c.centres)), make([]float64, len(c.centres))
	for i, j := range c.owner {
		sums[j] = sums[j].Plus(1, c.points[i])
		counts[j]++
	}
	for j, count := range counts {
		if count > 0 {
			c.centres[j] = new(Point).Plus(1/count, sums[j])
		}
	}
}

// reassign gives each point its nearest centre, and reports whether any moved.
// Only a centre within 2r of a point's own, which is r away, can be nearer.
func (c *clusters) reassign() (moved bool) {
	reach := make([]float64, len(c.centres))
	for i, j := range c.owner {
		c.distance[i] = c.points[i].SquaredDistance(&c.centres[j])
		reach[j] = max(reach[j], 4*c.distance[i])
	}
	type rival struct {
		centre   int
		distance float64
	}
	rivals := make([][]rival, len(c.centres))
	for j := range c.centres {
		for other := range c.centres {
			if d := c.centres[j].SquaredDistance(&c.centres[other]); d < reach[j] && other != j {
				rivals[j] = append(rivals[j], rival{other, d})
			}
		}
		slices.SortFunc(rivals[j], func(a, b rival) int { return cmp.Compare(a.distance, b.distance) })
	}
	for i, j := range c.owner {
		best := c.distance[i]
		for _, r := range rivals[j] {
			if r.distance >= 4*c.distance[i] {
				break
			}
			if d := c.points[i].SquaredDistance(&c.centres[r.centre]); d < best {
				c.owner[i], best, moved = r.centre, d, true
			}
		}
	}
	return moved
}
