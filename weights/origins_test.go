package weights_test

import (
	"bytes"
	"context"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/weights"
)

func readAs(t *testing.T, file string, weighting weights.Weighting) (*weights.Matrix, error) {
	return weights.Read(t.Context(), strings.NewReader(file), &weights.ReadOptions{Weighting: weighting})
}

func readCase(t *testing.T, name string, weighting weights.Weighting) *weights.Matrix {
	return fixture.Must(readAs(t, string(fixture.Bytes("cases/"+name)), weighting))
}

// warned fails the test unless there is a warning for each of the phrases, and no other.
func warned(t *testing.T, warnings []string, phrases ...string) {
	t.Helper()
	if !slices.EqualFunc(warnings, phrases, strings.Contains) {
		t.Errorf("got the warnings %q, want %q", warnings, phrases)
	}
}

func moranI(t *testing.T, x []float64, w *weights.Matrix) float64 {
	return fixture.Must(weights.Moran(t.Context(), x, w.RowStandardized(), nil)).I
}

// The values of I in this file are spdep's.
func TestRowNumbersInAnotherOrder(t *testing.T) {
	z := fixture.Read("cases/graph-order/d.csv").Numbers("z")
	for _, name := range []string{"bycolumn.gwt", "textorder.gal"} {
		w := readCase(t, "graph-order/"+name, weights.Unstated)
		fixture.Near(t, name, moranI(t, z, w), 0.5264, 5e-5)
		warned(t, w.Warnings(), "follow those numbers")
		warned(t, fixture.Must(w.Align(w.IDs())).Warnings())
	}
	// With a key, the ids are a column's, and the file's order may well be that of the rows.
	keyed := fixture.Must(readAs(t, "0 3 map fid\n3 1\n1\n1 1\n3\n2 1\n1\n", weights.Unstated))
	if !slices.Equal(keyed.IDs(), []string{"3", "1", "2"}) || keyed.Key() != "fid" {
		t.Error(keyed.IDs(), keyed.Key())
	}
	warned(t, keyed.Warnings(), "follow the file")
}

func TestDistancesInAGWTFile(t *testing.T) {
	v := fixture.Read("cases/gwt-distances/d.csv").Numbers("v")
	for _, name := range []string{"gwt-distances/k4.gwt", "gwt-distances/k4_flag1.gwt"} {
		w := readCase(t, name, weights.Unstated)
		warned(t, fixture.Must(weights.Moran(t.Context(), v, w.RowStandardized(), nil)).Warnings(), "distances")
		warned(t, w.Binary().Warnings())
		warned(t, readCase(t, name, weights.AsWritten).Warnings())
		fixture.Near(t, "I", moranI(t, v, readCase(t, name, weights.Links)), 0.5451, 5e-5)
	}
	const file = "0 3 map id\n1 2 4\n1 1 0\n2 1 4\n2 3 0.5\n3 2 0.5\n"
	if got := fixture.Must(readAs(t, file, weights.InverseDistance)).CSR(); !mat.Equal(got, mat.NewDense(3, 3, []float64{0, 0.25, 0, 0.25, 0, 2, 0, 2, 0})) {
		t.Error(mat.Formatted(got))
	}
	together := strings.ReplaceAll(file, "0.5", "0")
	if links := fixture.Must(readAs(t, together, weights.Links)).Links(); links != 4 {
		t.Errorf("sites in one place lost their links: %d are left", links)
	}
	fixture.Refused(t, fixture.Err(readAs(t, together, weights.InverseDistance)), moran.ErrFormat, "line 5", "no inverse")
	warned(t, fixture.Must(readAs(t, "2\n1 2 1\n2 1 1\n", weights.Unstated)).Warnings())
	warned(t, readCase(t, "go-names/w.kwt", weights.Unstated).Warnings())
}

func TestAGWTFileThatIsCutShort(t *testing.T) {
	warned(t, readCase(t, "gwt-truncated/half.gwt", weights.Unstated).Warnings(), "100 of the graph's 200 sites start no line", "islands")
	lines := slices.Collect(strings.Lines(string(fixture.Bytes("cases/gwt-distances/k4.gwt"))))
	for kept := 2; kept < len(lines); kept++ {
		if w := fixture.Must(readAs(t, strings.Join(lines[:kept], ""), weights.Links)); !strings.Contains(strings.Join(w.Warnings(), ""), "cut short") {
			t.Errorf("no word of %d lines of %d", kept, len(lines))
		}
	}
}

func TestIslandsAreWrittenAsNoLink(t *testing.T) {
	rows := fixture.Read("cases/graph-order/d.csv")
	w := fixture.Must(weights.DistanceBand(rows.Data("z").Coords, 500))
	var zeros []string
	for _, id := range rows["fid"] {
		zeros = append(zeros, "0+="+id)
	}
	for _, ids := range [][]string{rows["fid"], zeros} {
		named := fixture.Must(w.WithIDs(ids)).WithKey("fid")
		gwt.roundTrip(t, named)
		var file bytes.Buffer
		fixture.Must(0, named.WriteGWT(&file))
		lines := slices.Collect(strings.Lines(file.String()))
		if header := strings.Fields(lines[0]); len(lines) != 1+w.Links() || len(header) != 4 || header[3] != "fid" {
			t.Errorf("%d links took %d lines, after %q", w.Links(), len(lines), header)
		}
		back := fixture.Must(weights.ReadGWT(&file))
		warned(t, back.Warnings(), "(22 in all)")
		// spdep counts the 178 sites that have neighbours, where we count all 200.
		fixture.Near(t, "I", moranI(t, rows.Numbers("z"), back)*178/200, 0.4976, 5e-5)
	}
}

