package geom

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"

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
			cut := partition(points, centres)
			if cut == 0 || cut == len(points) {
				break
			}
			first := sum(points[:cut])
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
	c.cut = partition(points, best)
	c.gain = n * math.Sqrt(math.Sqrt(spread))
	return c
}

// partition moves the points that are nearer the first centre to the front, and returns their number.
// It marks them in the bits of a word, which is faster than a branch for each point.
func partition(points []Point, centres [2]Point) (cut int) {
	const wordBits = 64
	for chunk := range slices.Chunk(points, wordBits) {
		var nearer uint64 // Bit i is set if point i is nearer the first centre.
		for i := len(chunk) - 1; i >= 0; i-- {
			toFirst := chunk[i].SquaredDistance(&centres[0])
			toSecond := chunk[i].SquaredDistance(&centres[1])
			nearer = 2*nearer + uint64(oneIf(toFirst < toSecond))
		}
		for ; nearer != 0; nearer &= nearer - 1 { // Each step clears the lowest bit that is set.
			p := &chunk[bits.TrailingZeros64(nearer)]
			q := &points[cut]
			// Coordinates are swapped in registers, where whole points would be copied through memory.
			p[0], q[0] = q[0], p[0]
			p[1], q[1] = q[1], p[1]
			p[2], q[2] = q[2], p[2]
			cut++
		}
	}
	return cut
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

// oneIf returns 1 for true and 0 for false. It compiles to no branch.
func oneIf(b bool) int {
	if b {
		return 1
	}
	return 0
}
