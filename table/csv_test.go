package table_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode/utf16"

	"pgregory.net/rapid"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/table"
)

const clean = `fips,x,y,price,roof,town
01001,1.5,20,-3.25,tile,Évry
01003,2.25,21,1e-3,slate,Évry
01005,3,22.5,1200.5,thatch,Saint Malo
01007,4.75,23,7,tile,Nîmes
`

var cleanColumns = table.Columns{Y: "price", X: []string{"roof", "x"}, Coords: [2]string{"x", "y"}, Site: "fips", Groups: []string{"town"}}

var cleanData = &moran.Data{
	Y: []float64{-3.25, 0.001, 1200.5, 7},
	X: []moran.Column{
		{
			Name:   "roof=thatch",
			Values: []float64{0, 0, 1, 0},
		}, {Name: "roof=tile", Values: []float64{1, 0, 0, 1}}, {Name: "x", Values: []float64{1.5, 2.25, 3, 4.75}},
	},
	Coords: moran.Coords{X: []float64{1.5, 2.25, 3, 4.75}, Y: []float64{20, 21, 22.5, 23}, Site: []string{"01001", "01003", "01005", "01007"}},
	Groups: []moran.Factor{{Name: "town", Labels: []string{"Évry", "Évry", "Saint Malo", "Nîmes"}}},
}

func read(text string, c table.Columns) (*moran.Data, error) {
	f, err := table.Parse(context.Background(), "f", []byte(text))
	if err != nil {
		return nil, err
	}
	return f.Read(context.Background(), c)
}

