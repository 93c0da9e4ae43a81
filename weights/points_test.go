package weights_test

import (
	"cmp"
	"errors"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/spatial/r3"
	"pgregory.net/rapid"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/fixture/property"
	"github.com/gomoran/moran/weights"
)

// lattice draws points with many ties and repeats, and the same in another unit.
func lattice(t *rapid.T, most, side int) (whole, scaled moran.Coords) {
	step := rapid.SampledFrom([]float64{1, 0.1, 1e3 / 3}).Draw(t, "step")
	for range rapid.IntRange(2, most).Draw(t, "n") {
		x := float64(rapid.IntRange(0, side).Draw(t, "x"))
		y := float64(rapid.IntRange(0, side).Draw(t, "y"))
		whole.X = append(whole.X, x)
		whole.Y = append(whole.Y, y)
		scaled.X = append(scaled.X, 500+step*x)
		scaled.Y = append(scaled.Y, 1+step*y)
	}
	return whole, scaled
}

func neighbors(w *weights.Matrix, i int) []int {
	sites, _ := w.Neighbors(i)
	return sites
}

func distance(c moran.Coords, i, j int) float64 {
	if c.LonLat {
		return r3.Norm(r3.Sub(onGlobe(c, i), onGlobe(c, j)))
	}
	return math.Sqrt((c.X[i]-c.X[j])*(c.X[i]-c.X[j]) + (c.Y[i]-c.Y[j])*(c.Y[i]-c.Y[j]))
}

func onGlobe(c moran.Coords, i int) r3.Vec {
	lon := c.X[i] * math.Pi / 180
	lat := c.Y[i] * math.Pi / 180
	return r3.Scale(6371, r3.Vec{X: math.Cos(lat) * math.Cos(lon), Y: math.Cos(lat) * math.Sin(lon), Z: math.Sin(lat)})
}

// byDistance lists the other sites, with ties as KNN states them.
func byDistance(c moran.Coords, i int) (others []int) {
	for k := 1; k < len(c.X); k++ {
		others = append(others, (i+k)%len(c.X))
	}
	slices.SortStableFunc(others, func(a, b int) int {
		if distance(c, i, a)+distance(c, i, b) == 0 {
			return 0
		}
		return cmp.Or(cmp.Compare(distance(c, i, a), distance(c, i, b)), cmp.Compare(c.X[a], c.X[b]), cmp.Compare(c.Y[a], c.Y[b]), a-b)
	})
	return others
}

func TestNearestAndBandsAreBruteForce(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		whole, c := lattice(t, 120, rapid.IntRange(0, 12).Draw(t, "side"))
		k := rapid.IntRange(1, min(15, len(c.X)-1)).Draw(t, "k")
		knn := fixture.Must(weights.KNN(c, k))
		band := fixture.Must(weights.DistanceBand(c, distance(c, 0, 1)))
		for i := range c.X {
			others := byDistance(whole, i)
			if want := slices.Sorted(slices.Values(others[:k])); !slices.Equal(neighbors(knn, i), want) {
				t.Fatalf("site %d has the nearest %v, want %v", i, neighbors(knn, i), want)
			}
			others = slices.DeleteFunc(others, func(j int) bool { return distance(whole, i, j) > distance(whole, 0, 1) })
			slices.Sort(others)
			if !slices.Equal(neighbors(band, i), others) {
				t.Fatalf("site %d has the band %v, want %v", i, neighbors(band, i), others)
			}
		}
	})
}

// scatter returns random degrees within a latitude of the north pole.
func scatter(n int, latitude float64) moran.Coords {
	rng := rand.New(rand.NewPCG(1, 1))
	c := moran.Coords{LonLat: true}
	for range n {
		c.X = append(c.X, 360*rng.Float64())
		c.Y = append(c.Y, 90-(90-latitude)*math.Sqrt(rng.Float64()))
	}
	return c
}

