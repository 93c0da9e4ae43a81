package table_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/table"
)

// inPieces reads a file piece by piece, and returns the responses and the labels of all its rows.
func inPieces(text string, size int64, c table.Columns) (y []float64, labels []string, pieces int, err error) {
	ctx := context.Background()
	all, err := fixture.Must(table.Parse(ctx, "f", []byte(text))).Split(ctx, size)
	for _, p := range all {
		for d, err := range fixture.Must(table.ParseWith(ctx, "f", []byte(text), &table.OpenOptions{Piece: p})).Source(ctx, c) {
			if err != nil {
				return nil, nil, 0, err
			}
			y = append(y, d.Y...)
			labels = append(labels, d.Groups[0].Labels...)
		}
	}
	return y, labels, len(all), err
}

func TestPiecesHaveEachRowOnce(t *testing.T) {
	c := table.Columns{Y: "v", Groups: []string{"note"}}
	most := 0
	rapid.Check(t, func(r *rapid.T) {
		end := rapid.SampledFrom([]string{"\n", "\r\n", "\r"}).Draw(r, "end")
		text := rapid.SampledFrom([]string{"", "\ufeff", `Sales of 12" pipe` + end}).Draw(r, "start") + `"note",v` + end
		notes := []string{"plain", "\"two\nlines,1\"", `"a ""b"""`, `5" nail`, "Z\xfcrich", "\"\n\n9,9\n\"", "\x1f"}
		for i := range rapid.IntRange(6, 40).Draw(r, "rows") {
			text += fmt.Sprintf("%s,%d.5%s", rapid.SampledFrom(notes).Draw(r, "note"), i, end)
		}
		want, err := read(text, c)
		if err != nil {
			r.Skip(err)
		}
		y, labels, pieces, err := inPieces(text, rapid.Int64Range(1, 100).Draw(r, "size"), c)
		if err != nil {
			r.Fatal(err)
		}
		same(t, y, want.Y)
		same(t, labels, want.Groups[0].Labels)
		most = max(most, pieces)
	})
	if most < 10 {
		t.Errorf("no file had over %d pieces", most)
	}
}

func TestWhichFormatsAreSplit(t *testing.T) {
	var zipped bytes.Buffer
	z := gzip.NewWriter(&zipped)
	fixture.Must(0, errors.Join(fixture.Err(z.Write([]byte(clean))), z.Close()))
	for text, want := range map[string]int{clean: 4, sales(func([]sale) {}): 2, zipped.String(): 1} {
		y, _, pieces, err := inPieces(text, 1, table.Columns{Y: "price", Groups: []string{"town"}})
		same(t, fixture.Must(pieces, err), want)
		same(t, y, cleanData.Y)
	}
}

func TestAPieceKnowsItsPlace(t *testing.T) {
	c := table.Columns{Y: "price", Groups: []string{"town"}}
	for text, want := range map[string]string{
		strings.Replace(clean, ",7,", ",,", 1):           `line 5: "price" is missing`,
		sales(func(rows []sale) { rows[3].Price = nil }): `row 4: "price" is missing`,
	} {
		if _, _, _, err := inPieces(text, 1, c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	for _, p := range []table.Piece{{Start: 3, End: 24}, {End: 9999}, {Start: 5, End: 2}} {
		f := fixture.Must(table.ParseWith(t.Context(), "f", []byte(clean), &table.OpenOptions{Piece: p}))
		fixture.Refused(t, fixture.Err(f.Read(t.Context(), c)), moran.ErrMismatch)
	}
}

func TestColumnsOfPartsMerge(t *testing.T) {
	resolve := func(text string) table.Columns {
		f := fixture.Must(table.Parse(t.Context(), "f", []byte("a,b\n"+text)))
		return fixture.Must(f.ResolvePart(t.Context(), table.Columns{X: []string{"a", "b"}}))
	}
	first := resolve("tile,1\ntile,2\n")
	same(t, fixture.Must(first.Merge(resolve("slate,1\nwood,2\n"))).Levels, map[string][]string{"a": {"slate", "tile", "wood"}})
	same(t, fixture.Must(resolve("").Merge(first)), first)
	fixture.Refused(t, fixture.Err(first.Merge(resolve("3,1\n4,2\n"))), moran.ErrFormat)
	fixture.Refused(t, fixture.Err(first.Merge(resolve("tile,1%\ntile,2%\n"))), moran.ErrMismatch)
}
