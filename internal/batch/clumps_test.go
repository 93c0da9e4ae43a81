package batch_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/batch"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/sys/parallel"
)

func TestClumpsKeepTheirNeighboursInAnyOrder(t *testing.T) {
	const n, side = 400_000, 0.25
	d := fixture.Simulate(n, 2, 1)
	whole := batch.ClumpsOf(d, side).Rows
	if whole.Len() < 10_000 || whole.Len() > 40_000 {
		t.Fatalf("the sample has %d rows", whole.Len())
	}
	var merged batch.Clumps
	for rows := range slices.Chunk(rand.New(rand.NewPCG(1, 1)).Perm(n), 30_001) {
		merged = merged.Plus(batch.ClumpsOf(fixture.Must(d.Subset(rows)), side))
	}
	if !slices.Equal(slices.Sorted(slices.Values(whole.Y)), slices.Sorted(slices.Values(merged.Rows.Y))) {
		t.Error("the order, or the split, matters")
	}

	// A plain sample of this size would put neighbours four times as far apart.
	spacing := func(among *moran.Data) (sumOfLogs float64) {
		search := geom.Nearest{Tree: geom.NewTree(parallel.Team{}, geom.Points{among.Coords.X, among.Coords.Y}), K: 2}
		for i, x := range whole.Coords.X {
			found := search.To(geom.Point{x, whole.Coords.Y[i]})
			sumOfLogs += math.Log(max(found[0].Squared, found[1].Squared)) / 2
		}
		return math.Exp(sumOfLogs / float64(whole.Len()))
	}
	fixture.Relative(t, "the spacing", spacing(whole), spacing(d), 0.1)
}
