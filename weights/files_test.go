package weights_test

import (
	"bytes"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/weights"
)

type format struct {
	read  func(io.Reader) (*weights.Matrix, error)
	write func(*weights.Matrix, io.Writer) error
}

var gal, gwt = format{weights.ReadGAL, (*weights.Matrix).WriteGAL}, format{weights.ReadGWT, (*weights.Matrix).WriteGWT}

func same(a, b *weights.Matrix) bool {
	for i := range a.Len() {
		to, values := a.Neighbors(i)
		if otherTo, otherValues := b.Neighbors(i); !slices.Equal(to, otherTo) || !slices.Equal(values, otherValues) {
			return false
		}
	}
	return slices.Equal(a.IDs(), b.IDs())
}

func (f format) roundTrip(t *testing.T, w *weights.Matrix) {
	var file bytes.Buffer
	if err := f.write(w, &file); err != nil {
		t.Fatal(err)
	}
	if back, err := f.read(&file); err != nil || !same(back, w) {
		t.Errorf("%v came back as %v: %v", w, back, err)
	}
}

func TestFilesKeepEverything(t *testing.T) {
	w := fixture.Must(fixture.Graph("elect80_queen.gal").WithIDs(fixture.Read("elect80.csv")["fips"]))
	gal.roundTrip(t, w)
	gwt.roundTrip(t, w.RowStandardized())
	gwt.roundTrip(t, fixture.Must(fixture.Graph("elect80_knn4.gal").Subset([]int{10, 0, 23, 5})))
	if len(w.Islands()) != 4 || w.IDs()[0] != "01001" {
		t.Error(w)
	}
	fixture.Refused(t, w.RowStandardized().WriteGAL(io.Discard), moran.ErrUnsupported, "WriteGWT")
	fixture.Refused(t, fixture.Must(fixture.Must(weights.Grid(1, 2, 4)).WithIDs([]string{"NEW YORK", "OHIO"})).WriteGWT(io.Discard), moran.ErrName, `"NEW YORK"`)
}

func TestOtherProgramsFiles(t *testing.T) {
	want := mat.NewDense(3, 3, []float64{0, 0, 1, 0, 0, 0, 1, 0, 0})
	for file, c := range map[string]struct {
		format
		ids string
	}{
		"3\n1 1\n3\n2 0\n\n3 1\n1\n":                             {gal, "1 2 3"},
		"\ufeff0 3 map ID\r\nb 1\r\n a \r\nc 0\r\n\"a\"\t1\r\nb": {gal, "b c a"},
		"0 3 map ID\n3 1 1\n1 3 1,0\n":                           {gwt, "1 2 3"},
		"3\n0 2 1\n2 0 1e0\n":                                    {gwt, "0 1 2"},
		"0 3 map ID\nb a 1\nc c 0\na b 1\n":                      {gwt, "b c a"},
	} {
		if w, err := c.read(strings.NewReader(file)); err != nil || !mat.Equal(w.CSR(), want) || strings.Join(w.IDs(), " ") != c.ids {
			t.Errorf("%q: %v, %q, %v", file, w, w.IDs(), err)
		}
	}
	unnamed := fixture.Must(weights.ReadGWT(strings.NewReader("0 3 map ID\nb a 1\na b 1\n")))
	if !mat.Equal(fixture.Must(unnamed.Align([]string{"a", "c", "b"})).CSR(), want) {
		t.Error("the island that has no id was lost")
	}
	fixture.Refused(t, fixture.Err(unnamed.Align([]string{"a", "B"})), moran.ErrName, `"B"`)
}

func TestBrokenFilesAreRefused(t *testing.T) {
	for file, c := range map[string]struct {
		format
		words string
	}{
		"":                        {gal, "empty"},
		"id,x,y\n":                {gal, "header"},
		"2\n1 1\n2\n":             {gal, "has 2 sites, but the file lists 1"},
		"2\n1 1\n2\n2 2\n1":       {gal, `line 5: site "2" should have 2 neighbours, but has 1`},
		"2\n1 1\n9\n2 0\n":        {gal, `line 3: the neighbour "9"`},
		"2\n1 0\n1 0\n":           {gal, "listed twice"},
		"2\n1 2 0.5\n":            {gal, "line 2"},
		"2\n1 2\n":                {gwt, "two ids and a weight"},
		"2\n1 2 -1\n":             {gwt, "weight is -1"},
		"2\n1 2 NaN\n":            {gwt, "weight is NaN"},
		"2\n1 2 1\n1 2 1\n":       {gwt, "listed twice"},
		"2\n1 2 1\n1 3 1\n":       {gwt, "names more"},
		"0 2000000000 a b\n1 2 1": {gwt, "names only 2"},
	} {
		fixture.Refused(t, fixture.Err(c.read(strings.NewReader(file))), moran.ErrFormat, c.words)
	}
	cut := io.MultiReader(strings.NewReader("2\n1 2 1\n"), iotest.ErrReader(io.ErrUnexpectedEOF))
	fixture.Refused(t, fixture.Err(weights.ReadGWT(cut)), io.ErrUnexpectedEOF, "GWT")
}

func FuzzRead(f *testing.F) {
	f.Add("3\n1 1\n3\n2 0\n\n3 1\n1\n")
	f.Add("0 3 map ID\nb a 0.5\nc c 0\na b 1\n")
	f.Add("0 3 sites+2=c key\nb a 0.5\na b 1\n")
	f.Fuzz(func(t *testing.T, file string) {
		_, _ = weights.Read(t.Context(), strings.NewReader(file), &weights.ReadOptions{Weighting: weights.InverseDistance})
		for _, format := range []format{gal, gwt} {
			if w, err := format.read(strings.NewReader(file)); err == nil && format.write(w, io.Discard) == nil {
				format.roundTrip(t, w)
			}
		}
	})
}
