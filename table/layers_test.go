package table_test

import (
	"archive/zip"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/table"
)

// GDAL wrote the files in testdata/formats.
func sample(t *testing.T, name string, o *table.OpenOptions) *table.File {
	t.Helper()
	return fixture.Must(table.OpenWith(t.Context(), fixture.Path("formats/"+name), o))
}

func written(t *testing.T, f *table.File, format table.Format, c table.Columns) []byte {
	t.Helper()
	var out bytes.Buffer
	fixture.Must(0, f.Extend(t.Context(), &out, format, c, doubled))
	return out.Bytes()
}

func parsed(t *testing.T, data []byte) *table.File {
	t.Helper()
	return fixture.Must(table.Parse(t.Context(), "f", data))
}

// sameText compares as text, so that NaN equals itself.
func sameText[T any](t *testing.T, got, want T) {
	t.Helper()
	same(t, fmt.Sprintf("%+v", got), fmt.Sprintf("%+v", want))
}

func archive(files map[string][]byte) []byte {
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for name, data := range files {
		fixture.Must(fixture.Must(w.CreateHeader(&zip.FileHeader{Name: name})).Write(data))
	}
	fixture.Must(0, w.Close())
	return out.Bytes()
}

func seedShapefile() map[string][]byte {
	files := map[string][]byte{}
	for _, extension := range []string{".shp", ".dbf", ".prj", ".cpg"} {
		files["d"+extension] = fixture.Bytes("formats/seed" + extension)
	}
	return files
}

var seedColumns = table.Columns{Y: "v", X: []string{"n", "sold"}, Weight: "new", Site: "code", Groups: []string{"town"}, Missing: table.Keep}

// geometries returns those that a file writes as GeoJSON.
func geometries(t *testing.T, f *table.File) (all []any) {
	var collection struct{ Features []struct{ Geometry any } }
	fixture.Must(0, json.Unmarshal(written(t, f, table.GeoJSON, seedColumns), &collection))
	for _, feature := range collection.Features {
		all = append(all, feature.Geometry)
	}
	return all
}

func TestEveryFormatGivesTheSameCellsAndShapes(t *testing.T) {
	seed := sample(t, "seed.geojson", nil)
	want := fixture.Must(seed.Read(t.Context(), seedColumns))
	same(t, want.Groups[0].Labels, []string{"Łódź", "Győr", "Plzeň", "Brno"})
	fixture.Near(t, "the centre of three parts, one in a hole", want.Coords.X[1], (16*6+20*13+12.5)/37, 1e-14)
	check := func(t *testing.T, f *table.File) {
		sameText(t, *fixture.Must(f.Read(t.Context(), seedColumns)), *want)
		same(t, geometries(t, f), geometries(t, seed))
		same(t, f.Warnings(), nil)
	}
	for name, f := range map[string]*table.File{
		"shapefile": sample(t, "seed.shp", nil), "by its table": sample(t, "seed.dbf", nil), "zipped": parsed(t, archive(seedShapefile())),
		"its folder": sample(t, "", &table.OpenOptions{Layer: "SEED"}), "GeoPackage": sample(t, "seed.gpkg", nil),
		"GeoParquet": sample(t, "seed.parquet", nil), "WKT": sample(t, "seed.csv", nil), "GeoJSON": seed,
		"zipped GeoPackage": parsed(t, archive(map[string][]byte{"a/d.gpkg": fixture.Bytes("formats/seed.gpkg"), "fields.csv": nil})),
	} {
		t.Run(name, func(t *testing.T) {
			check(t, f)
			for _, format := range []table.Format{table.GeoJSON, table.GeoPackage, table.GeoParquet} {
				again := parsed(t, written(t, f, format, seedColumns))
				check(t, again)
				sameText(t, fixture.Must(again.Read(t.Context(), table.Columns{Y: "pred", Missing: table.Keep})).Y, []float64{3, -4.5, math.NaN(), 2400.25})
			}
		})
	}
	want.Coords = moran.Coords{Site: want.Coords.Site}
	sameText(t, *fixture.Must(sample(t, "seed.xlsx", nil).Read(t.Context(), seedColumns)), *want)
}

