package main

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/table"
)

// inCase returns a shell whose folder has the files of one of testdata/cases.
func inCase(t *testing.T, name string) shell {
	s := newShell(t)
	fixture.Must(0, os.CopyFS(".", os.DirFS(s.data+"/cases/"+name)))
	return s
}

// says runs a line, and checks that its messages have some words. It returns all that it printed.
func (s shell) says(line string, status int, words ...string) string {
	s.Helper()
	got, stdout, stderr := s.try(s.Context(), line)
	if got != status {
		s.Fatalf("%s: status %d: %s", line, got, stderr)
	}
	for _, word := range words {
		if !strings.Contains(stderr+stdout, word) {
			s.Errorf("%s: no %q in\n%s%s", line, word, stderr, stdout)
		}
	}
	return stderr + stdout
}

// quiet runs a line that must draw no warning.
func (s shell) quiet(line string) {
	s.Helper()
	if printed := s.says(line, 0); strings.Contains(printed, "arning:") {
		s.Errorf("%s:\n%s", line, printed)
	}
}

func (s shell) moranI(line string) float64 {
	s.Helper()
	var r struct{ Moran zTest }
	fixture.Must(0, json.Unmarshal([]byte(s.run("test "+line+" --json")), &r))
	return r.Moran.I
}

func (s shell) read(path string) string { return string(fixture.Must(os.ReadFile(path))) }

func (s shell) labels(path, name string) []string {
	f := fixture.Must(table.Open(s.Context(), path))
	return fixture.Must(f.Read(s.Context(), table.Columns{Groups: []string{name}, Missing: table.Keep})).Groups[0].Labels
}

func TestParquetsNegativeDecimals(t *testing.T) {
	s := inCase(t, "parquet-dictionary")
	for _, name := range []string{"dict", "plain"} {
		fixture.Near(t, name, s.report("fit resf " + name + ".parquet --y z --x change --coords x,y").Coefs[1].Estimate, 2.002, 5e-4)
	}
}

func TestParquetsOldTimestampsAndHalfFloatsAreNumbers(t *testing.T) {
	coefs := inCase(t, "parquet-types").report("fit resf d.parquet --y z --x t96,half --coords x,y").Coefs
	if len(coefs) != 3 || coefs[1].Name != "t96" || coefs[2].Name != "half" {
		t.Errorf("got %+v", coefs)
	}
}

func TestDroppedRowsAreCounted(t *testing.T) {
	s := inCase(t, "dropped-rows")
	s.says("fit resf d.geojson --y v --x a,region --drop-incomplete", 0, "on 60 rows")
	s.says("fit resf d.csv --y v --x a,region --coords x,y --drop-incomplete", 0, "on 40 rows", `dropped 20 of 60 rows, which lack "region"`)
	if r := s.report("fit resf d.csv --y v --x a,region --coords x,y --drop-incomplete"); !strings.Contains(r.Warnings[0], "dropped 20") {
		t.Errorf("the JSON has %q", r.Warnings)
	}
}

// The values of Moran's I are spdep's.
func TestAGraphIsMatchedByItsIDs(t *testing.T) {
	t.Run("order", func(t *testing.T) {
		s := inCase(t, "graph-order")
		lines := slices.Collect(strings.Lines(s.read("d.csv")))
		slices.Reverse(lines[1:])
		s.write("reversed.csv", strings.Join(lines, ""))
		for _, line := range []string{
			"d.csv --graph bycolumn.gwt", "d.csv --graph textorder.gal", "reversed.csv --graph bycolumn.gwt", "reversed.csv --graph textorder.gal --site fid",
		} {
			fixture.Near(t, line, s.moranI(line+" --y z"), 0.5264, 5e-5)
		}
		s.says("test reversed.csv --y z --graph textorder.gal", 0, "pass --site fid")
	})
	t.Run("key", func(t *testing.T) {
		s := inCase(t, "graph-key")
		fixture.Near(t, "by the key", s.moranI("d.csv --y v --graph grid.gal"), 0.8681, 5e-5)

		s.write("renamed.csv", strings.Replace(s.read("d.csv"), "code", "tract", 1))
		fixture.Near(t, "by another column", s.moranI("renamed.csv --y v --graph grid.gal"), 0.8681, 5e-5)
		s.says("test renamed.csv --y v --graph grid.gal", 0, `"tract" holds the ids`)

		s.write("zeros.csv", strings.ReplaceAll(s.read("d.csv"), "\n7", "\n07"))
		fixture.Near(t, "with leading zeros", s.moranI("zeros.csv --y v --graph grid.gal"), 0.8681, 5e-5)

		s.write("wrong.csv", strings.Replace(s.read("d.csv"), "7005", "9005", 1))
		s.says("test wrong.csv --y v --graph grid.gal", 1, "9005")
	})
}

