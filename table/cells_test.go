package table_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/table"
)

// column returns a table with some cells under the name "a". They are given with bars between them.
func column(cells string) string {
	return "n,a\n1,\"" + strings.ReplaceAll(cells, "|", "\"\n1,\"") + "\"\n"
}

// property is that as GeoJSON strings.
func property(cells string) string {
	const start = `"geometry":{"type":"Point","coordinates":[0,0]},"properties":{"a":`
	var items []string
	for cell := range strings.SplitSeq(cells, "|") {
		items = append(items, start+`"`+cell+`"}`)
	}
	return features(items...)
}

func day(year int, month time.Month, day int) float64 {
	return float64(time.Date(year, month, day, 0, 0, 0, 0, time.UTC).Unix()) / 86400
}

func TestOrdinaryCells(t *testing.T) {
	first := day(2019, 1, 2)
	second := day(2019, 1, 13)
	for cells, want := range map[string][]float64{
		"$2,004.00|$711.50|-$3|$-4|($5.25)|$ -|0": {2004, 711.5, -3, -4, -5.25, 0, 0},
		"$2,004|$711":                    {2004, 711},
		"2.004,50 €|711,00\u00a0€|-3 €":  {2004.5, 711, -3},
		"R$ 1.234,56|R$ 7":               {1234.56, 7},
		"CHF 1'234.50|CHF 7":             {1234.5, 7},
		"1 234 kr|7 kr":                  {1234, 7},
		"£1.5|£2":                        {1.5, 2},
		"₹1,23,456|₹7":                   {123456, 7},
		"1 234|7":                        {1234, 7},
		"(1,234.5)|7|–2":                 {-1234.5, 7, -2},
		"66%|-0.7 %|0|100%":              {0.66, -0.007, 0, 1},
		"6,5%|10%":                       {0.065, 0.1},
		"TRUE|false|Yes|no|t|F|y|N|WAHR": {1, 0, 1, 0, 1, 0, 1, 0, 1},

		"20190102T000000|20190113T1200Z":                        {first, second + 0.5},
		"1/2/2019|1/13/2019":                                    {first, second},
		"02/01/2019|13/01/2019":                                 {first, second},
		"2.1.2019|13.1.2019":                                    {first, second},
		"02-01-2019 06:00|13-01-2019 18:00:00":                  {first + 0.25, second + 0.75},
		"1/2/19 12:00 AM|1/13/19 12:00 PM":                      {first, second + 0.5},
		"2019/1/2|2019.01.13":                                   {first, second},
		"2-Jan-19|13 January 2019|13JAN2019|Jan 2, 2019":        {first, second, second, first},
		"2019-01-02 09:00:00+03|2019-01-13 00:00:00-0600":       {first + 0.25, second + 0.25},
		"2019-01-02 00:00:00 UTC|2019-01-13T06:00:00.000+00:00": {first, second + 0.25},
		"1/1/2019|2/2/2019":                                     {first - 1, first + 31},
		"1969-12-31|1900-01":                                    {-1, day(1900, 1, 1)},
		"06:00|6:00 PM":                                         {0.25, 0.75},
	} {
		for _, text := range []string{column(cells), property(cells)} {
			if d, err := read(text, table.Columns{Y: "a", Time: []string{"a"}}); err != nil || !slices.Equal(d.Y, want) || !slices.Equal(d.Coords.Time[0].Values, want) {
				t.Errorf("%s: got %v, %v", text, d, err)
			}
		}
	}
	same(t, fixture.Must(read(string(fixture.Bytes("cases/ordinary-cells/b.geojson")), table.Columns{Y: "ok"})).Y[:3], []float64{1, 0, 1})
}

func TestCellsThatCouldMisleadAreRefused(t *testing.T) {
	for cells, words := range map[string]string{
		"$1|$2|€3":                    "one unit",
		"5%|6%|0.07":                  "one unit",
		"1,234 €|7 €":                 "decimals or thousands",
		"0.5|T|1.2":                   "not a number",
		"yes|no|maybe":                "neither true nor false",
		"7|8|(1)":                     "not a number",
		"1/2/2019|3/4/2019":           "more than one order",
		"13/01/19|14/01/19":           "more than one order",
		"13/1/2019|1/14/2019":         "one order of day and month",
		"1/13/2019|2/30/2019":         "not a date",
		"2019-01-02|2019-01-03|43466": "not a date",
		"2018|2019|2019-01-02":        "date among numbers",
	} {
		t.Run(cells, func(t *testing.T) {
			fixture.Refused(t, fixture.Err(read(column(cells), table.Columns{Y: "a"})), moran.ErrFormat, words)
		})
	}
}

