package coarse_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/gomoran/moran/internal/geom/coarse"
	"github.com/gomoran/moran/internal/sys/parallel"
)

func squaredDistance(p, q coarse.Point) (sum float32) {
	for a := range p {
		sum += (p[a] - q[a]) * (p[a] - q[a])
	}
	return sum
}

func treeOf(t parallel.Team, points []coarse.Point, axes int) *coarse.Tree {
	return coarse.New(t, len(points), axes, func(i int) coarse.Point { return points[i] })
}

// Small whole coordinates give many ties and repeats, and exact distances.
func TestNearestIsAPlainSearch(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		axes := rapid.IntRange(1, coarse.MostAxes).Draw(t, "axes")
		side := rapid.SampledFrom([]int{1, 3, 30, 500}).Draw(t, "side")
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 1))
		draw := func() (p coarse.Point) {
			for a := range axes {
				p[a] = float32(rng.IntN(side))
			}
			return p
		}
		points := make([]coarse.Point, 1+rng.IntN(400))
		for i := range points {
			points[i] = draw()
		}
		tree := treeOf(parallel.Team{}, points, axes)
		for _, list := range [][]int32{tree.Order, tree.Tour()} {
			if len(slices.Compact(slices.Sorted(slices.Values(list)))) != len(points) {
				t.Fatal("not every point is listed once")
			}
		}
		search := tree.NewSearch()
		for range 20 {
			p, k, before := draw(), 1+rng.IntN(45), rng.IntN(len(points)+1)
			var got, want []float32
			for _, i := range tree.Order[:before] {
				want = append(want, squaredDistance(p, points[i]))
			}
			slices.Sort(want)
			ranks := search.Nearest(nil, p, k, before)
			for _, rank := range ranks {
				got = append(got, squaredDistance(p, tree.At(int(rank))))
			}
			slices.Sort(ranks)
			isSound := len(slices.Compact(ranks)) == len(got) && (before == 0 || int(slices.Max(ranks)) < before)
			if !isSound || !slices.Equal(got, want[:min(k, before)]) {
				t.Fatalf("the %d nearest before %d are at %v, not %v", k, before, got, want)
			}
		}
	})
}

func TestTheFirstPointsAreSpreadEvenly(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	points := make([]coarse.Point, 50_000)
	for i := range points {
		points[i] = coarse.Point{rng.Float32(), rng.Float32()}
	}
	tree := treeOf(parallel.Team{}, points, 2)
	if !slices.Equal(tree.Order, treeOf(parallel.New(context.Background(), 3), points, 2).Order) {
		t.Error("the workers matter")
	}
	meanGap := func(tree *coarse.Tree, first int) (squared float32) {
		search := tree.NewSearch()
		for _, p := range points {
			search.Nearest(nil, p, 1, first)
			squared += search.Gap() / float32(len(points))
		}
		return squared
	}
	for _, first := range []int{100, 1000, 5000} {
		own := meanGap(tree, first)
		random := meanGap(treeOf(parallel.Team{}, points[:first], 2), first)
		if own >= random {
			t.Errorf("the first %d leave a mean squared gap of %g, and so many random points one of %g", first, own, random)
		}
	}
}

func ExampleNew() {
	tree := coarse.New(parallel.Team{}, 7, 1, func(i int) coarse.Point { return coarse.Point{float32(i)} })
	fmt.Println(tree.Order[0])
	nearest := tree.NewSearch().Nearest(nil, coarse.Point{5.9}, 1, 7)
	fmt.Println(tree.Order[nearest[0]])
	// Output:
	// 3
	// 6
}