func TestAGraphOfDistances(t *testing.T) {
	s := inCase(t, "gwt-distances")
	for _, name := range []string{"k4.gwt", "k4_flag1.gwt"} {
		s.says("test d.csv --y v --site id --graph "+name, 0, "the farthest neighbour counts most")
		fixture.Near(t, name, s.moranI("d.csv --y v --site id --graph-weights binary --graph "+name), 0.5451, 5e-5)
	}
}

func TestAGraphThatWasCutShort(t *testing.T) {
	inCase(t, "gwt-truncated").says("fit sar @cases/graph-order/d.csv --y z --x v --graph half.gwt --site fid", 0, "100 of the graph's 200 sites start no line")
}

func TestWrittenGraphsKeepTheirKeyAndIslands(t *testing.T) {
	s := inCase(t, "graph-order")
	for _, name := range []string{"b.gwt", "b.gal"} {
		s.run("weights d.csv --coords x,y --band 500 --site fid --out " + name)
		header, links, _ := strings.Cut(s.read(name), "\n")
		if !strings.HasSuffix(header, " fid") || strings.Contains(links, "\n9 9 ") {
			t.Errorf("%s has the header %q, or links the island 9 to itself", name, header)
		}
		// This is what spdep reads with adjust.n = FALSE. Leaving the 22 islands out of n, it gets 0.4976.
		fixture.Near(t, name, s.moranI("d.csv --y z --graph "+name), 0.5591, 5e-5)
	}
}

func TestLateCellsKeepTheirText(t *testing.T) {
	s := inCase(t, "late-ids")
	for _, out := range []string{"o.geojson", "o.csv"} {
		s.run("fit resf d.csv --y v --x a --coords x,y --rank 10 --out " + out)
		if text := s.read(out); !strings.Contains(text, "1400000000000002003") || !strings.Contains(text, "02002") {
			t.Errorf("%s ends with %s", out, text[len(text)-200:])
		}
		if !slices.Equal(s.labels(out, "id"), s.labels("d.csv", "id")) || !slices.Equal(s.labels(out, "zip"), s.labels("d.csv", "zip")) {
			t.Errorf("%s has other labels", out)
		}
	}
}

func TestOurOwnOutputIsReadBack(t *testing.T) {
	s := inCase(t, "apostrophe")
	s.run("fit resf d.csv --y z --x v --group cell --coords x,y --save m --out o.csv")
	if text := s.read("o.csv"); !strings.Contains(text, ",'-84_41,-Inf,") {
		t.Errorf("the output starts %s", text[:200])
	}
	s.quiet("predict m o.csv --out again.csv")
	s.run("predict m d.csv --out first.csv")
	s.same("pred", s.column("again.csv", "pred"), s.column("first.csv", "pred"), 0)
}

func TestAModelKeepsItsReferenceSystem(t *testing.T) {
	s := inCase(t, "other-crs")
	for _, model := range []string{"resf", "svc", "esf", "resf --stream", "resf --fine"} {
		s.quiet("fit " + model + " utm.geojson --y z --x v --save m")
		s.quiet("predict m utm.geojson")
		s.says("predict m merc.geojson", 1, "EPSG:3857", "reproject them to EPSG:32617")
		s.says("predict m wgs84.geojson", 1, "reproject them to EPSG:32617")
	}
}