func TestAStatedDateOrderSettlesIt(t *testing.T) {
	for order, want := range map[table.DateOrder]float64{
		table.DayFirst:   day(2003, 2, 1),
		table.MonthFirst: day(2003, 1, 2),
		table.YearFirst:  day(2001, 2, 3),
	} {
		same(t, fixture.Must(read(column("01/02/03"), table.Columns{X: []string{"a"}, DateOrder: order})).X[0].Values, []float64{want})
	}
	c := table.Columns{Y: "a", Time: []string{"a"}, DateOrder: table.YearFirst}
	d := fixture.Must(read(column("20010203"), c))
	same(t, []float64{d.Y[0], d.Coords.Time[0].Values[0]}, []float64{20010203, day(2001, 2, 3)})
}

func TestTruthsMatchInAnySpelling(t *testing.T) {
	c := table.Columns{X: []string{"a"}, Levels: map[string][]string{"a": {"FALSE", "TRUE"}}}
	same(t, fixture.Must(read(column("true|no|T"), c)).X, []moran.Column{{Name: "a=TRUE", Values: []float64{1, 0, 1}}})
}

// late returns a table whose column has one cell for longer than the first rows last, and then others.
func late(early, others string) string {
	return "n;a\n" + strings.Repeat("1;"+early+"\n", 2500) + "1;" + strings.ReplaceAll(others, "|", "\n1;") + "\n"
}

func TestAValueDoesNotDependOnItsRow(t *testing.T) {
	for _, c := range []struct {
		early, others string
		want          []float64 // of the last early cell, and of the others; nil for a refusal
	}{
		{"7", "1.234|2,5", []float64{7, 1234, 2.5}},
		{"7", "1.234|2.5", []float64{7, 1.234, 2.5}},
		{"1.234", "1.234.567", []float64{1234, 1234567}},
		{"1,234", "1,234.5", []float64{1234, 1234.5}},
		{"0.5", "1,234.5", []float64{0.5, 1234.5}},
		{"1/2/2019", "13/2/2019", []float64{day(2019, 2, 1), day(2019, 2, 13)}},
		{"1/2/2019", "2/13/2019", []float64{day(2019, 1, 2), day(2019, 2, 13)}},
		{"", "5%|6%", []float64{0.05, 0.06}},
		{"1.234", "5", nil},
		{"0.5", "2,5", nil},
		{"5", "5%", nil},
		{"T", "0.5", nil},
		{"missing", "5|6", nil},
		{"13/1/2019", "1/13/2019", nil},
	} {
		d, err := read(late(c.early, c.others), table.Columns{X: []string{"a"}, Missing: table.Drop})
		if c.want == nil {
			fixture.Refused(t, err, moran.ErrFormat, `"a"`)
		} else if err != nil || !slices.Equal(d.X[0].Values[d.Len()-len(c.want):], c.want) {
			t.Errorf("%s, and then %s: %v", c.early, c.others, err)
		}
	}
	same(t, fixture.Must(read(late("", "tile|tin"), table.Columns{
		X:       []string{"a"},
		Missing: table.Drop,
	})).X, []moran.Column{{Name: "a=tin", Values: []float64{0, 1}}})
}

func TestNAIsALabelWhereThereAreNulls(t *testing.T) {
	c := table.Columns{Groups: []string{"region"}, X: []string{"region"}, Missing: table.Drop}
	for name, want := range map[string]string{"d.geojson": "0 of 60 rows", "d.csv": `20 of 60 rows, which lack "region" (20)`} {
		f := fixture.Must(table.Open(t.Context(), fixture.Path("cases/dropped-rows/"+name)))
		same(t, fixture.Must(f.Incomplete(t.Context(), c)).String(), want)
		labelled := c
		labelled.NAIsLabel = true
		same(t, fixture.Must(f.Read(t.Context(), labelled)).Groups[0].Labels[:2], []string{"NA", "EU"})
	}
}

func TestParquetFromOtherWriters(t *testing.T) {
	open := func(name string) *table.File {
		return fixture.Must(table.Open(t.Context(), fixture.Path("cases/"+name)))
	}
	plain := open("parquet-dictionary/plain.parquet")
	dictionary := open("parquet-dictionary/dict.parquet")
	all := table.Columns{X: plain.Names()}
	same(t, fixture.Must(dictionary.Read(t.Context(), all)), fixture.Must(plain.Read(t.Context(), all)))

	f := open("parquet-types/d.parquet")
	d := fixture.Must(f.Read(t.Context(), table.Columns{Y: "sold", X: []string{"t96", "ts", "d", "dec", "half", "u32"}, Groups: []string{"country"}}))
	same(t, d.X[0].Values, d.X[1].Values)
	second := fixture.Must(d.Subset([]int{1}))
	same(t, fmt.Sprint(second.Y, second.X[1:]), "[1] [{ts [19784]} {d [-366]} {dec [-1.5]} {half [1.125]} {u32 [4e+09]}]")
	same(t, []any{d.Len(), d.Groups[0].Labels[0]}, []any{300, "NA"})
	fixture.Refused(t, fixture.Err(f.Read(t.Context(), table.Columns{X: []string{"geometry"}})), moran.ErrFormat, `"geometry"`, "bytes")
}

