package table_test

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/table"
	"github.com/gomoran/moran/weights"
)

func features(items ...string) string {
	return `{"type":"FeatureCollection","features":[{` + strings.Join(items, "},{") + `}]}`
}

var shapes = features(
	// A square of side 4, less one of side 2 in its corner.
	`"id":7,"properties":{"a":1,"s":"01"},"geometry":{"type":"Polygon","coordinates":[[[0,0],[4,0],[4,4],[0,4],[0,0]],[[0,0],[2,0],[2,2],[0,2],[0,0]]]}`,
	`"properties":{"s":2.0,"a":"2.5"},"geometry":{"type":"MultiPolygon","coordinates":[[[[0,0],[0,1],[1,1],[1,0]]],[[[4,0],[5,0],[5,1],[4,1]]]]}`)

func TestGeoJSON(t *testing.T) {
	d := fixture.Must(read(shapes, table.Columns{Y: "a", Site: "s"}))
	same(t, d.Y, []float64{1, 2.5})
	same(t, d.Coords.Site, []string{"01", "2"})
	for k, want := range []float64{7.0 / 3, 2.5, 7.0 / 3, 0.5} {
		fixture.Near(t, "centroid", append(d.Coords.X, d.Coords.Y...)[k], want, 1e-14)
	}
	across := features(`"geometry":{"type":"Polygon","coordinates":[[[179,0],[-179,0],[-179,2],[179,2]]]}`)
	same(t, fixture.Must(read(across, table.Columns{LonLat: true})).Coords, moran.Coords{X: []float64{180}, Y: []float64{1}, LonLat: true})

	f := fixture.Must(table.Open(t.Context(), fixture.Path("columbus.geojson")))
	same(t, fixture.Must(f.Read(t.Context(), table.Columns{Y: "crime"})).Y, fixture.Read("columbus.csv").Numbers("crime"))
	same(t, fixture.Must(weights.Queen(fixture.Must(f.Polygons(t.Context())), nil)).String(), fixture.Graph("columbus_queen.gal").String())

	for text, words := range map[string]string{
		shapes[:200]:    "cut short",
		`{"a":1}`:       "FeatureCollection",
		shapes + shapes: "FeatureCollection",
		features(`"geometry":{"type":"LineString"}`):                   "LineString",
		features(`"geometry":{"type":"Point","coordinates":[1,null]}`): "feature 1",
	} {
		fixture.Refused(t, fixture.Err(read(text, table.Columns{})), moran.ErrFormat, words)
	}
	fixture.Refused(t, fixture.Err(read(features(`"geometry":null`), table.Columns{})), moran.ErrMissing, "feature 1", "geometry")
}

type sale struct {
	Fips  string   `parquet:"fips,dict"`
	X     float32  `parquet:"x"`
	Y     int64    `parquet:"y,decimal(1:10)"`
	Tags  []string `parquet:"tags,list"`
	Price *float64 `parquet:"price,optional,snappy"`
	Roof  string   `parquet:"roof,zstd"`
	Town  string   `parquet:"town"`
}

func sales(change func([]sale)) string {
	var rows []sale
	for i, price := range cleanData.Y {
		c := cleanData.Coords
		rows = append(rows, sale{c.Site[i], float32(c.X[i]), int64(10 * c.Y[i]), []string{"a", "b"}, &price, []string{"tile", "slate", "thatch", "tile"}[i], cleanData.Groups[0].Labels[i]})
	}
	change(rows)
	var b bytes.Buffer
	fixture.Must(0, parquet.Write(&b, rows, parquet.MaxRowsPerRowGroup(3)))
	return b.String()
}

func TestParquet(t *testing.T) {
	whole := sales(func([]sale) {})
	same(t, fixture.Must(read(whole, cleanColumns)), cleanData)
	fixture.Refused(t, fixture.Err(read(sales(func(s []sale) { s[3].Price = nil }), cleanColumns)), moran.ErrMissing, "row 4", `"price"`)
	fixture.Refused(t, fixture.Err(read(whole[:len(whole)-20], cleanColumns)), moran.ErrFormat, "Parquet")
}

func TestDates(t *testing.T) {
	c := table.Columns{Time: []string{"when"}}
	same(t, fixture.Must(read("when,a\n1970-01-03,1\n1970-01-02 06:00:00,1\n1970-01-01T14:00:00+02:00,1\n", c)).Coords.Time[0].Values, []float64{2, 1.25, 0.5})
	fixture.Refused(t, fixture.Err(read("when,a\n01/02/2024,1\n", c)), moran.ErrFormat, "line 2", "2024-03-01")
	var b bytes.Buffer
	fixture.Must(0, parquet.Write(&b, []struct {
		When int64 `parquet:"when,timestamp(microsecond)"`
		Day  int32 `parquet:"day,date"`
	}{{43200e6, 9}}))
	same(t, fmt.Sprint(fixture.Must(read(b.String(), table.Columns{Time: []string{"when", "day"}})).Coords.Time), "[{when [0.5]} {day [9]}]")
}

