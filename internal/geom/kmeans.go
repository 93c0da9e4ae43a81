package geom

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

const (
	// centresPerRemote is the number of centres for each one that goes to a remote point. Remote centres help
	// predictions in sparse regions, and are taken from the dense ones.
	centresPerRemote = 12
	// Lloyd's iteration takes up to roughSteps before the remote centres are added, so that remoteness is measured
	// from fair centres, and up to finalSteps after. Each step is a pass over the points, and gains less than the last.
	roughSteps = 2
	finalSteps = 60
	// latticeSteps is the number of steps across the lattice. With 30 bits in a coordinate, a sum of
	// up to 2²³ points is exact.
	latticeSteps = 1 << 30
	// samePlace is the squared distance, half a step of the lattice, below which a point is at its centre.
	samePlace = 0.25
	// These are the numbers of points and of centres in one task, and the number of points that repays a worker.
	pointsPerTask   = 2048
	centresPerTask  = 32
	pointsPerWorker = 2 * pointsPerTask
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
	c := &clusters{points: points, squared: make([]float64, len(points))}
	for j, cell := range bisect(t, points, k-k/centresPerRemote, rng) {
		c.owner = append(c.owner, slices.Repeat([]int{j}, len(cell.points))...)
		c.centres = append(c.centres, Point{})
		c.sums = append(c.sums, sum(cell.points))
		c.counts = append(c.counts, float64(len(cell.points)))
	}
	t = t.Limit(len(points) / pointsPerWorker)
	c.refine(t, roughSteps)
	c.addFarthest(t, k-len(c.centres))
	c.refine(t, finalSteps)

	centres := New(len(p), len(c.centres))
	for j, centre := range c.centres {
		centres.Set(j, origin.Plus(step, centre))
	}
	return centres
}

// snap moves the points to a fine integer lattice that spans them, so that rounding cannot break
// ties differently in different units. A lattice point q stands for origin + step q.
func snap(p Points) (points []Point, origin Point, step float64) {
	for a, axis := range p {
		lo, hi := simd.Bounds(axis)
		origin[a] = lo
		step = max(step, (hi-lo)/latticeSteps, math.SmallestNonzeroFloat64)
	}
	points = make([]Point, p.Len())
	for a, axis := range p {
		for i, v := range axis {
			points[i][a] = math.Round((v - origin[a]) / step)
		}
	}
	return points, origin, step
}

// clusters is the state of Lloyd's iteration, on the lattice.
type clusters struct {
	points  []Point
	owner   []int     // the centre of each point
	squared []float64 // the squared distance from each point to its centre

	centres []Point
	sums    []Point   // The sum of each centre's points is exact, so it can follow every move without drifting.
	counts  []float64 // the number of each centre's points
	rivals  [][]rival // of each centre, nearest first
	// isStill marks the centres that have not gained or lost a point since each point last chose its nearest.
	isStill []bool
}

// rival is another centre, which is near enough to one centre that it might take some of its points.
type rival struct {
	centre  int
	squared float64 // the squared distance between the two centres
}

// reassignment says that a point is to move to a centre.
type reassignment struct{ point, centre int }

// move gives point i to another centre.
func (c *clusters) move(i, to int) {
	from := c.owner[i]
	p := c.points[i]
	c.owner[i] = to
	c.sums[from] = c.sums[from].Plus(-1, p)
	c.sums[to] = c.sums[to].Plus(1, p)
	c.counts[from]--
	c.counts[to]++
}

// measure sets each point's squared distance to its centre, and returns the longest of those for each centre.
func (c *clusters) measure(t parallel.Team) []float64 {
	longest := make([][]float64, t.Size()) // that each worker has seen
	for worker := range longest {
		longest[worker] = make([]float64, len(c.centres))
	}
	t.Spans(len(c.points), pointsPerTask, func(worker, lo, hi int) {
		own := longest[worker]
		centres := c.centres
		points := c.points[lo:hi]
		squared := c.squared[lo:hi]
		for i, j := range c.owner[lo:hi] {
			d := points[i].SquaredDistance(&centres[j])
			squared[i] = d
			if d > own[j] {
				own[j] = d
			}
		}
	})
	for _, other := range longest[1:] {
		for j, d := range other {
			longest[0][j] = max(longest[0][j], d)
		}
	}
	return longest[0]
}