func TestDoubtfulPredictionsAreCounted(t *testing.T) {
	t.Run("far", func(t *testing.T) {
		s := inCase(t, "far-rows")
		s.run("fit resf d.csv --y v --x a --coords lon,lat --lonlat --save m")
		s.quiet("predict m d.csv")
		s.says("predict m new.csv --se", 0, "1 row (row 2) has coordinates far outside")

		const inside, swapped = "10.1,60.05,0\n", "60.05,10.1,0\n"
		s.write("long.csv", "lon,lat,a\n"+strings.Repeat(strings.Repeat(inside, 70_000)+swapped, 3))
		s.says("predict m long.csv --out out.csv", 0, "3 rows (the first is row 70001) have coordinates far outside")
	})
	t.Run("unseen", func(t *testing.T) {
		s := inCase(t, "unseen-labels")
		s.run("fit resf d.csv --y v --x a --group zip --coords x,y --save m")
		s.quiet("predict m new.csv")
		s.says("predict m new_excel.csv", 0, `1 row (row 1) has a label of "zip" that the fit never saw`, `"00806"`, "leading zeros")
	})
}

func TestAPanelsLinksToItself(t *testing.T) {
	inCase(t, "panel").says("fit sar panel.csv --y v --x a --coords x,y --knn 4", 0, "288 of the graph's 288 links have length 0")
}

func TestIslands(t *testing.T) {
	s := inCase(t, "islands")
	const fit = "fit sar --y v --x a --queen "
	s.says(fit+"all.geojson", 0, "--islands drop", "--islands link")
	s.says("test all.geojson --y v --queen", 0, "--islands drop", "--islands link")

	mainland := s.report(fit + "mainland.geojson --out mainland.csv").Rho.Estimate
	fixture.Near(t, "ρ on the mainland", mainland, 0.97, 0.005)
	fixture.Near(t, "ρ without the islands", s.report(fit+"all.geojson --islands drop --out all.csv").Rho.Estimate, mainland, 1e-12)
	fixture.Near(t, "ρ with them linked", s.report(fit+"all.geojson --islands link").Rho.Estimate, mainland, 0.03)
	fitted := s.column("all.csv", "fitted")
	s.same("fitted", fitted[:64], s.column("mainland.csv", "fitted"), 1e-12)
	if len(fitted) != 68 || !math.IsNaN(fitted[64]) {
		t.Errorf("the islands got %v", fitted[64:])
	}
}

func TestRowsWithoutAGeometryOrAnID(t *testing.T) {
	s := inCase(t, "null-geometry")
	for _, file := range []string{"d.geojson", "nullid.geojson --site code"} {
		if r := s.report("fit sar " + file + " --y v --x a --queen --drop-incomplete --out o.csv"); r.Stats.N != 15 {
			t.Errorf("%s: %d rows", file, r.Stats.N)
		}
		v := s.column("o.csv", "v")
		fitted := s.column("o.csv", "fitted")
		residual := s.column("o.csv", "residual")
		for row := range v {
			if row != 5 {
				fixture.Near(t, fmt.Sprint("row ", row), fitted[row]+residual[row], v[row], 1e-12)
			} else if !math.IsNaN(fitted[row]) {
				t.Errorf("%s: the dropped row got %v", file, fitted[row])
			}
		}
	}
}

func TestOrdinaryCells(t *testing.T) {
	s := inCase(t, "ordinary-cells")
	s.run("fit resf d.csv --y price --x rate,sold,sold2 --coords x,y --out o.csv")
	fixture.Near(t, "the first price", s.column("o.csv", "fitted")[0]+s.column("o.csv", "residual")[0], 2004, 1e-9)
	s.says("fit resf d.csv --y super --x a --coords x,y --response binomial", 0, "on 30 rows")
	s.says("fit resf b.geojson --y ok --x a --response binomial", 0, "on 30 rows")
	s.says("fit resf @cases/year-header/d.csv --y 2020 --x 2001 --coords x,y", 0, "on 20 rows")
}

func TestFilesBeyondTheLimits(t *testing.T) {
	big := fixture.Unzipped("cases/saved-amplify/big.moran.gz")
	s := inCase(t, "limits")
	s.says("test @cases/graph-order/d.csv --y z --graph line.gal.gz", 1, "limit of 500 times")
	s.says("fit resf commas.csv.gz --y z --coords x,y", 1, "limit of 500 times")
	s.says("fit resf wide.csv.gz --y z --coords x,y", 1, "limit of 100000 columns")
	s.says("fit resf @cases/parquet-damaged/count.parquet --y z --coords x,y", 1, "cannot be read as Parquet")
	s.write("big.moran", string(big))
	s.says("predict big.moran @boston.csv", 1, "big.moran")
}

