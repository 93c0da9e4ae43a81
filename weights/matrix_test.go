package weights_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/james-bowman/sparse"
	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/weights"
)

func TestOperations(t *testing.T) {
	given := mat.NewDense(5, 5, []float64{0, 0, 3, 1, 0, 0, 2, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0})
	w := fixture.Must(weights.FromMatrix(given))
	triplets := sparse.NewCOO(5, 5, []int{2, 0, 0, 1, 0}, []int{0, 3, 2, 1, 2}, []float64{1, 1, 1, 2, 2})
	var both mat.Dense
	both.Add(given, given.T())
	both.Scale(0.5, &both)
	if !mat.Equal(w.CSR(), given) || !same(fixture.Must(weights.FromMatrix(triplets)), w) || !mat.Equal(w.Symmetrized().CSR(), &both) {
		t.Error("the weights changed")
	}
	w.CSR().Set(0, 2, 9)
	rows := w.RowStandardized()
	got := fmt.Sprint(fixture.Must(rows.Lag([]float64{1, 2, 4, 8, 16})), w.Islands(), w.Components(), w.IsSymmetric(), w.Symmetrized().IsSymmetric(),
		fixture.Must(fixture.Must(rows.Subset([]int{3, 0})).Lag([]float64{5, 7})), new(weights.Matrix).Len())
	if want := "[5 2 1 0 0] [1 3 4] [[0 2 3] [1] [4]] false true [0 5] 0"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}

	fixture.Refused(t, fixture.Err(weights.FromMatrix(mat.NewDense(2, 3, nil))), moran.ErrLength, "2 × 3")
	fixture.Refused(t, fixture.Err(weights.FromMatrix(mat.NewDense(2, 2, []float64{0, -1, 0, 0}))), moran.ErrRange, "(0, 1)", "-1")
	fixture.Refused(t, fixture.Err(weights.FromMatrix(mat.NewDense(1, 1, []float64{math.NaN()}))), moran.ErrMissing, "NaN")
	fixture.Refused(t, fixture.Err(w.Subset([]int{1, 1})), moran.ErrRange, "repeated")
	fixture.Refused(t, fixture.Err(w.Align([]string{"1", "02"})), moran.ErrName, `"02"`, "row 2")
	fixture.Refused(t, fixture.Err(w.WithIDs([]string{"a", "b", "c", "d", "a"})), moran.ErrName, `"a"`)
	fixture.Refused(t, fixture.Err(w.Lag(nil)), moran.ErrLength, "5", "0")
	fixture.Refused(t, fixture.Err((*weights.Matrix)(nil).Lag(nil)), moran.ErrTooFew, "no graph")
}

func TestDropIncompleteCutsBoth(t *testing.T) {
	line := fixture.Must(weights.Grid(1, 5, 4)).RowStandardized()
	nan := math.NaN()
	c := fixture.Must(weights.DropIncomplete(&moran.Data{Y: []float64{1, nan, 3, 4, 5}}, line))
	lag := fixture.Must(c.Graph.Lag(c.Data.Y))
	if !slices.Equal(c.Kept, []int{0, 2, 3, 4}) || !slices.Equal(c.NewIslands, []int{0}) || !slices.Equal(lag, []float64{0, 4, 4, 4}) {
		t.Errorf("%+v, with lags %v", c, lag)
	}
	panel := &moran.Data{Y: []float64{1, nan, nan, 2, nan, 3}, Coords: moran.Coords{Site: []string{"3", "3", "4", "5", "5", "2"}}}
	if c := fixture.Must(weights.DropIncomplete(panel, line)); !slices.Equal(c.Graph.IDs(), []string{"3", "5", "2"}) || !slices.Equal(c.NewIslands, []int{1}) {
		t.Errorf("%+v", c)
	}
	fixture.Refused(t, fixture.Err(weights.DropIncomplete(&moran.Data{Y: []float64{1, 2}}, line)), moran.ErrLength, "5", "2")
}
