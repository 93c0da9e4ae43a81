package weights_test

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/weights"
)

func TestColumbusIsItsGALFiles(t *testing.T) {
	var file struct {
		Features []struct {
			Geometry struct{ Coordinates weights.Polygon }
		}
	}
	if err := json.Unmarshal(fixture.Must(os.ReadFile(fixture.Path("columbus.geojson"))), &file); err != nil {
		t.Fatal(err)
	}
	var areas []weights.Polygon
	for _, f := range file.Features {
		areas = append(areas, f.Geometry.Coordinates)
	}
	for name, w := range map[string]*weights.Matrix{"queen": fixture.Must(weights.Queen(areas, nil)), "rook": fixture.Must(weights.Rook(areas, nil))} {
		if want := fixture.Graph("columbus_" + name + ".gal"); !mat.Equal(w.CSR(), want.CSR()) {
			t.Errorf("%s: got %v, want %v", name, w, want)
		}
	}
}

func rectangle(x, y, width, height float64) weights.Polygon {
	return weights.Polygon{{{x, y}, {x + width, y}, {x + width, y + height}, {x, y + height}}}
}

func TestSnapClosesGaps(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var cells []weights.Polygon
	for cell := range 6 * 8 {
		cells = append(cells, rectangle(float64(cell%8)+0.001*rng.Float64(), float64(cell/8)+0.001*rng.Float64(), 0.997, 0.997))
	}
	o := &weights.ContiguityOptions{Snap: 0.01}
	if !mat.Equal(fixture.Must(weights.Rook(cells, o)).CSR(), fixture.Must(weights.Grid(6, 8, 4)).CSR()) ||
		!mat.Equal(fixture.Must(weights.Queen(cells, o)).CSR(), fixture.Must(weights.Grid(6, 8, 8)).CSR()) ||
		fixture.Must(weights.Queen(cells, nil)).Links() != 0 {
		t.Error("the cells are not a grid")
	}
}

func TestAwkwardPolygons(t *testing.T) {
	degrees := &weights.ContiguityOptions{LonLat: true}
	for name, c := range map[string]struct {
		a, b        weights.Polygon
		o           *weights.ContiguityOptions
		rook, queen int
	}{
		"bricks":            {rectangle(0, 0, 2, 1), rectangle(1, 1, 2, 1), nil, 2, 2},
		"a slanting side":   {weights.Polygon{{{0, 0}, {3, 1}, {3, 0}}}, weights.Polygon{{{0.3, 0.1}, {0.9, 0.3}, {0, 1}}}, nil, 2, 2},
		"a point on a side": {rectangle(0, 0, 2, 1), weights.Polygon{{{1, 1}, {2, 2}, {0, 2}}}, nil, 0, 2},
		"two corners":       {rectangle(0, 0, 1, 1), slices.Concat(rectangle(1, 1, 1, 1), rectangle(-1, -1, 1, 1)), nil, 0, 2},
		"an enclave":        {slices.Concat(rectangle(0, 0, 3, 3), rectangle(1, 1, 1, 1)), rectangle(1, 1, 1, 1), nil, 2, 2},
		"an overlap":        {rectangle(0, 0, 2, 2), rectangle(1, 1, 2, 2), nil, 0, 2},
		"in line, apart":    {rectangle(0, 0, 1, 1), rectangle(1.1, 0, 1, 1), nil, 0, 0},
		"the date line":     {rectangle(170, 0, 10, 5), rectangle(-180, 2, 10, 5), degrees, 2, 2},
		"across it":         {weights.Polygon{{{175, 0}, {-175, 0}, {-175, 5}, {175, 5}}}, rectangle(181, 5, 2, 2), degrees, 2, 2},
		"the pole":          {rectangle(0, 80, 10, 10), rectangle(90, 80, 10, 10), degrees, 0, 2},
	} {
		areas := []weights.Polygon{c.a, c.b}
		if rook, queen := fixture.Must(weights.Rook(areas, c.o)), fixture.Must(weights.Queen(areas, c.o)); rook.Links() != c.rook || queen.Links() != c.queen {
			t.Errorf("%s: %d rook links and %d queen links", name, rook.Links(), queen.Links())
		}
	}
	with := func(p weights.Polygon, o *weights.ContiguityOptions) error {
		return fixture.Err(weights.Rook([]weights.Polygon{rectangle(0, 0, 1, 1), p}, o))
	}
	fixture.Refused(t, with(nil, nil), moran.ErrMissing, "index 1")
	fixture.Refused(t, with(rectangle(0, math.NaN(), 1, 1), nil), moran.ErrMissing, "NaN")
	fixture.Refused(t, with(rectangle(0, 90, 1, 1), degrees), moran.ErrRange, "latitude")
	fixture.Refused(t, with(nil, &weights.ContiguityOptions{Snap: -1}), moran.ErrRange, "Snap")
	fixture.Refused(t, fixture.Err(weights.Queen(nil, nil)), moran.ErrTooFew, "no areas")
}