func TestALineBeyondTheLimitIsRefused(t *testing.T) {
	for file, words := range map[string]string{
		string(fixture.Bytes("cases/limits/line.gal.gz")): "limit of 500 times",
		"200\n1 3\n" + strings.Repeat("2 ", 1<<25+1):      "limit of 64 MiB",
		"200\n1 3\n" + strings.Repeat("2 ", 1<<24):        "has more",
	} {
		if used := fixture.Allocated(func() { fixture.Refused(t, fixture.Err(readAs(t, file, weights.Unstated)), moran.ErrFormat, words) }); used > 3e8 {
			t.Errorf("%s: that took %d bytes", words, used)
		}
	}
}

func TestThePlacesOfAPanelDrawAWarning(t *testing.T) {
	rows := fixture.Read("cases/panel/panel.csv")
	c := rows.Data("v").Coords
	warned(t, fixture.Must(weights.KNN(c, 4)).Warnings(), "288 of the graph's 288 links have length 0")
	warned(t, fixture.Must(weights.Delaunay(c)).Warnings(), "72 of its 72 sites")
	areas := []weights.Polygon{rectangle(0, 0, 1, 1), rectangle(1, 0, 1, 1)}
	warned(t, fixture.Must(weights.Queen(areas, nil)).Warnings())
	warned(t, fixture.Must(weights.Queen(slices.Repeat(areas, 3), nil)).Warnings(), "length 0")
	c.Site = rows["unit"]
	warned(t, fixture.Must(weights.KNN(c, 4)).Warnings())
	warned(t, fixture.Must(weights.KNN(fixture.House().Coords, 4)).Warnings())
}

func TestIslandsAreDroppedOrLinked(t *testing.T) {
	d := &moran.Data{Y: []float64{1, 2, 3, 4, 5, 6}, Coords: moran.Coords{X: []float64{9, 0, 1, 2, 5, 11}, Y: make([]float64, 6)}}
	w := fixture.Must(weights.DistanceBand(d.Coords, 1))
	mainland := fixture.Must(weights.DropIslands(d, w))
	if !slices.Equal(mainland.Kept, []int{1, 2, 3}) || !slices.Equal(mainland.Data.Y, d.Y[1:4]) || mainland.Graph.Links() != 4 {
		t.Errorf("got %+v", mainland)
	}
	linked := fixture.Must(w.LinkIslands(t.Context(), d.Coords, nil))
	want := mat.NewDense(6, 6, []float64{0, 0, 0, 0, 0, 1, 0, 0, 1, 0, 0, 0, 0, 1, 0, 1, 0, 0, 0, 0, 1, 0, 1, 0, 0, 0, 0, 1, 0, 0, 1, 0, 0, 0, 0, 0})
	if !mat.Equal(linked.CSR(), want) || !same(fixture.Must(w.RowStandardized().LinkIslands(t.Context(), d.Coords, nil)), linked.RowStandardized()) {
		t.Error(mat.Formatted(linked.CSR()))
	}
}

// countdown is a context that ends after so many looks at it.
type countdown struct {
	context.Context
	left int
}

func (c *countdown) Err() error {
	c.left--
	if c.left < 0 {
		return context.Canceled
	}
	return nil
}

// Wherever a builder is cancelled, it gives the error and no graph.
func TestBuildersAreCancelled(t *testing.T) {
	c := fixture.Simulate(3000, 1, 1).Coords
	one := &weights.BuildOptions{Control: moran.Control{Workers: 1}}
	var areas []weights.Polygon
	for k := range 400 {
		areas = append(areas, rectangle(float64(k%20), float64(k/20), 1, 1))
	}
	for name, build := range map[string]func(context.Context) (*weights.Matrix, error){
		"nearest": func(ctx context.Context) (*weights.Matrix, error) { return weights.KNNContext(ctx, c, 4, one) },
		"band": func(ctx context.Context) (*weights.Matrix, error) {
			return weights.DistanceBandContext(ctx, c, 0.1, one)
		},
		"delaunay": func(ctx context.Context) (*weights.Matrix, error) { return weights.DelaunayContext(ctx, c, one) },
		"queen":    func(ctx context.Context) (*weights.Matrix, error) { return weights.QueenContext(ctx, areas, nil, one) },
		"rook":     func(ctx context.Context) (*weights.Matrix, error) { return weights.RookContext(ctx, areas, nil, one) },
		"grid":     func(ctx context.Context) (*weights.Matrix, error) { return weights.GridContext(ctx, 30, 30, 4, one) },
		"file": func(ctx context.Context) (*weights.Matrix, error) {
			return weights.Read(ctx, bytes.NewReader(fixture.Bytes("boston.gal")), nil)
		},
	} {
		const plenty = 1 << 30
		whole := &countdown{t.Context(), plenty}
		fixture.Must(build(whole))
		looks := plenty - whole.left
		rng := rand.New(rand.NewPCG(1, 1))
		if looks < 8 {
			t.Errorf("%s looked at its context only %d times", name, looks)
		}
		for k := range 20 {
			for _, after := range []int{min(k, looks-1), rng.IntN(looks)} {
				fixture.Refused(t, fixture.Err(build(&countdown{t.Context(), after})), context.Canceled)
			}
		}
	}
}
