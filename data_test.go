package moran_test

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran"
)

func full() *moran.Data {
	return &moran.Data{
		Y: []float64{1, 2, 3}, X: []moran.Column{{"x", []float64{4, 5, 6}}},
		Coords: moran.Coords{
			X: []float64{7, 8, 9}, Y: []float64{10, 11, 12}, LonLat: true,
			Site: []string{"a", "b", "c"}, Time: []moran.Column{{"t", []float64{13, 14, 15}}},
		},
		Groups: []moran.Factor{{"g", []string{"d", "e", "f"}}},
		Weight: []float64{16, 17, 18}, Offset: []float64{19, 20, 21},
	}
}

func TestSubsetCopiesEveryField(t *testing.T) {
	d := full()
	reversed, err := d.Subset([]int{2, 1, 0})
	if err != nil || !reflect.DeepEqual(d, full()) {
		t.Fatalf("error %v; the data are now %v", err, d)
	}
	want := full()
	for _, values := range [][]float64{want.Y, want.X[0].Values, want.Coords.X, want.Coords.Y, want.Coords.Time[0].Values, want.Weight, want.Offset} {
		slices.Reverse(values)
	}
	slices.Reverse(want.Coords.Site)
	slices.Reverse(want.Groups[0].Labels)
	if !reflect.DeepEqual(reversed, want) {
		t.Errorf("got %v, want %v", reversed, want)
	}
	if _, err := d.Subset([]int{3}); !errors.Is(err, moran.ErrRange) {
		t.Errorf("a row out of range: %v", err)
	}
}

func TestValidate(t *testing.T) {
	if err := full().Validate(); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		spoil func(*moran.Data)
		kind  error
		name  string
		row   int
	}{
		{func(d *moran.Data) { d.Coords.Time[0].Values[2] = math.Inf(-1) }, moran.ErrMissing, "t", 2},
		{func(d *moran.Data) { d.Groups[0].Labels[1] = "" }, moran.ErrMissing, "g", 1},
		{func(d *moran.Data) { d.Y[0] = 1e200 }, moran.ErrRange, "Y", 0},
		{func(d *moran.Data) { d.Offset[1] = 0 }, moran.ErrRange, "Offset", 1},
		{func(d *moran.Data) { d.Coords.X[1] = 500 }, moran.ErrRange, "Coords.X", 1},
		{func(d *moran.Data) { d.Coords.Y = nil }, moran.ErrLength, "Coords.Y", -1},
		{func(d *moran.Data) { d.X[0].Values = nil }, moran.ErrLength, "x", -1},
		{func(d *moran.Data) { d.X[0].Name = "" }, moran.ErrName, "", -1},
		{func(d *moran.Data) { d.X[0].Name = moran.Intercept }, moran.ErrName, moran.Intercept, -1},
		{func(d *moran.Data) { d.Groups = append(d.Groups, d.Groups[0]) }, moran.ErrName, "g", -1},
	} {
		d := full()
		c.spoil(d)
		var e *moran.InputError
		if err := d.Validate(); !errors.As(err, &e) || !errors.Is(err, c.kind) || e.Name != c.name || e.Row != c.row {
			t.Errorf("got %#v, want %q in %q at %d", err, c.kind, c.name, c.row)
		}
	}
}

func ExampleData_DropIncomplete() {
	d := &moran.Data{
		Y: []float64{1.5, 2.5, 3.5},
		X: []moran.Column{{Name: "age", Values: []float64{10, math.NaN(), 30}}},
	}
	fmt.Println(d.Validate())

	complete, kept, err := d.DropIncomplete()
	fmt.Println(complete.Y, kept, err)
	// Output:
	// moran: "age" is NaN in row 2 (index 1): fill it in, or remove such rows with Data.DropIncomplete
	// [1.5 3.5] [0 2] <nil>
}

func ExampleFromMatrix() {
	m := mat.NewDense(2, 4, []float64{
		0, 1, 70, 3.5,
		1, 0, 90, 4.5,
	})
	d, err := moran.FromMatrix(m, []string{"east", "north", "area", "price"}, "price", "east", "north")
	fmt.Println(d.Y, d.X, d.Coords.X, d.Coords.Y, err)
	_, err = moran.FromMatrix(m, []string{"east", "north", "area", "price"}, "cost")
	fmt.Println(err)
	// Output:
	// [3.5 4.5] [{area [70 90]}] [0 1] [1 0] <nil>
	// moran: "cost" is not a column, or is used twice: the matrix has ["east" "north" "area" "price"]
}