func doubled(d *moran.Data) ([]moran.Column, error) {
	c := moran.Column{Name: "pred"}
	for _, y := range d.Y {
		c.Values = append(c.Values, 2*y)
	}
	return []moran.Column{c}, nil
}

func extended(t *testing.T, text string, format table.Format, c table.Columns) string {
	var b strings.Builder
	fixture.Must(0, fixture.Must(table.Parse(t.Context(), "f", []byte(text))).Extend(t.Context(), &b, format, c, doubled))
	return b.String()
}

func TestExtend(t *testing.T) {
	const text = "id;a;Pred;note\n007;1,5;1;=1+1\n008;;2;\"a;\"\"b\"\"\"\n009;-2;3;@x\n"
	c := table.Columns{Y: "a", Missing: table.Drop}
	same(t, extended(t, text, table.CSV, c), "id,a,input_Pred,note,pred\n007,1.5,1,'=1+1,3\n008,,2,\"a;\"\"b\"\"\",\n009,-2,3,'@x,-4\n")

	c.Coords = [2]string{"a", "pred"}
	same(t, extended(t, text, table.GeoJSON, c), `{"type":"FeatureCollection","features":[
{"type":"Feature","geometry":{"type":"Point","coordinates":[1.5,1]},"properties":{"id":"007","a":1.5,"input_Pred":1,"note":"=1+1","pred":3}},
{"type":"Feature","geometry":null,"properties":{"id":"008","a":null,"input_Pred":2,"note":"a;\"b\"","pred":null}},
{"type":"Feature","geometry":{"type":"Point","coordinates":[-2,3]},"properties":{"id":"009","a":-2,"input_Pred":3,"note":"@x","pred":-4}}
]}
`)
	again := extended(t, shapes, table.GeoJSON, table.Columns{Y: "a"})
	got := fixture.Must(read(again, table.Columns{Y: "pred"}))
	want := fixture.Must(read(shapes, table.Columns{}))
	same(t, got.Y, []float64{2, 5})
	same(t, got.Coords, want.Coords)
	same(t, strings.Contains(again, `"id":7,`), true)
}

func TestWhatIsWrittenIsReadBack(t *testing.T) {
	values := []float64{math.Pi * 1e-300, -1.0 / 3, 1e21, 123456.789}
	for _, format := range []table.Format{table.CSV, table.GeoJSON} {
		var b strings.Builder
		fixture.Must(0, table.Write(&b, format, cleanData.Coords, []moran.Column{{Name: `a,"b"`, Values: values}}))
		c := table.Columns{Y: `a,"b"`, Site: "site"}
		if format == table.CSV {
			c.Coords = [2]string{"x", "y"}
		}
		d := fixture.Must(read(b.String(), c))
		same(t, d.Y, values)
		same(t, d.Coords, cleanData.Coords)
	}
	fixture.Refused(t, table.Write(io.Discard, table.GeoJSON, moran.Coords{}, cleanData.X), moran.ErrTooFew, "coordinates")
	fixture.Refused(t, table.Write(io.Discard, table.CSV, cleanData.Coords, []moran.Column{{Name: "a", Values: values[:2]}}), moran.ErrLength)
	fixture.Refused(t, fixture.Err(table.FormatOf("a.xlsx")), moran.ErrUnsupported, ".csv")
}

// FuzzText checks that no file panics, and that whatever is read is written as valid CSV and JSON.
func FuzzText(f *testing.F) {
	for _, seed := range []string{
		sales(func([]sale) {}), "a,2001,2002\n,$,%\n'=1,\"($1,200.50)\",5%\n", "a,b\nyes,13/1/2019 2:30 PM\n", clean, swap(",", ";", ".", ",")(clean), "t\n\"\",a,b\n1,\"x\ny\",2\n", shapes, features(`"properties":{"a":1},"geometry":{"type":"Point","coordinates":[1,2]}`),
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := table.Parse(t.Context(), "f", data)
		if err != nil || len(file.Names()) == 0 || file.Rows() > 10_000 {
			return
		}
		_, _ = file.Polygons(t.Context())
		c := table.Columns{X: file.Names()[len(file.Names())-1:], Missing: table.Keep}
		d, err := file.Read(t.Context(), c)
		if err != nil {
			return
		}
		one := func(d *moran.Data) ([]moran.Column, error) {
			return []moran.Column{{Name: "one", Values: make([]float64, d.Len())}}, nil
		}
		var b bytes.Buffer
		if err := file.Extend(t.Context(), &b, table.CSV, c, one); err != nil && bytes.HasPrefix(data, []byte("PAR1")) {
			return // a column that was not read may be damaged
		} else if err != nil {
			t.Fatal(err)
		}
		if rows, err := csv.NewReader(&b).ReadAll(); err != nil || len(rows) != d.Len()+1 {
			t.Errorf("wrote %d lines for %d rows: %v", len(rows), d.Len(), err)
		}
		if file.Extend(t.Context(), &b, table.GeoJSON, c, one) == nil && !json.Valid(b.Bytes()) {
			t.Errorf("wrote invalid JSON: %s", &b)
		}
	})
}