func TestHeadings(t *testing.T) {
	const rows = "s0,1.5,20,7\ns1,2.5,21,8\ns2,3,22,9\n"
	for heading, want := range map[string]string{
		"name,x,2001,2002\n":                           "name x 2001 2002",
		"name,2003,2002,2001\n":                        "name 2003 2002 2001",
		",2001,2002,2003\n":                            " 2001 2002 2003",
		"name,1/22/20,1/23/20,1/24/20\n":               "name 1/22/20 1/23/20 1/24/20",
		"0,x,1,2\n":                                    "0 x 1 2",
		"Population\n\nname,x,2001,2002\n":             "name x 2001 2002",
		"name,x,depth,price\n,m,cm,USD\n":              "name x depth price",
		"name,x,depth,price\n-,(m),[cm],1000 USD/t\n":  "name x depth price",
		"name,x,2001,2002\n,km,people,people\n":        "name x 2001 2002",
		"name,x,depth,price\nTS,m,m,%\n,Avg,Avg,Smp\n": "name x depth price",
		"Site,Site,Soil,Soil\nname,x,depth,price\n":    "name x depth price",
	} {
		f, err := table.Parse(t.Context(), "f", []byte(heading+rows))
		if err != nil {
			t.Errorf("%q: %v", heading, err)
			continue
		}
		same(t, strings.Join(f.Names(), " "), want)
		same(t, fixture.Must(f.Read(t.Context(), table.Columns{Y: f.Names()[3]})).Y, []float64{7, 8, 9})
	}
	census := fixture.Must(table.Parse(t.Context(), "f", []byte("GEO_ID,B1,B2,B3\nGeography,Total,Male,Female\n"+rows)))
	same(t, fixture.Must(census.Read(t.Context(), table.Columns{Y: "B3", Weight: "Female"})), &moran.Data{
		Y:      []float64{7, 8, 9},
		Weight: []float64{7, 8, 9},
		Groups: []moran.Factor{},
	})
	same(t, len(census.Warnings()), 1)

	// A first row of data is never taken for units.
	for _, first := range []string{"s9,-,-,-", "s9,n.d.,<0.5,NA", "s9,oops,20,7"} {
		fixture.Refused(t, fixture.Err(read("name,x,b,c\n"+first+"\n"+rows, table.Columns{Y: "x"})), moran.ErrFormat, "line 2")
	}
	fixture.Refused(t, fixture.Err(read("name,x,b,c\n"+rows+"Total,7,63,24\n", table.Columns{Y: "x"})), moran.ErrFormat, "line 5", "totals")
}

func TestFeaturesWithoutAGeometry(t *testing.T) {
	f := fixture.Must(table.Open(t.Context(), fixture.Path("cases/null-geometry/d.geojson")))
	areas := fixture.Must(f.Polygons(t.Context()))
	same(t, []int{len(areas), len(areas[4]), len(areas[5])}, []int{16, 1, 0})
	for _, geometry := range []string{`null`, `{"type":"Point","coordinates":[]}`, `{"type":"Polygon","coordinates":[[]]}`, `{"type":"MultiPolygon","coordinates":[]}`} {
		fixture.Refused(t, fixture.Err(read(features(`"geometry":`+geometry), table.Columns{})), moran.ErrMissing, "geometry")
	}
	fixture.Refused(t, fixture.Err(read(features(`"properties":{"a":1,"a":2}`), table.Columns{Y: "a"})), moran.ErrName, "more than one")
}

func TestAReferenceSystemIsReadAndWritten(t *testing.T) {
	const rest = `,"features":[{"properties":{"a":1},"geometry":{"type":"Point","coordinates":[1,2]}}]}`
	for _, member := range []string{`{"type":"name","properties":{"name":"urn:ogc:def:crs:EPSG::32617"}}`, `{"type":"EPSG","properties":{"code":32617}}`, `"epsg:32617"`} {
		c := fixture.Must(read(`{"crs":`+member+rest, table.Columns{})).Coords
		same(t, c.CRS, "EPSG:32617")
		var again strings.Builder
		fixture.Must(0, table.Write(&again, table.GeoJSON, c, nil))
		same(t, fixture.Must(read(again.String(), table.Columns{})).Coords, c)
		same(t, fixture.Must(read(`{"crs":`+member+rest, table.Columns{Coords: [2]string{"a", "a"}})).Coords.CRS, "")
	}
}