func TestDegreesAreOnTheGlobe(t *testing.T) {
	c := scatter(300, -90)
	knn := fixture.Must(weights.KNN(c, 5))
	band := fixture.Must(weights.DistanceBand(c, 1500))
	for i := range c.X {
		others := byDistance(c, i)
		within := slices.IndexFunc(others, func(j int) bool { return distance(c, i, j) > 1500 })
		if !slices.Equal(neighbors(knn, i), slices.Sorted(slices.Values(others[:5]))) || !slices.Equal(neighbors(band, i), slices.Sorted(slices.Values(others[:within]))) {
			t.Fatalf("site %d", i)
		}
	}
	// A triangulation of the sphere is the convex hull, less its underside for a region.
	for _, latitude := range []float64{-90, 80} {
		c := scatter(40, latitude)
		want := mat.NewDense(40, 40, nil)
		for k := range 40 * 40 * 40 {
			a := k / 1600
			b := k / 40 % 40
			d := k % 40
			normal := r3.Cross(r3.Sub(onGlobe(c, b), onGlobe(c, a)), r3.Sub(onGlobe(c, d), onGlobe(c, a)))
			face := r3.Norm(normal) > 1e-3 && (latitude < 0 || r3.Dot(normal, onGlobe(c, a)) > 0)
			for i := 0; i < 40 && face; i++ {
				face = i == a || i == b || i == d || r3.Dot(normal, r3.Sub(onGlobe(c, i), onGlobe(c, a))) < 0
			}
			if face {
				want.Set(a, b, 1)
				want.Set(b, a, 1)
			}
		}
		if !mat.Equal(fixture.Must(weights.Delaunay(c)).CSR(), want) {
			t.Errorf("above latitude %v, the triangulation is not the hull", latitude)
		}
	}
}

// lifted is a point on the paraboloid in whole numbers, raised by an amount that
// dwarfs that of every point before it, and is dwarfed by any real difference.
type lifted [3]*big.Int

func lift(c moran.Coords, i, rank int) (p lifted) {
	p[2] = new(big.Int)
	for a, v := range []float64{c.X[i], c.Y[i]} {
		p[a], _ = big.NewFloat(math.Ldexp(v, 52)).Int(nil)
		p[2].Add(p[2], new(big.Int).Mul(p[a], p[a]))
	}
	p[2].Lsh(p[2], uint(150*len(c.X))).SetBit(p[2], 150*rank, 1)
	return p
}

func (p lifted) minus(q lifted) (d lifted) {
	for a := range p {
		d[a] = new(big.Int).Sub(p[a], q[a])
	}
	return d
}

func (p lifted) cross(q lifted) *big.Int {
	return new(big.Int).Sub(new(big.Int).Mul(p[0], q[1]), new(big.Int).Mul(p[1], q[0]))
}

func below(a, b, c, d lifted) bool {
	rows := [3]lifted{a.minus(d), b.minus(d), c.minus(d)}
	det := new(big.Int)
	for k, row := range rows {
		det.Add(det, new(big.Int).Mul(row[2], rows[(k+1)%3].cross(rows[(k+2)%3])))
	}
	return det.Sign() > 0
}

func TestDelaunayIsBruteForce(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		whole, c := lattice(t, 16, rapid.IntRange(1, 5).Draw(t, "side"))
		n := len(c.X)
		flat := true
		points := make([]lifted, n)
		ranks := make([]int, n)
		for i := range n {
			for j := range n {
				if cmp.Or(cmp.Compare(c.X[j], c.X[i]), cmp.Compare(c.Y[j], c.Y[i])) < 0 {
					ranks[i]++
				}
				flat = flat && (whole.X[i]-whole.X[0])*(whole.Y[j]-whole.Y[0]) == (whole.X[j]-whole.X[0])*(whole.Y[i]-whole.Y[0])
			}
			points[i] = lift(c, i, ranks[i])
		}
		got := fixture.Must(weights.Delaunay(c)).CSR()
		for k := range n * n {
			i, j := k/n, k%n
			linked := i != j && ranks[i] == ranks[j]
			if flat {
				linked = i != j && !slices.ContainsFunc(ranks, func(r int) bool { return (r-ranks[i])*(r-ranks[j]) < 0 })
			}
			for _, third := range points {
				a, b := points[i], points[j]
				turn := a.minus(third).cross(b.minus(third)).Sign()
				if turn < 0 {
					a, b = b, a
				}
				linked = linked || !flat && turn != 0 && !slices.ContainsFunc(points, func(d lifted) bool { return below(a, b, third, d) })
			}
			if (got.At(i, j) == 1) != linked {
				t.Fatalf("%v: sites %d and %d should be linked: %t", c, i, j, linked)
			}
		}
	})
}

