package geom_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/graph/path"
	"gonum.org/v1/gonum/graph/simple"
	"pgregory.net/rapid"

	"github.com/gomoran/moran/internal/fixture/property"
	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// lattice draws points with many ties and repeats.
func lattice(t *rapid.T) geom.Points {
	p := geom.New(rapid.IntRange(2, 3).Draw(t, "axes"), rapid.IntRange(1, 60).Draw(t, "n"))
	for _, axis := range p {
		for i := range axis {
			axis[i] = float64(rapid.IntRange(0, 6).Draw(t, "x"))
		}
	}
	return p
}

func distance(p geom.Points, i int, q geom.Point) float64 {
	from := p.At(i)
	return math.Sqrt(from.SquaredDistance(&q))
}

func TestSpanningTreeAgreesWithKruskal(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		p := lattice(t)
		g := simple.NewWeightedUndirectedGraph(0, 0)
		for i := range p.Len() {
			for j := range i {
				g.SetWeightedEdge(g.NewWeightedEdge(simple.Node(i), simple.Node(j), distance(p, i, p.At(j))))
			}
		}
		tree := geom.SpanningTree(parallel.Team{}, p)
		total := 0.0
		for _, e := range tree {
			total += distance(p, e.From, p.At(e.To))
		}
		if want := path.Kruskal(simple.NewWeightedUndirectedGraph(0, 0), g); len(tree) != p.Len()-1 || math.Abs(total-want) > 1e-9 {
			t.Fatalf("%d edges of length %v, want %v", len(tree), total, want)
		}
	})
}

func TestKMeansGivesDistinctCentres(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		p := lattice(t)
		k := rapid.IntRange(1, 70).Draw(t, "k")
		distinct := func(p geom.Points) int {
			seen := map[geom.Point]bool{}
			for i := range p.Len() {
				seen[p.At(i)] = true
			}
			return len(seen)
		}
		centres := geom.KMeans(parallel.Team{}, p, k, rand.New(rand.NewPCG(1, 1)))
		if want := min(k, distinct(p)); centres.Len() != want || distinct(centres) != want {
			t.Fatalf("%d centres, %d of them distinct, want %d", centres.Len(), distinct(centres), want)
		}
	})
}

func TestKMeansCentresAreTheMeansOfTheirPoints(t *testing.T) {
	const n, k = 800, 25
	rng := rand.New(rand.NewPCG(2, 2))
	p := geom.New(2, n)
	for i := range n {
		p.Set(i, geom.Point{rng.NormFloat64(), rng.ExpFloat64()})
	}
	centres := geom.KMeans(parallel.Team{}, p, k, rng)
	offsets := make([]geom.Point, k)
	d := make([]float64, k)
	for i := range n {
		centres.SquaredDistances(d, p.At(i))
		j := slices.Index(d, slices.Min(d))
		offsets[j] = offsets[j].Plus(1, p.At(i))
		offsets[j] = offsets[j].Plus(-1, centres.At(j))
	}
	for j, offset := range offsets {
		if offset.SquaredDistance(&geom.Point{}) > 1e-12 {
			t.Errorf("the points of centre %d are off by %v in all", j, offset)
		}
	}
}

// countdown is a context that is cancelled once it has been asked so many times.
type countdown struct {
	context.Context
	left *int
}

func (c countdown) Err() error {
	*c.left--
	if *c.left < 0 {
		return context.Canceled
	}
	return nil
}

func TestKMeansMayBeCancelledAtAnyMoment(t *testing.T) {
	const n, k = 200, 25
	rng := rand.New(rand.NewPCG(2, 2))
	p := geom.New(2, n)
	for i := range n {
		p.Set(i, geom.Point{rng.NormFloat64(), rng.ExpFloat64()})
	}
	for checks := 0; ; checks++ {
		left := checks
		centres := geom.KMeans(parallel.New(countdown{t.Context(), &left}, 1), p, k, rand.New(rand.NewPCG(1, 1)))
		if centres.Len() > k {
			t.Fatalf("%d centres, when cancelled at check %d", centres.Len(), checks)
		}
		if left >= 0 {
			return
		}
	}
}

func ExampleOnGlobe() {
	p := geom.OnGlobe([]float64{0, 90}, []float64{0, 0})
	fmt.Printf("%.0f km\n", geom.SpanningTree(parallel.Team{}, p)[0].Length)
	// Output: 9010 km
}
