package geom

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// KMeans returns k cluster centres, or fewer if there are fewer distinct points.
// Shifting or scaling the points moves the centres with them, even where
// distances tie.
//
// Lloyd's iteration moves centres only locally, so the start decides how they
// are shared between dense and sparse regions. Most come from [bisect], which
// resolves the dense ones. One in twelve goes to the remotest points, where
// predictions would otherwise have no knot nearby.
func KMeans(t parallel.Team, p Points, k int, rng *rand.Rand) Points {
	points, origin, step := snap(p)
	c := &clusters{points: points, distance: make([]float64, len(points))}
	for j, cell := range bisect(t, points, k-k/12, rng) {
		c.owner = append(c.owner, slices.Repeat([]int{j}, len(cell.points))...)
		c.centres = append(c.centres, Point{})
		c.sums = append(c.sums, sum(cell.points))
		c.counts = append(c.counts, float64(len(cell.points)))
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
		lo, hi := simd.Bounds(axis)
		origin[a] = lo
		step = max(step, (hi-lo)/(1<<30), math.SmallestNonzeroFloat64)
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
	sums            []Point // of each centre's points; they are exact, so can follow each move
	counts          []float64
	rivals          [][]rival // of each centre, nearest first
	owner           []int     // the centre of each point
	distance        []float64 // to it, squared
}

type rival struct {
	centre   int
	distance float64
}

func (c *clusters) move(i, to int) {
	from := c.owner[i]
	p := c.points[i]
	c.sums[from], c.sums[to], c.owner[i] = c.sums[from].Plus(-1, p), c.sums[to].Plus(1, p), to
	c.counts[from]--
	c.counts[to]++
}

// measure sets the distances, and returns the longest for each centre.
func (c *clusters) measure() []float64 {
	longest := make([]float64, len(c.centres))
	for i, j := range c.owner {
		c.distance[i] = c.points[i].SquaredDistance(&c.centres[j])
		if c.distance[i] > longest[j] {
			longest[j] = c.distance[i]
		}
	}
	return longest
}

// addFarthest adds up to count centres, each at the point farthest from the rest.
func (c *clusters) addFarthest(t parallel.Team, count int) {
	for ; count > 0 && t.Err() == nil; count-- {
		c.recentre()
		far := slices.Index(c.distance, slices.Max(c.measure()))
		if c.distance[far] < 0.25 { // less than a step of the lattice
			return
		}
		c.centres = append(c.centres, c.points[far])
		c.sums = append(c.sums, Point{})
		c.counts = append(c.counts, 0)
		for i := range c.points {
			if c.points[i].SquaredDistance(&c.points[far]) < c.distance[i] {
				c.move(i, len(c.centres)-1)
			}
		}
	}
}

// refine runs Lloyd's iteration.
func (c *clusters) refine(t parallel.Team, iterations int) {
	for c.recentre(); iterations > 0 && t.Err() == nil && c.reassign(t); iterations-- {
		c.recentre()
	}
}

// recentre moves each centre to the mean of its points, if it has any.
func (c *clusters) recentre() {
	for j, count := range c.counts {
		if count > 0 {
			c.centres[j] = new(Point).Plus(1/count, c.sums[j])
		}
	}
}

// reassign gives each point its nearest centre, and reports whether any moved.
// Only a centre within 2r of a point's own, which is r away, can be nearer.
func (c *clusters) reassign(t parallel.Team) (moved bool) {
	const span = 2048
	longest := c.measure()
	moves := make([][][2]int, len(c.points)/span+1)
	t = t.Limit(len(c.points) / (2 * span))
	c.rivals = append(c.rivals, make([][]rival, len(c.centres)-len(c.rivals))...)
	t.Spans(len(c.centres), 32, func(_, lo, hi int) {
		for j := lo; j < hi; j++ {
			c.findRivals(j, 4*longest[j])
		}
	})
	t.Spans(len(c.points), span, func(_, lo, hi int) {
		var found [][2]int
		for i := lo; i < hi; i++ {
			if to := c.nearest(i); to != c.owner[i] {
				found = append(found, [2]int{i, to})
			}
		}
		moves[lo/span] = found
	})
	for _, m := range slices.Concat(moves...) {
		c.move(m[0], m[1])
		moved = true
	}
	return moved
}

func (c *clusters) findRivals(j int, reach float64) {
	rivals := c.rivals[j][:0]
	for other := range c.centres {
		if d := c.centres[j].SquaredDistance(&c.centres[other]); d < reach && other != j {
			rivals = append(rivals, rival{other, d})
		}
	}
	slices.SortFunc(rivals, func(a, b rival) int { return cmp.Compare(a.distance, b.distance) })
	c.rivals[j] = rivals
}

func (c *clusters) nearest(i int) int {
	p := &c.points[i]
	owner := c.owner[i]
	best := p.SquaredDistance(&c.centres[owner])
	reach := 4 * best
	for _, r := range c.rivals[owner] {
		if r.distance >= reach {
			break
		}
		if d := p.SquaredDistance(&c.centres[r.centre]); d < best {
			owner = r.centre
			best = d
		}
	}
	return owner
}
