package table_test

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/table"
)

func TestCopiedCellsKeepTheirTextWhereverTheyLie(t *testing.T) {
	c := table.Columns{Y: "n", Coords: [2]string{"n", "n"}}
	for _, cell := range []string{"02002", "-007", "1400000000000002003", "+4712345678", "1.10", "12E3", "0.12345678901234567890", "$5.00", "7%", "-Inf", "A7", "1/2/2019"} {
		for _, text := range []string{late("5000", cell), late(cell, "5000")} {
			var out struct {
				Features []struct{ Properties struct{ A json.RawMessage } }
			}
			fixture.Must(0, json.Unmarshal([]byte(extended(t, text, table.GeoJSON, c)), &out))
			rows := fixture.Must(csv.NewReader(strings.NewReader(extended(t, text, table.CSV, c))).ReadAll())
			for k, line := range strings.Fields(text)[1:] {
				if want := line[len("1;"):]; strings.Trim(string(out.Features[k].Properties.A), `"`) != want || rows[k+1][1] != want {
					t.Fatalf("row %d had %s, and now has %s and %s", k, want, out.Features[k].Properties.A, rows[k+1][1])
				}
			}
			// A GIS gives a column one type. JSON has no infinity, which must be a string among numbers.
			if first, last := out.Features[0].Properties.A, out.Features[2500].Properties.A; (first[0] == '"') != (last[0] == '"') && cell != "-Inf" {
				t.Errorf("one column has %s and %s", first, last)
			}
		}
	}
}

func TestDecimalCommasBecomePointsWithAllTheirDigits(t *testing.T) {
	for others, want := range map[string]string{
		"1.234|0,12345678901234567890": "1,1234,2\n1,0.12345678901234567890,2\n",
		"1.234 €|7,50 €":               "1,1234 €,2\n1,7.50 €,2\n",
		"1,5|see note 1,2":             "1,\"1,5\",2\n1,\"see note 1,2\",2\n",
	} {
		if got := extended(t, late("", others), table.CSV, table.Columns{Y: "n"}); !strings.HasSuffix(got, want) {
			t.Errorf("%s became %q", others, got[len(got)-len(want):])
		}
	}
	same(t, extended(t, "n;a\n1;1,5\n1;1,50\n", table.CSV, table.Columns{Y: "n", Groups: []string{"a"}}), "n,a,pred\n1,\"1,5\",2\n1,\"1,50\",2\n")
}

func TestLabelsComeBackAndAreNoFormulas(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		label := rapid.StringMatching(`['=+@-]{0,3}[a1_,"$%(-]{0,4}[a1%]`).Draw(t, "label")
		var out strings.Builder
		fixture.Must(0, table.Write(&out, table.CSV, moran.Coords{Site: []string{label}}, []moran.Column{{Name: "-a", Values: []float64{1}}}))
		d, err := read(out.String(), table.Columns{Y: "-a", Site: "site"})
		if err != nil || d.Coords.Site[0] != label {
			t.Fatalf("%q came back as %v: %v", out.String(), d, err)
		}
		cell := fixture.Must(csv.NewReader(strings.NewReader(out.String())).ReadAll())[1][0]
		if strings.ContainsAny(cell[:1], "=+@-") && fixture.Err(read(column(cell), table.Columns{Y: "a", Decimal: '.'})) != nil {
			t.Fatalf("a spreadsheet would run %s", cell)
		}
	})
}

// scattered returns features that each have a property of their own.
func scattered(n int) string {
	var items []string
	for i := range n {
		items = append(items, fmt.Sprintf(`"properties":{"a":1,"p%d":2},"geometry":{"type":"Point","coordinates":[0,0]}`, i))
	}
	return features(items...)
}