func TestLayersAreChosenAndKnowTheirSystems(t *testing.T) {
	for name, words := range map[string]string{"layers.zip": `"albers.shp"`, "layers.gpkg": `"degrees"`} {
		fixture.Refused(t, fixture.Err(table.Open(t.Context(), fixture.Path("formats/"+name))), moran.ErrName, words, "Layer")
		fixture.Refused(t, fixture.Err(table.OpenWith(t.Context(), fixture.Path("formats/"+name), &table.OpenOptions{Layer: "no"})), moran.ErrName, words)
	}
	fixture.Refused(t, fixture.Err(table.ParseWith(t.Context(), "f", []byte(clean), &table.OpenOptions{Sheet: "a"})), moran.ErrMismatch, "no sheets")

	coordsOf := func(f *table.File, c table.Columns) moran.Coords { return fixture.Must(f.Read(t.Context(), c)).Coords }
	degrees := sample(t, "layers.gpkg", &table.OpenOptions{Layer: "degrees"})
	albers := sample(t, "layers.zip", &table.OpenOptions{Layer: "albers"})
	crime := table.Columns{Y: "crime"}
	for _, format := range []table.Format{table.GeoJSON, table.GeoPackage, table.GeoParquet} {
		for _, f := range []*table.File{degrees, albers} {
			same(t, coordsOf(parsed(t, written(t, f, format, crime)), crime), coordsOf(f, crime))
			same(t, f.Loses(format, table.Columns{}), false)
		}
	}
	for _, c := range []struct {
		f      *table.File
		given  table.Columns
		crs    string
		lonLat bool
	}{
		{degrees, table.Columns{}, "EPSG:4269", true},
		{degrees, table.Columns{Planar: true}, "EPSG:4269", false},
		{degrees, table.Columns{Coords: [2]string{"crime", "income"}}, "", false},
		{albers, table.Columns{}, `PROJCS["unknown"`, false},
		{albers, table.Columns{CRS: "epsg:4258"}, "EPSG:4258", true},
		{sample(t, "degrees.tif", nil), table.Columns{}, "EPSG:4326", true},
		{parsed(t, []byte("v,geom\n1,SRID=4326;POINT(1 2)\n")), table.Columns{}, "EPSG:4326", true},
		{parsed(t, []byte("v,geom\n1,0101000020E6100000000000000000F03F0000000000000040\n")), table.Columns{}, "EPSG:4326", true},
		{parsed(t, []byte("v,geom\n1,SRID=4326;POINT(1000 2)\n")), table.Columns{}, "", false},
	} {
		if got := coordsOf(c.f, c.given); !strings.HasPrefix(got.CRS, c.crs) || c.crs == "" && got.CRS != "" || got.LonLat != c.lonLat {
			t.Errorf("%+v gives %q and %v, want %q and %v", c.given, got.CRS, got.LonLat, c.crs, c.lonLat)
		}
	}
	fixture.Refused(t, fixture.Err(albers.Read(t.Context(), table.Columns{CRS: "utm"})), moran.ErrRange, "EPSG:32617")
}

func TestGeoParquetHasTheCodeOfAnySystem(t *testing.T) {
	f := parsed(t, []byte("v,g\n1,POINT (1 2)\n"))
	for code, words := range map[string]string{"EPSG:32733": `"value":15,`, "EPSG:3857": "Pseudo", "EPSG:4258": "ETRS89", "EPSG:2263": `"crs":{"id"`} {
		columns := table.Columns{Y: "v", CRS: code}
		file := written(t, f, table.GeoParquet, columns)
		same(t, bytes.Contains(file, []byte(words)), true)
		same(t, fixture.Must(read(string(file), table.Columns{})).Coords.CRS, code)
		same(t, f.Loses(table.GeoParquet, columns), code == "EPSG:2263")
	}
}

