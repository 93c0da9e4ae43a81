package geom

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

const (
	// A cut is the best of twoMeansRuns runs of 2-means, each of at most twoMeansSteps steps. More of either find a
	// better cut, at the cost of more passes over the points; Lloyd's iteration refines the cells later anyway.
	twoMeansRuns  = 3
	twoMeansSteps = 6
	// pointsPerCutWorker is the number of points that repays a worker for cutting one side of a cell.
	pointsPerCutWorker = 64
)

// cell is a run of points, already arranged on the two sides of its best cut.
type cell struct {
	points []Point
	cut    int     // the number of points on the first side
	gain   float64 // what the cut would gain, or 0 if the points are all the same
}

// bisect reorders points into at most k cells, which it returns in order. It
// keeps cutting the cell that gains most: its size times the square root of the
// distance by which the cut moves a centre. That is how the error of a rough
// surface falls. The usual squared distance spends too many cells on sparse
// regions, and predicts worse.
func bisect(t parallel.Team, points []Point, k int, rng *rand.Rand) []cell {
	cells := []cell{newCell(points, drawStarts(len(points), rng))}
	for len(cells) < k && t.Err() == nil {
		best := 0
		for j, c := range cells {
			if c.gain > cells[best].gain {
				best = j
			}
		}
		c := cells[best]
		if c.gain == 0 {
			break
		}
		sides := [2][]Point{c.points[:c.cut], c.points[c.cut:]}
		runs := [2]starts{drawStarts(len(sides[0]), rng), drawStarts(len(sides[1]), rng)}
		cells = slices.Insert(cells, best, cell{})
		t.Limit(len(c.points)/pointsPerCutWorker).Each(2, func(_, i int) { cells[best+i] = newCell(sides[i], runs[i]) })
	}
	return cells
}

// starts holds the indices of the two points from which each run of 2-means starts.
type starts [twoMeansRuns][2]int

// drawStarts draws the starts for a cell of n points. They are drawn before the work is shared
// out, so that the order of the workers cannot change them.
func drawStarts(n int, rng *rand.Rand) (s starts) {
	for run := range s {
		s[run] = [2]int{rng.IntN(n), rng.IntN(n)}
	}
	return s
}

// newCell arranges the points on the two sides of the best cut that a few short runs of 2-means find.
func newCell(points []Point, runs starts) cell {
	c := cell{points: points}
	var best [2]Point
	total := sum(points)
	n := float64(len(points))
	spread := 0.0 // the mean squared distance by which the best cut moves a point's centre
	for _, start := range runs {
		centres := [2]Point{points[start[0]], points[start[1]]}
		if centres[0] == centres[1] {
			other := slices.IndexFunc(points, func(p Point) bool { return p != centres[0] })
			if other < 0 {
				return c
			}
			centres[1] = points[other]
		}
		for range twoMeansSteps {
			cut, first := partition(points, centres)
			if cut == 0 || cut == len(points) {
				break
			}
			means := [2]Point{mean(first, cut), mean(total.Plus(-1, first), len(points)-cut)}
			share := float64(cut) / n
			between := share * (1 - share) * means[0].SquaredDistance(&means[1])
			if between > spread {
				spread = between
				best = centres
			}
			if centres == means {
				break
			}
			centres = means
		}
	}
	c.cut, _ = partition(points, best)
	c.gain = n * math.Sqrt(math.Sqrt(spread))
	return c
}

// partition moves the points that are nearer the first centre to the front, and returns their number and their sum.
func partition(points []Point, centres [2]Point) (cut int, total Point) {
	var sumX, sumY, sumZ float64
	for first := 0; first < len(points); first += simd.WordBits {
		chunk := points[first:min(len(points), first+simd.WordBits)]
		for nearer := markNearer(chunk, centres); nearer != 0; nearer &= nearer - 1 { // Each step clears the lowest bit that is set.
			p := &chunk[bits.TrailingZeros64(nearer)]
			q := &points[cut]
			// Coordinates are swapped in registers, where whole points would be copied through memory.
			x, y, z := p[0], p[1], p[2]
			p[0], p[1], p[2] = q[0], q[1], q[2]
			q[0], q[1], q[2] = x, y, z
			sumX += x
			sumY += y
			sumZ += z
			cut++
		}
	}
	return cut, Point{sumX, sumY, sumZ}
}

// markNearer sets bit i of a word if point i is nearer the first centre. That is faster than a branch for each point.
func markNearer(points []Point, centres [2]Point) (nearer uint64) {
	// The side of the plane between the centres costs a third as much as the two distances. Those decide only where
	// rounding might: squared distances on the lattice are under 2⁶², and so are rounded by under 2¹¹.
	const doubtful = 1 << 16
	a, b := centres[0], centres[1]
	x, y, z := b[0]-a[0], b[1]-a[1], b[2]-a[2]
	middle := (x*(a[0]+b[0]) + y*(a[1]+b[1]) + z*(a[2]+b[2])) / 2
	for i := len(points) - 1; i >= 0; i-- {
		p := &points[i]
		side := x*p[0] + y*p[1] + z*p[2] - middle
		if side*side < doubtful*doubtful {
			side = p.SquaredDistance(&centres[0]) - p.SquaredDistance(&centres[1])
		}
		nearer = 2*nearer + math.Float64bits(side)>>63 // which is the sign bit
	}
	return nearer
}

// sum returns the sum of the points. On the lattice of [snap] it is exact, so their order does not matter.
func sum(points []Point) Point {
	var x, y, z float64
	for i := range points {
		x += points[i][0]
		y += points[i][1]
		z += points[i][2]
	}
	return Point{x, y, z}
}

// mean returns the mean of count points, given their sum.
func mean(sum Point, count int) Point {
	n := float64(count)
	return Point{sum[0] / n, sum[1] / n, sum[2] / n}
}