// fortyRows returns a header and so many lines.
func fortyRows(header string, row func(i int) string) string {
	text := header + "\n"
	for i := range 40 {
		text += row(i) + "\n"
	}
	return text
}

func TestCellsThatCouldMislead(t *testing.T) {
	s := newShell(t)
	const fit = "fit resf d.csv --y v --x a --coords x,y"
	place := func(i int) string { return fmt.Sprintf("%d.5,%d,%d", 1000+i, i*i%11, 1+i*7%9) }
	plain := func(i int) string { return fmt.Sprintf("%s,%d,", place(i), 1+i*i%13) }
	with := func(row int, text string) string {
		return fortyRows("x,y,a,v,note", func(i int) string {
			if i == row {
				return text
			}
			return plain(i)
		})
	}
	var sums [2]int
	for i := range 40 {
		sums[0] += 1 + i*7%9
		sums[1] += 1 + i*i%13
	}
	for text, want := range map[string]string{
		fortyRows("x;y;a;v", func(i int) string { return fmt.Sprintf("%d;%d;%d;%s", i, i%7, i%5, []string{"876", "1,138"}[i%2]) }): "--decimal",
		fortyRows("x,y,a,v", func(i int) string { return place(i) + []string{",876 €", ",1.138 €"}[i%2] }):                         "--decimal",
		with(9, "1009.5,3,1,234,5,"): "line 11 has more cells",
		fortyRows("x,y,a,v,note", plain) + fmt.Sprintf("1,1,%d,%d,All\n", sums[0], sums[1]): "row 41 looks like a row of totals",
	} {
		s.write("d.csv", text)
		s.says(fit, 1, want)
	}
	s.write("d.csv", with(9, plain(9)+"\"\n"+plain(50)+"\n"+plain(51)+"\""))
	s.says(fit, 0, "line 11 of d.csv opens a quote, which makes one cell of the next 2 lines")

	s.write("d.csv", fortyRows("x,y,a,v,sold,codes", func(i int) string { return plain(i) + []string{"TRUE", "true", "False"}[i%3] + `,"3,10"` }))
	if r := s.report(fit + " --x sold --out o.csv --save m"); len(r.Coefs) != 3 || !strings.Contains(s.read("o.csv"), `"3,10"`) {
		t.Errorf("got %+v, and\n%s", r.Coefs, s.read("o.csv"))
	}
	s.write("new.csv", "x,y,a,sold\n1001,3,52%,true\n")
	s.says("predict m new.csv", 0, `"a" has the unit % in new.csv, but had no unit in the fit`)
}

func TestRowNumbersAreNotTakenForIDs(t *testing.T) {
	s := newShell(t)
	s.write("d.csv", fortyRows("id,x,y,v", func(i int) string { return fmt.Sprintf("%d,%d,%d,%d", 1+i*7%40, 1000+i, i*i%11, i+i%3) }))
	s.run("weights d.csv --coords x,y --knn 3 --out g.gal")
	s.quiet("test d.csv --y v --graph g.gal")
	s.says("test d.csv --y v --graph g.gal --site id", 0, "leave out --site")
	s.run("fit resf d.csv --y v --coords x,y --knn 3 --save m")
	s.says("predict m d.csv --site id", 0, "fit again with --site")
}

func TestSitesThatAreTheirOwnNeighbours(t *testing.T) {
	s := newShell(t)
	s.write("d.csv", fortyRows("v", func(i int) string { return fmt.Sprint(i + i%3) }))
	s.write("g.gal", fortyRows("40", func(i int) string { return fmt.Sprintf("%d 2\n%[1]d %d", i+1, (i+1)%40+1) }))
	for _, line := range []string{"test", "fit sar"} {
		s.says(line+" d.csv --y v --graph g.gal", 0, "40 sites are their own neighbours", "pass --graph-weights binary")
		s.quiet(line + " d.csv --y v --graph g.gal --graph-weights binary")
	}
}