func TestEveryKindOfGeometryHasACentre(t *testing.T) {
	for _, c := range []struct {
		wkt  string
		want [2]float64
	}{
		{"POINT Z (1 2 3)", [2]float64{1, 2}},
		{"POINT M (1 2 3)", [2]float64{1, 2}},
		{"MULTIPOINT ((0 0),(3 0),(0 6))", [2]float64{1, 2}},
		{"LINESTRING (0 0,3 0,3 1)", [2]float64{1.875, 0.125}},
		{"LINESTRING (1 2,1 2)", [2]float64{1, 2}},
		{"MULTILINESTRING ((0 0,3 0),(3 0,3 1))", [2]float64{1.875, 0.125}},
		{"GEOMETRYCOLLECTION (POINT (9 9),POLYGON ((0 0,2 0,2 4,0 4,0 0)),LINESTRING (5 5,6 6))", [2]float64{1, 2}},
		{"POINT EMPTY", [2]float64{math.NaN(), math.NaN()}},
	} {
		columns := table.Columns{Y: "v", Missing: table.Keep}
		f := parsed(t, fmt.Appendf(nil, "v;shape\n1;%s\n", c.wkt))
		for _, format := range []table.Format{table.CSV, table.GeoJSON, table.GeoPackage, table.GeoParquet} {
			got := fixture.Must(parsed(t, written(t, f, format, columns)).Read(t.Context(), columns)).Coords
			sameText(t, [2]float64{got.X[0], got.Y[0]}, c.want)
		}
	}
	fixture.Refused(t, fixture.Err(read("v;g\n1;POINT (1 2)\n2;POLYGON ((0 0,1 1\n", table.Columns{})), moran.ErrFormat, "line 3")
}

func TestAShapefileThatDoesNotAddUpIsRefused(t *testing.T) {
	const headerBytes, atRows = 225, 4
	for words, change := range map[string]func(files map[string][]byte){
		".dbf file, which holds its columns, is missing": func(files map[string][]byte) { delete(files, "d.dbf") },
		"one shape for each":                             func(files map[string][]byte) { files["d.dbf"][atRows]-- },
		"out of place":                                   func(files map[string][]byte) { files["d.shp"][103] = 9 },
		"unknown encoding":                               func(files map[string][]byte) { files["d.cpg"] = []byte("Klingon") },
	} {
		files := seedShapefile()
		change(files)
		fixture.Refused(t, fixture.Err(read(string(archive(files)), seedColumns)), moran.ErrFormat, words)
	}
	files := seedShapefile()
	files["d.dbf"][headerBytes] = '*' // which marks the first row as deleted
	d := fixture.Must(read(string(archive(files)), seedColumns))
	same(t, d.Coords.Site, []string{"01003", "01005", "01007"})
	fixture.Near(t, "the centre of the next", d.Coords.X[1], 4.0/3, 1e-14)
}

// Every start of a binary file is refused, on one line. A shapefile is cut in each of its two parts.
func TestAFileThatIsCutShortIsRefused(t *testing.T) {
	refuses := func(name string, size int, data []byte) {
		f, err := table.ParseWith(t.Context(), name, data, nil)
		if err == nil {
			_, err = f.Read(t.Context(), table.Columns{Y: f.Names()[1], Missing: table.Keep})
		}
		if err == nil || strings.Contains(err.Error(), "\n") || !strings.Contains(err.Error(), name) {
			t.Errorf("%s at %d bytes: %v", name, size, err)
		}
	}
	const leastBytes, cuts = 20, 40 // fewer do not show the format
	for _, name := range []string{"seed.gpkg", "seed.xlsx", "seed.parquet", "layers.zip", "strips.tif", "deflate.tif", "big.tif", "masked.tif"} {
		data := fixture.Bytes("formats/" + name)
		for size := len(data) - 1; size > leastBytes; size -= len(data)/cuts + 1 {
			refuses(name, size, data[:size])
		}
	}
	for _, part := range []string{"d.shp", "d.dbf"} {
		files := seedShapefile()
		for size := len(files[part]) - 2; size >= 0; size -= 23 { // the last byte of a table only marks its end
			files[part] = files[part][:size]
			refuses("d.zip", size, archive(files))
		}
	}
}