func same[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func swap(pairs ...string) func(string) string { return strings.NewReplacer(pairs...).Replace }

func eachLine(change func(i int, line string) string) func(string) string {
	return func(text string) (out string) {
		for i, line := range strings.Split(strings.TrimSuffix(text, "\n"), "\n") {
			out += change(i, line) + "\n"
		}
		return out
	}
}

func asUTF16(order binary.AppendByteOrder, mark string) func(string) string {
	return func(text string) string {
		var out []byte
		for _, unit := range utf16.Encode([]rune(mark + text)) {
			out = order.AppendUint16(out, unit)
		}
		return string(out)
	}
}

func zipped(text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	fixture.Must(w.Write([]byte(text)))
	fixture.Must(0, w.Close())
	return b.String()
}

func TestEveryResavingGivesTheSameData(t *testing.T) {
	layouts := map[string]func(string) string{
		"clean":           swap(),
		"tabs":            swap(",", "\t"),
		"bars":            swap(",", "|"),
		"semicolons":      swap(",", ";"),
		"decimal commas":  swap(",", ";", ".", ","),
		"tabs and commas": swap(",", "\t", ".", ","),
		"thousands":       swap("1200.5", `"1,200.5"`),
		"minus sign":      swap("-3", "−3"),
		"padded":          swap(",", "  , "),
		"quoted":          eachLine(func(_ int, line string) string { return `"` + swap(",", `","`)(line) + `"` }),
		"quoted commas":   eachLine(func(_ int, line string) string { return `"` + swap(",", `","`, ".", ",")(line) + `"` }),
		"kept zeros":      swap("01003", `="01003"`),
		"blank rows":      eachLine(func(_ int, line string) string { return "\n" + line + "\n,,,,," }),
		"title":           func(text string) string { return "Sales, by \"town\n\n" + text },
		"padded title":    func(text string) string { return "Sales 2020,,,,,\n,,,,,\n" + text },
		"delimiter hint":  func(text string) string { return "sep=;\n" + swap(",", ";")(text) },
		"row names":       eachLine(func(i int, line string) string { return `"` + "1234"[max(0, i-1):i] + `",` + line }),
		"bare row names":  eachLine(func(i int, line string) string { return strconv.Itoa(i)[:min(1, i)] + ","[:min(1, i)] + line }),
		"empty columns":   eachLine(func(_ int, line string) string { return line + ",," }),
		"rows end in one": eachLine(func(i int, line string) string { return line + ","[:min(1, i)] }),
		"capitals":        swap("price", "PRICE", "roof", "Roof"),
		"no last newline": strings.TrimSpace,
	}
	encodings := map[string]func(string) string{
		"UTF-8":            swap(),
		"CRLF":             swap("\n", "\r\n"),
		"CR":               swap("\n", "\r"),
		"Windows-1252":     swap("É", "\xc9", "î", "\xee"),
		"gzip":             zipped,
		"BOM":              func(text string) string { return "\ufeff" + text },
		"UTF-16LE":         asUTF16(binary.LittleEndian, "\ufeff"),
		"UTF-16BE":         asUTF16(binary.BigEndian, "\ufeff"),
		"UTF-16, unmarked": asUTF16(binary.LittleEndian, ""),
	}
	for layout, relay := range layouts {
		for encoding, encode := range encodings {
			if got, err := read(encode(relay(clean)), cleanColumns); err != nil || !reflect.DeepEqual(got, cleanData) {
				t.Errorf("%s in %s: got %+v, %v", layout, encoding, got, err)
			}
		}
	}
}

func TestWhatCannotBeReadIsRefusedByLine(t *testing.T) {
	for _, c := range []struct {
		text  string
		kind  error
		words []string
	}{
		{"a,b\n1,2\nNA,3\n", moran.ErrMissing, []string{"line 3", `"a"`}},
		{"a,b\n1,2\n\n,3\n", moran.ErrMissing, []string{"line 4"}},
		{"a,b\n1,2\nInf,3\n", moran.ErrMissing, []string{"line 3"}},
		{"a,b\n1,2\n1e999,3\n", moran.ErrFormat, []string{"line 3", "not a number"}},
		{"a,b\n1,2\n2,2\n$3,3\n", moran.ErrFormat, []string{"line 4", `"$3"`, "not a number"}},
		{"a,b\n\"1,234\",2\n5,3\n", moran.ErrFormat, []string{"line 2", "decimals or thousands"}},
		{"a;b\n1.234;2,5\n5;3\n", moran.ErrFormat, []string{"line 2", "decimals or thousands"}},
		{"a;b\n1.5;2\n2,5;3\n", moran.ErrFormat, []string{"line 3", "decimal mark"}},
		{"a,b,c\n1,2,3\n1,2,3\n4,5\n", moran.ErrFormat, []string{"line 4", "2 cells"}},
		{"a,b\n1,2\n1,2\n1,5,2\n", moran.ErrFormat, []string{"line 4", "3 cells"}},
		{"a,b\n1,2\n1,\"x\n2,y\n", moran.ErrFormat, []string{"line 3", "never closed"}},
		{"a,b\n1,2\n1,\"x\"y\n", moran.ErrFormat, []string{"line 3", "closing quote"}},
		{"1,2\n3,4\n", moran.ErrFormat, []string{"header"}},
		{" \n", moran.ErrFormat, []string{"empty"}},
		{"PK\x03\x04", moran.ErrFormat, []string{"zip file"}},
		{"a,b\n", moran.ErrTooFew, []string{"no complete rows"}},
		{"b,c\n1,2\n", moran.ErrName, []string{`no column "a"`, `"b"`, `"c"`}},
		{"a,a\n1,2\n", moran.ErrName, []string{"more than one"}},
	} {
		t.Run(c.text, func(t *testing.T) {
			fixture.Refused(t, fixture.Err(read(c.text, table.Columns{Y: "a"})), c.kind, c.words...)
		})
	}
	if cut := zipped(clean); fixture.Err(read(cut[:len(cut)-9], cleanColumns)) == nil {
		t.Error("a truncated gzip file was read")
	}
}

func TestAStatedDecimalMarkSettlesIt(t *testing.T) {
	for mark, want := range map[rune]float64{'.': 1234, ',': 1.234} {
		same(t, fixture.Must(read("a,b\n\"1,234\",2\n", table.Columns{Y: "a", Decimal: mark})).Y, []float64{want})
	}
}

func TestNumbersAreReadToTheLastBit(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		cell := rapid.StringMatching(`[-+]?[0-9]{1,10}(\.[0-9]{0,10})?(e-?[0-9]{1,2})?`).Draw(t, "cell")
		d, err := read("a,b\n0.5,1\n"+cell+",1\n", table.Columns{Y: "a"})
		if want := fixture.Must(strconv.ParseFloat(cell, 64)); err != nil || math.Float64bits(d.Y[1]) != math.Float64bits(want) {
			t.Fatalf("got %v, %v", d, err)
		}
	})
}

