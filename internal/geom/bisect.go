package geom

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/gomoran/moran/internal/sys/parallel"
)

// cell is a run of points, already arranged on the two sides of its best cut.
type cell struct {
	points []Point
	cut    int
	gain   float64 // of cutting; 0 if the points are all the same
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
		from := [2]starts{drawStarts(len(sides[0]), rng), drawStarts(len(sides[1]), rng)}
		cells = slices.Insert(cells, best, cell{})
		t.Limit(len(c.points)/64).Each(2, func(_, i int) { cells[best+i] = newCell(sides[i], from[i]) })
	}
	return cells
}

// starts picks two points for each run of 2-means.
type starts [3][2]int

func drawStarts(n int, rng *rand.Rand) (s starts) {
	for run := range s {
		s[run] = [2]int{rng.IntN(n), rng.IntN(n)}
	}
	return s
}

// newCell takes the best of a few short runs of 2-means.
func newCell(points []Point, from starts) cell {
	c := cell{points: points}
	var best [2]Point
	total := sum(points)
	n := float64(len(points))
	spread := 0.0 // the mean squared distance moved
	for _, start := range from {
		ends := [2]Point{points[start[0]], points[start[1]]}
		if ends[0] == ends[1] {
			other := slices.IndexFunc(points, func(p Point) bool { return p != ends[0] })
			if other < 0 {
				return c
			}
			ends[1] = points[other]
		}
		for range 6 {
			cut := partition(points, ends)
			if cut == 0 || cut == len(points) {
				break
			}
			first := sum(points[:cut])
			means := [2]Point{mean(first, cut), mean(total.Plus(-1, first), len(points)-cut)}
			share := float64(cut) / n
			if s := share * (1 - share) * means[0].SquaredDistance(&means[1]); s > spread {
				spread = s
				best = ends
			}
			if ends == means {
				break
			}
			ends = means
		}
	}
	c.cut = partition(points, best)
	c.gain = n * math.Sqrt(math.Sqrt(spread))
	return c
}

// partition moves the points that are nearer the first end to the front, and
// returns their number. It marks 64 at a time, which is faster than a branch.
func partition(points []Point, ends [2]Point) (cut int) {
	for some := range slices.Chunk(points, 64) {
		var nearer uint64
		for i := len(some) - 1; i >= 0; i-- {
			nearer = 2*nearer + uint64(oneIf(some[i].SquaredDistance(&ends[0]) < some[i].SquaredDistance(&ends[1])))
		}
		for ; nearer != 0; nearer &= nearer - 1 {
			p := &some[bits.TrailingZeros64(nearer)]
			q := &points[cut]
			p[0], p[1], p[2], q[0], q[1], q[2] = q[0], q[1], q[2], p[0], p[1], p[2]
			cut++
		}
	}
	return cut
}

// sum is exact on the lattice.
func sum(points []Point) Point {
	var x, y, z float64
	for i := range points {
		x += points[i][0]
		y += points[i][1]
		z += points[i][2]
	}
	return Point{x, y, z}
}

func mean(sum Point, count int) Point {
	n := float64(count)
	return Point{sum[0] / n, sum[1] / n, sum[2] / n}
}