func TestAFolderOfPartsIsOneTable(t *testing.T) {
	folderOf := func(files map[string]string) string {
		root := t.TempDir()
		for name, text := range files {
			fixture.Must(0, os.MkdirAll(filepath.Dir(filepath.Join(root, name)), 0o700))
			fixture.Must(0, os.WriteFile(filepath.Join(root, name), []byte(text), 0o600))
		}
		return root
	}
	readFolder := func(files map[string]string, c table.Columns) (*moran.Data, error) {
		f, err := table.Open(t.Context(), folderOf(files))
		if err != nil {
			return nil, err
		}
		return f.Read(t.Context(), c)
	}
	files := map[string]string{
		"year=2020/part-10.csv": "a,b\n3,z\n", "year=2020/part-2.csv.gz": zipped("B,a\nx,1\ny,2\n"), "year=2021/part-0.csv": "a,b\n4,x\n",
		"_SUCCESS": "done", "year=2021/.part-0.csv.crc": "crc", "year=2021/part-1.csv": "",
	}
	columns := table.Columns{Y: "a", X: []string{"year"}, Site: "b"}
	d := fixture.Must(readFolder(files, columns))
	same(t, [][]float64{d.Y, d.X[0].Values}, [][]float64{{1, 2, 3, 4}, {2020, 2020, 2020, 2021}})
	same(t, d.Coords.Site, []string{"x", "y", "z", "x"})
	files["year=2021/part-0.csv"] = "a,b\n4,x\n,y\n"
	fixture.Refused(t, fixture.Err(readFolder(files, columns)), moran.ErrMissing, "year=2021/part-0.csv: line 3")
	files["year=2021/part-0.csv"] = "a,c\n4,x\n"
	fixture.Refused(t, fixture.Err(readFolder(files, columns)), moran.ErrMismatch, "year=2021/part-0.csv differs")
	// A stream cannot add up the rows above a total, so it has only the label to go by.
	withTotal := folderOf(map[string]string{"1.csv": "name,a\nPau,1\nNice,2\nTotal,3\n", "2.csv": "name,a\nLyon,4\nMetz,9\n"})
	var failure error
	for _, err := range fixture.Must(table.Open(t.Context(), withTotal)).Source(t.Context(), table.Columns{Y: "a"}) {
		failure = err
	}
	fixture.Refused(t, failure, moran.ErrFormat, "1.csv: line 4", "totals")
	fixture.Refused(t, fixture.Err(readFolder(nil, columns)), moran.ErrFormat, "name a file")

	part := string(fixture.Bytes("formats/columbus.parquet"))
	f := fixture.Must(table.Open(t.Context(), folderOf(map[string]string{"town=a%20b/0.parquet": part, "town=c/0.parquet": part, "notes.md": "!"})))
	one := fixture.Must(sample(t, "columbus.parquet", nil).Read(t.Context(), table.Columns{}))
	d = fixture.Must(f.Read(t.Context(), table.Columns{Site: "town"}))
	same(t, d.Coords.X, slices.Concat(one.Coords.X, one.Coords.X))
	same(t, []string{d.Coords.CRS, d.Coords.Site[0], d.Coords.Site[49]}, []string{"EPSG:32617", "a b", "c"})
	same(t, strings.Contains(f.Warnings()[0], "notes.md"), true)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	same(t, fixture.Err(f.Read(ctx, table.Columns{})), context.Canceled)
}

