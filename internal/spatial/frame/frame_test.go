package frame_test

import (
	"context"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/opaque"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/meigen"
)

// Every kernel at every row is compared with what its cell makes of it.
func TestCellsKeepTheirErrorBound(t *testing.T) {
	house := fixture.House().Coords
	globe := fixture.Simulate(30_000, 1, 2).Coords
	for i := range globe.X {
		globe.X[i] = 180 + 30*globe.X[i]
		globe.Y[i] = 90 * math.Tanh(globe.Y[i])
		globe.LonLat = true
	}
	for name, c := range map[string]moran.Coords{"houses": house, "globe": globe, "lattice": fixture.Grid(200, 30)} {
		for _, kernel := range []meigen.Kernel{meigen.Exponential, meigen.Gaussian, meigen.Spherical} {
			kernels := *opaque.Core[spatial.Basis](fixture.Must(meigen.Nystrom(t.Context(), c, &meigen.Options{Rank: 100, Kernel: kernel})))
			kernels.Deferred = true
			rows := frame.Frame{Space: &kernels}.At(parallel.Team{}, kernels.Own(), nil).Divide(parallel.Team{}, 30)
			own := rows.NewReader()
			plain := rows.NewReader()
			whole := rows.Spans(1, 1)[0]
			worst := 0.0
			work := 0
			seen := []int32{}
			descent := frame.Descent[[]dense.Diagonal]{
				Narrow: func(ups []dense.Diagonal, c *frame.Cell, _ *dense.Arena) []dense.Diagonal {
					return slices.Concat(c.Up, ups)
				},
				Tile: func(ups []dense.Diagonal, c *frame.Cell, lo, hi int) {
					got := own.Tile(c, lo, hi)
					work += got.Rows * got.Cols
					seen = append(seen, c.Rows[lo:hi]...)
					whole.Rows = c.Rows
					for _, up := range ups {
						got = up.Mul(parallel.Team{}, got)
					}
					for i, want := range plain.Tile(whole, lo, hi).Data {
						worst = max(worst, math.Abs(got.Data[i]-want))
					}
				},
			}
			for _, top := range rows.Cells() {
				descent.Visit(top, nil)
			}
			t.Logf("%s, %v: error %.1e, mean width %d", name, kernel, worst, work/len(c.X))
			slices.Sort(seen)
			if worst > 2e-8 || work > 75*len(c.X) || !slices.Equal(seen, spatial.Count(len(c.X))) {
				t.Errorf("%s, %v: error %v, mean width %d, %d rows", name, kernel, worst, work/len(c.X), len(seen))
			}
		}
	}
}

// largest returns the most rows in an undivided cell.
func largest(cells []*frame.Cell) (rows int) {
	for _, c := range cells {
		rows = max(rows, largest(c.Parts))
		if c.Parts == nil {
			rows = max(rows, len(c.Rows))
		}
	}
	return rows
}

func TestClumpsAreSpreadOutAndKeepTheirNeighbours(t *testing.T) {
	c := fixture.Grid(200, 200)
	kernels := *opaque.Core[spatial.Basis](fixture.Must(meigen.Nystrom(t.Context(), c, &meigen.Options{Rank: 100})))
	kernels.Deferred = true
	rows := frame.Frame{Space: &kernels}.At(parallel.Team{}, kernels.Own(), nil).Divide(parallel.Team{}, 30)
	if all := rows.Clumps(25_000); !slices.Equal(all, spatial.Count(40_000)) {
		t.Errorf("a sample of most rows has %d", len(all))
	}
	sample := rows.Clumps(10_000)
	taken := map[int32]bool{}
	quadrants := [4]int{}
	paired := 0
	for _, i := range sample {
		taken[i] = true
		quadrants[i/20_000*2+i%200/100]++
	}
	for i := range taken {
		if taken[i+1] {
			paired++
		}
	}
	// A quadrant may lose a cell at each end. A quarter of the rows at random would keep a quarter of their neighbours.
	if n := len(sample); n != len(taken) || n < 9_000 || n > 11_000 || slices.Min(quadrants[:]) < n/4-2*largest(rows.Cells()) || paired < n*4/5 {
		t.Errorf("%d rows, %d distinct, %v by quadrant, %d beside another", n, len(taken), quadrants, paired)
	}
}

func ExampleFrame_AddAxis() {
	d := fixture.InTime(300, 12, 1)
	j := fixture.Must(job.New(context.Background(), moran.Control{}))
	f := frame.Frame{Space: opaque.Core[spatial.Basis](fixture.Must(meigen.New(context.Background(), d.Coords, nil)))}
	err := f.AddAxis(j, "month", frame.Place(d.Coords.Time[0].Values, 1), moran.Time{Periods: map[string]float64{"month": 1}})
	fmt.Print(f, f.Widths(), err)
	// Output:
	// Basis: 61 eigenvectors on 300 sites (exact; exponential kernel, range 0.09811)
	// Time: 4 eigenvectors on 12 values of month (range 0.08238, period 1), and 28 products with space
	//  [61 4 28] <nil>
}