func TestFilesBeyondALimitAreRefused(t *testing.T) {
	for _, c := range []struct{ text, words string }{
		{string(fixture.Bytes("cases/limits/commas.csv.gz")), "limit of 500 times"},
		{string(fixture.Bytes("cases/limits/wide.csv.gz")), "line 1 has more than the limit of 100000 columns"},
		{"a,b\n1,2\n" + strings.Repeat(",", 1e5), "line 3 has more than the limit of 100000 columns"},
		{"a,b\n1,2\n" + strings.Repeat(`"",`, 1e5), "line 3 has more than the limit of 100000 columns"},
		{"a,b\n1,2\n" + strings.Repeat("a", 1<<26+1), "line 3 is longer than the limit of 64 MiB"},
		{scattered(1e5), "limit of 100000 columns"},
		{features(`"properties":{"a":` + strings.Repeat("[", 1e5)), "limit of 10000 levels"},
		{string(fixture.Bytes("cases/parquet-damaged/count.parquet")), "Parquet"},
		{string(fixture.Unzipped("cases/parquet-damaged/deep.parquet.gz")), "limit of 100 levels"},
	} {
		used := fixture.Allocated(func() { fixture.Refused(t, fixture.Err(read(c.text, table.Columns{Y: "a"})), moran.ErrFormat, c.words) })
		if used > 4e8 {
			t.Errorf("%s: that took %d bytes", c.words, used)
		}
	}
}

// wide returns a table of so many columns, which all have one name but the first.
func wide(n int) string {
	return "a" + strings.Repeat(",b", n) + "\n" + strings.Repeat("1"+strings.Repeat(",2.5", n)+"\n", 5)
}

var growing = map[string]func(n int) string{
	"columns": wide, "properties": scattered,
	"line": func(n int) string { return "a,b\n1,2\n1,\"" + strings.Repeat("x", 600*n) + "\"\n" },
	"gzip": func(n int) string { return zipped("a\n" + strings.Repeat("1\n2\n", n)) },
}

// copyAll reads a file, and writes it again.
func copyAll(tb testing.TB, text string) (written int) {
	var out strings.Builder
	f := fixture.Must(table.Parse(tb.Context(), "f", []byte(text)))
	c := table.Columns{Y: "a", Coords: [2]string{"a", "a"}}
	fixture.Must(0, f.Extend(tb.Context(), &out, table.GeoJSON, c, doubled))
	return out.Len()
}

func TestMemoryAndOutputAreLinear(t *testing.T) {
	for name, file := range growing {
		var used, written [2]int
		for k, text := range []string{file(2000), file(20_000)} {
			used[k] = fixture.Allocated(func() { written[k] = copyAll(t, text) })
		}
		if used[1] > 15*used[0] || written[1] > 15*written[0] {
			t.Errorf("%s: ten times the size took %v bytes, and wrote %v", name, used, written)
		}
	}
}

// BenchmarkGrowth shows that time is linear too, up to the limits.
func BenchmarkGrowth(b *testing.B) {
	for name, file := range growing {
		for _, n := range []int{9900, 99_000} {
			text := file(n)
			b.Run(fmt.Sprint(name, "_", n), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					copyAll(b, text)
				}
			})
		}
	}
}

func TestLongFeaturesAreReadWhole(t *testing.T) {
	long := strings.Repeat(`\"}], `, 2<<20)
	feature := func(v string) string {
		return `{"type":"Feature","properties":{"note":"` + long + `","v":` + v + `},"geometry":null}`
	}
	file := `{"type":"FeatureCollection","features":[` + feature("1") + "," + feature("2") + "]}"
	f := fixture.Must(table.Parse(t.Context(), "long.geojson", []byte(file)))
	var out strings.Builder
	none := func(*moran.Data) ([]moran.Column, error) { return nil, nil }
	fixture.Must(0, f.Extend(t.Context(), &out, table.GeoJSON, table.Columns{Y: "v", Missing: table.Keep}, none))
	if got := strings.Count(out.String(), long); got != 2 {
		t.Errorf("%d of the 2 notes came back", got)
	}
	fixture.Refused(t, fixture.Err(table.Parse(t.Context(), "cut.geojson", []byte(file[:len(file)/4]))), moran.ErrFormat)
}
