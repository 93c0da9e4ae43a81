package fit_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/meigen"
)

const awkwardRows = 196

// awkward is a change to simulated rows, the basis for them, and a word of the warning that they draw.
type awkward struct {
	change  func(*moran.Data)
	options meigen.Options
	warning string
}

func awkwardInputs(t *testing.T) map[string]awkward {
	noise := fixture.Normal(rand.New(rand.NewPCG(8, 8)), awkwardRows)
	nearly := func(size float64, spatial bool) func(*moran.Data) {
		return func(d *moran.Data) {
			e := fixture.Must(fixture.Must(meigen.New(t.Context(), d.Coords, nil)).At(d.Coords))
			for i := range d.Y {
				d.Y[i] = 3 + 2*d.X[0].Values[i] + size*noise[i]
				if spatial {
					d.Y[i] += 9*e.At(i, 0) + 4*e.At(i, 5)
				}
			}
		}
	}
	return map[string]awkward{
		"no covariates":   {change: func(d *moran.Data) { d.X = nil }},
		"one covariate":   {change: func(d *moran.Data) { d.X = d.X[:1] }},
		"one eigenvector": {change: func(*moran.Data) {}, options: meigen.Options{Rank: 1}},
		"no eigenvectors": {func(d *moran.Data) { d.Coords = fixture.Grid(14, 1) }, meigen.Options{Kernel: meigen.Spherical}, "empty"},
		"grid":            {change: func(d *moran.Data) { d.Coords = fixture.Grid(14, 1) }},
		"line":            {change: func(d *moran.Data) { clear(d.Coords.Y) }},
		"degrees":         {change: func(d *moran.Data) { d.Coords.LonLat = true }},
		"repeats": {change: func(d *moran.Data) {
			clear(d.Coords.X[:150])
			clear(d.Coords.Y[:150])
		}},
		"outlier":       {change: func(d *moran.Data) { d.Coords.X[0] = 1e4 }, warning: "outlier"},
		"pure noise":    {change: func(d *moran.Data) { d.Y = noise }},
		"wild weights":  {change: func(d *moran.Data) { d.Weight = floats.LogSpan(make([]float64, awkwardRows), 1e-6, 1e6) }, warning: "case weights"},
		"nearly linear": {change: nearly(1e-9, false)},
		"linear":        {change: nearly(0, false), warning: "perfect"},
		"nearly smooth": {change: nearly(1e-4, true), warning: "perfect"},
		"smooth":        {change: nearly(0, true), warning: "perfect"},
		"regional dummy": {change: func(d *moran.Data) {
			for i, x := range d.Coords.X {
				d.X[0].Values[i] = max(0, math.Copysign(1, x-0.5))
			}
		}},
	}
}

// refusesBadRows spoils simulated rows, which prepare may first adapt to a model.
func refusesBadRows(t *testing.T, prepare func(*moran.Data), fit func(*moran.Data) error) {
	add := func(name string, value func(d *moran.Data, i int) float64) func(*moran.Data) {
		return func(d *moran.Data) {
			c := moran.Column{Name: name}
			for i := range d.Y {
				c.Values = append(c.Values, value(d, i))
			}
			d.X = append(d.X, c)
		}
	}
	first := func(n int) func(*moran.Data) {
		return func(d *moran.Data) {
			*d = *fixture.Simulate(n, 3, 6)
			prepare(d)
		}
	}
	for name, c := range map[string]struct {
		spoil func(*moran.Data)
		kind  error
		words []string
	}{
		"NaN":        {func(d *moran.Data) { d.X[1].Values[7] = math.NaN() }, moran.ErrMissing, []string{`"x2"`, "row 8 (index 7)", "DropIncomplete"}},
		"Inf":        {func(d *moran.Data) { d.Y[3] = math.Inf(1) }, moran.ErrMissing, []string{`"Y"`, "+Inf", "index 3"}},
		"constant":   {add("c", func(*moran.Data, int) float64 { return 0.1 }), moran.ErrCollinear, []string{`"c" is constant`}},
		"constant y": {func(d *moran.Data) { d.Y = slices.Repeat([]float64{1}, 100) }, moran.ErrCollinear, []string{`"Y" is constant`}},
		"collinear": {
			add("sum", func(d *moran.Data, i int) float64 { return 5 + d.X[0].Values[i] - 1e3*d.X[1].Values[i] }),
			moran.ErrCollinear, []string{`"sum" is collinear with "x1", "x2"`},
		},
		"duplicate": {func(d *moran.Data) { d.X[1].Name = "x1" }, moran.ErrName, []string{`"x1"`}},
		"lengths":   {func(d *moran.Data) { d.X[0].Values = d.X[0].Values[1:] }, moran.ErrLength, []string{`"x1"`, "99", "100"}},
		"two rows":  {first(2), moran.ErrTooFew, []string{"rows", " 2 "}},
		"few rows":  {first(5), moran.ErrTooFew, []string{"5 rows", "too few"}},
		"no y":      {func(d *moran.Data) { d.Y = nil }, moran.ErrTooFew, []string{"Data.Y"}},
		"no coords": {func(d *moran.Data) { d.Coords = moran.Coords{} }, moran.ErrTooFew, []string{"Coords.X"}},
		"weight":    {func(d *moran.Data) { d.Weight = make([]float64, 100) }, moran.ErrRange, []string{"Weight", "is 0", "above 0"}},
		"offset":    {func(d *moran.Data) { d.Offset = make([]float64, 100) }, moran.ErrRange, []string{"Offset", "above 0"}},
		"latitude": {func(d *moran.Data) {
			d.Coords.LonLat = true
			d.Coords.Y[4] = 91
		}, moran.ErrRange, []string{"91", "90"}},
		"time": {func(d *moran.Data) { d.Coords.Time = []moran.Column{{Name: "day", Values: d.Y[:7]}} }, moran.ErrLength, []string{`"day"`}},
	} {
		t.Run(name, func(t *testing.T) {
			d := fixture.Simulate(100, 3, 6)
			prepare(d)
			c.spoil(d)
			fixture.Refused(t, fit(d), c.kind, c.words...)
		})
	}

}