// A triangulation of n points, h of them on the hull, has 3n - 3 - h edges.
func TestDelaunayOfLargeDegenerateSets(t *testing.T) {
	var circle moran.Coords
	for i := range 3000 {
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / 3000)
		circle.X = append(circle.X, 1e90*cos)
		circle.Y = append(circle.Y, 1e90*sin)
	}
	fan := moran.Coords{X: floats.Span(make([]float64, 3000), 0, 1e-90), Y: make([]float64, 3000)}
	fan.Y[7] = 1e-95
	for hull, c := range map[int]moran.Coords{396: fixture.Grid(100, 0.1), 3000: circle, -3000: fan} {
		if w := fixture.Must(weights.Delaunay(c)); w.Links() != 2*(3*len(c.X)-3-max(hull, -hull)) || !w.IsSymmetric() {
			t.Error(hull, w)
		}
	}
}

func TestGridIsABand(t *testing.T) {
	var c moran.Coords
	for cell := range 5 * 7 {
		c.X = append(c.X, float64(cell%7))
		c.Y = append(c.Y, float64(cell/7))
	}
	for count, radius := range map[int]float64{4: 1, 8: math.Sqrt2, 12: 2} {
		w := fixture.Must(weights.Grid(5, 7, count))
		if !mat.Equal(w.CSR(), fixture.Must(weights.DistanceBand(c, radius)).CSR()) || len(neighbors(w, 17)) != count {
			t.Error(count, w)
		}
	}
}

func TestAPanelGetsOneGraphForItsSites(t *testing.T) {
	rows := fixture.Read("produc.csv")
	d := &moran.Data{Coords: moran.Coords{X: rows.Numbers("lon"), Y: rows.Numbers("lat"), LonLat: true, Site: rows["state"]}}
	_, states := fixture.Split(d, 17)
	labels := states.Coords.Site
	states.Coords.Site = nil
	shuffled := fixture.Must(d.Subset(rand.New(rand.NewPCG(1, 1)).Perm(d.Len())))
	for _, build := range []func(moran.Coords) (*weights.Matrix, error){
		weights.Delaunay,
		func(c moran.Coords) (*weights.Matrix, error) { return weights.KNN(c, 4) },
		func(c moran.Coords) (*weights.Matrix, error) { return weights.DistanceBand(c, 500) },
	} {
		w := fixture.Must(build(shuffled.Coords))
		if w.IDs()[0] != shuffled.Coords.Site[0] || !mat.Equal(fixture.Must(w.Align(labels)).CSR(), fixture.Must(build(states.Coords)).CSR()) {
			t.Error(w)
		}
	}
}

func TestBadPointsAreRefused(t *testing.T) {
	c := fixture.Grid(3, 1)
	fixture.Refused(t, fixture.Err(weights.KNN(c, 9)), moran.ErrRange, "k is 9", "[1, 8]")
	fixture.Refused(t, fixture.Err(weights.KNN(c, 0)), moran.ErrRange, "k is 0")
	fixture.Refused(t, fixture.Err(weights.DistanceBand(c, math.NaN())), moran.ErrRange, "radius")
	fixture.Refused(t, fixture.Err(weights.Delaunay(moran.Coords{})), moran.ErrTooFew, "Coords.X")
	fixture.Refused(t, fixture.Err(weights.Grid(3, 3, 6)), moran.ErrRange, "[4 8 12]")
	fixture.Refused(t, fixture.Err(weights.Grid(0, 3, 4)), moran.ErrRange, "0 × 3")
	c.Y[4] = 91
	c.LonLat = true
	fixture.Refused(t, fixture.Err(weights.Delaunay(c)), moran.ErrRange, "91", "index 4")
	for _, err := range []error{
		fixture.Err(weights.DistanceBand(fixture.Grid(200, 1), 1e6)), fixture.Err(weights.Delaunay(fixture.Grid(200, 0))), fixture.Err(weights.Grid(1e6, 1e6, 4)),
	} {
		if big := new(moran.MemoryError); !errors.As(err, &big) {
			t.Error(err)
		}
	}
}