func TestColumnsMayBePartedBySpaces(t *testing.T) {
	columns := table.Columns{Y: "v", Site: "town"}
	for _, text := range []string{
		"  town      v\n  \"St Malo\"  1.5\n  Brest\t -2\n",
		"Sales by town, in millions\n\ntown v\n\"St Malo\" 1.5\nBrest -2\n",
		"\"town\" \"v\"\n\"1\" \"St Malo\" 1.5\n\"2\" \"Brest\" -2\n", // as R's write.table has it
	} {
		d := fixture.Must(read(text, columns))
		same(t, d.Y, []float64{1.5, -2})
		same(t, d.Coords.Site, []string{"St Malo", "Brest"})
	}
	fixture.Refused(t, fixture.Err(read("town v\nBrest 1\nNice 2\nLyon\n", columns)), moran.ErrFormat, "line 4", "NA")
	for _, oneColumn := range []string{"sale price\n1\n2\n", "when\n2024-03-01 14:30\n2024-03-02 09:00\n", "street\n12 Main St\n7 Elm Rd\n"} {
		same(t, len(parsed(t, []byte(oneColumn)).Names()), 1)
	}
}

func TestTypedFilesKeepEachColumnsType(t *testing.T) {
	const text = "fid;id;big;share;when;stamp;label;x;y\n1;007;900719925474099;1,5;2024-03-01;2024-03-01 14:30:00;1.10;1;2\n2;008;NA;;1960-01-01;;1.1;3;4\n"
	columns := table.Columns{Y: "x", Site: "label", Coords: [2]string{"x", "y"}, LonLat: true}
	for format, want := range map[table.Format]string{
		table.GeoPackage: "1,1,007,900719925474099,1.5,2024-03-01,2024-03-01T14:30:00.000Z,1.10,1,2,2,2\n2,2,008,,,1960-01-01,,1.1,3,4,6,6\n",
		table.GeoParquet: "1,007,900719925474099,1.5,2024-03-01,2024-03-01T14:30:00Z,1.10,1,2,2,0101000000000000000000f03f0000000000000040,2\n",
	} {
		f := parsed(t, written(t, parsed(t, []byte(text)), format, columns))
		if got := string(written(t, f, table.CSV, table.Columns{Y: "x"})); !strings.Contains(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
		same(t, fixture.Must(f.Read(t.Context(), table.Columns{})).Coords, moran.Coords{X: []float64{1, 3}, Y: []float64{2, 4}, LonLat: true, CRS: "EPSG:4326"})

		var out bytes.Buffer
		fixture.Must(0, table.Write(&out, format, moran.Coords{Site: []string{"01"}}, []moran.Column{{Name: `a "b"`, Values: []float64{0.1}}}))
		d := fixture.Must(read(out.String(), table.Columns{Y: `a "b"`, Site: "site"}))
		sameText(t, *d, moran.Data{Y: []float64{0.1}, Coords: moran.Coords{Site: []string{"01"}}})
	}
}

// FuzzBinary checks that no file panics, in reading or in being written again. Its shapefiles and workbooks are zipped
// after they are changed, or else nearly every change would only break a checksum.
func FuzzBinary(f *testing.F) {
	for _, name := range []string{"seed.shp", "seed.dbf", "lzw.tif", "deflate.tif", "big.tif", "sparse.tif", "masked.tif", "seed.csv"} {
		f.Add(fixture.Bytes("formats/" + name))
	}
	f.Add([]byte(awkwardSheet))
	seed := seedShapefile()
	f.Fuzz(func(t *testing.T, data []byte) {
		shp, dbf := maps.Clone(seed), maps.Clone(seed)
		shp["d.shp"] = data
		dbf["d.dbf"] = data
		for _, file := range [][]byte{data, archive(shp), archive(dbf), workbook(string(data))} {
			f, err := table.Parse(t.Context(), "f", file)
			if err != nil || f.Rows() > 10_000 {
				continue
			}
			nothing := func(*moran.Data) ([]moran.Column, error) { return nil, nil }
			var out bytes.Buffer
			if f.Extend(t.Context(), &out, table.GeoJSON, table.Columns{Missing: table.Keep}, nothing) == nil && !json.Valid(out.Bytes()) {
				t.Errorf("it is written as %s", out.Bytes())
			}
		}
	})
}