// addFarthest adds up to count centres, each at the point that is farthest from its own centre.
func (c *clusters) addFarthest(t parallel.Team, count int) {
	for ; count > 0 && t.Err() == nil; count-- {
		c.recentre()
		longest := c.measure(t)
		if t.Err() != nil {
			return
		}
		far := slices.Index(c.squared, slices.Max(longest))
		if c.squared[far] < samePlace {
			return
		}
		c.centres = append(c.centres, c.points[far])
		c.sums = append(c.sums, Point{})
		c.counts = append(c.counts, 0)
		for i := range c.points {
			if c.points[i].SquaredDistance(&c.points[far]) < c.squared[i] {
				c.move(i, len(c.centres)-1)
			}
		}
	}
}

// refine runs Lloyd's iteration until no point moves, or for the given number of steps.
func (c *clusters) refine(t parallel.Team, steps int) {
	c.recentre()
	c.isStill = make([]bool, len(c.centres))
	for step := 0; step < steps && t.Err() == nil; step++ {
		if !c.reassign(t) {
			return
		}
		c.recentre()
	}
}

// recentre moves each centre to the mean of its points, if it has any.
func (c *clusters) recentre() {
	for j, count := range c.counts {
		if count > 0 {
			c.centres[j] = scaled(1/count, c.sums[j])
		}
	}
}

// reassign gives each point its nearest centre, and reports whether any point moved. If a point is r from its own
// centre, only a centre within 2r of that one can be nearer: four times as far, in squared distance.
func (c *clusters) reassign(t parallel.Team) (moved bool) {
	longest := c.measure(t)
	c.rivals = append(c.rivals, make([][]rival, len(c.centres)-len(c.rivals))...)
	byAxis := New(len(Point{}), len(c.centres))
	for j, centre := range c.centres {
		byAxis.Set(j, centre)
	}
	t.Spans(len(c.centres), centresPerTask, func(_, lo, hi int) {
		squared := make([]float64, len(c.centres))
		for j := lo; j < hi; j++ {
			byAxis.SquaredDistances(squared, c.centres[j])
			c.findRivals(j, 4*longest[j], squared)
		}
	})
	moves := make([][]reassignment, len(c.points)/pointsPerTask+1) // of each task
	t.Spans(len(c.points), pointsPerTask, func(_, lo, hi int) {
		var found []reassignment
		for i := lo; i < hi; i++ {
			if to := c.nearest(i); to != c.owner[i] {
				found = append(found, reassignment{point: i, centre: to})
			}
		}
		moves[lo/pointsPerTask] = found
	})
	for j := range c.isStill {
		c.isStill[j] = true
	}
	for _, m := range slices.Concat(moves...) {
		c.isStill[c.owner[m.point]] = false
		c.isStill[m.centre] = false
		c.move(m.point, m.centre)
		moved = true
	}
	return moved
}

// findRivals lists the other centres whose squared distance from centre j is under the reach. It is given those distances as
// vector code rounds them, which differs between CPUs. Two centres that are both still have no points to trade.
func (c *clusters) findRivals(j int, reach float64, roughly []float64) {
	const rounding = 1 + 1e-9
	rivals := c.rivals[j][:0]
	for other, rough := range roughly {
		if rough > rounding*reach || other == j {
			continue
		}
		if d := c.centres[j].SquaredDistance(&c.centres[other]); d < reach {
			rivals = append(rivals, rival{other, d})
		}
	}
	slices.SortFunc(rivals, func(a, b rival) int { return cmp.Compare(a.squared, b.squared) })
	if c.isStill[j] {
		rivals = slices.DeleteFunc(rivals, func(r rival) bool { return c.isStill[r.centre] })
	}
	c.rivals[j] = rivals
}

// nearest returns the centre that is nearest to point i, which is its own or one of that centre's rivals.
func (c *clusters) nearest(i int) int {
	p := &c.points[i]
	owner := c.owner[i]
	best := c.squared[i]
	reach := 4 * best
	for _, r := range c.rivals[owner] {
		if r.squared >= reach {
			break
		}
		if d := p.SquaredDistance(&c.centres[r.centre]); d < best {
			owner = r.centre
			best = d
		}
	}
	return owner
}