func TestIncompleteRows(t *testing.T) {
	const text = "a,roof,g\n1,tile,u\nNaN,thatch,u\n3,,u\n4,slate,NA\n5,slate,v\n"
	c := table.Columns{Y: "a", X: []string{"roof"}, Groups: []string{"g"}, Missing: table.Drop}
	d := fixture.Must(read(text, c))
	same(t, d.Y, []float64{1, 5})
	same(t, d.X, []moran.Column{{Name: "roof=tile", Values: []float64{1, 0}}})
	c.Missing = table.Keep
	d = fixture.Must(read(text, c))
	same(t, fmt.Sprint(d.Y, d.X[1].Values, d.Groups[0].Labels), "[1 NaN 3 4 5] [1 0 NaN 0 0] [u u u  v]")
}

func TestPredictionGetsTheDummiesOfTheFit(t *testing.T) {
	c := table.Columns{X: []string{"roof", "fips"}, Levels: map[string][]string{"fips": nil}}
	c = fixture.Must(fixture.Must(table.Parse(t.Context(), "f", []byte(clean))).Resolve(t.Context(), c))
	var saved bytes.Buffer
	fixture.Must(0, c.Save(&saved))
	same(t, fixture.Must(table.LoadColumns(&saved)), c)
	same(t, fmt.Sprint(fixture.Must(read("fips,roof\n01005,tile\n", c)).X), "[{roof=thatch [0]} {roof=tile [1]} {fips=01003 [0]} {fips=01005 [1]} {fips=01007 [0]}]")
	fixture.Refused(t, fixture.Err(read("fips,roof\n01005,tin\n", c)), moran.ErrFormat, "line 2", `"tin"`, `"thatch"`)
	fixture.Refused(t, fixture.Err(read("roof,b\ntin,1\ntin,2\n", table.Columns{X: []string{"roof"}})), moran.ErrCollinear, "constant")
}

func TestAStreamIsTheWholeFile(t *testing.T) {
	f := fixture.Must(table.Open(t.Context(), fixture.Path("house.csv")))
	c := table.Columns{Y: "log_price", X: []string{"age"}, Coords: [2]string{"x", "y"}}
	want := fixture.Read("house.csv").Data("log_price", "age")
	d := fixture.Must(f.Read(t.Context(), c))
	same(t, [][]float64{d.Y, d.X[0].Values, d.Coords.Y}, [][]float64{want.Y, want.X[0].Values, want.Coords.Y})
	for range 2 {
		var y []float64
		for batch, err := range f.Source(t.Context(), c) {
			y = append(y, fixture.Must(batch, err).Y...)
		}
		if !slices.Equal(y, want.Y) {
			t.Error("the batches are not the file")
		}
	}
	fixture.Relative(t, "rows", float64(f.Rows()), 25357, 0.05)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	fixture.Refused(t, fixture.Err(f.Read(ctx, c)), context.Canceled)
}

// BenchmarkCSV streams the nine columns of the house sales.
func BenchmarkCSV(b *testing.B) {
	header, rows, _ := strings.Cut(string(fixture.Bytes("house.csv")), "\n")
	data := []byte(header + "\n" + strings.Repeat(rows, 20))
	f := fixture.Must(table.Parse(b.Context(), "f", data))
	b.SetBytes(int64(len(data)))
	for b.Loop() {
		for batch, err := range f.Source(b.Context(), table.Columns{X: f.Names()}) {
			fixture.Must(batch, err)
		}
	}
}
