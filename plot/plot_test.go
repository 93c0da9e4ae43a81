package plot_test

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/plot"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/weights"
)

func written(f *plot.Figure, format plot.Format) []byte {
	var b bytes.Buffer
	fixture.Must(0, f.Write(&b, format))
	return b.Bytes()
}

// patch returns the box around the pixels of a colour, left of the colour bar, and how many they are.
func patch(f *plot.Figure, hex uint32) (box image.Rectangle, count int) {
	picture := fixture.Must(png.Decode(bytes.NewReader(written(f, plot.PNG))))
	want := color.RGBA{uint8(hex >> 16), uint8(hex >> 8), uint8(hex), 255}
	solid := func(x, y int) bool { return color.RGBAModel.Convert(picture.At(x, y)) == want }
	for y := range picture.Bounds().Dy() {
		for x := range picture.Bounds().Dx() * 84 / 100 {
			if solid(x, y) && solid(x+1, y) && solid(x, y+1) { // the edge of a letter has every grey
				box = box.Union(image.Rect(x, y, x+2, y+2))
				count++
			}
		}
	}
	return box, count
}

const darkBlue, darkRed, straw, grey, yellow = 0x313695, 0xa50026, 0xf7f0c0, 0xc4c4c4, 0xfde725

func box(x, y, side float64) [][2]float64 {
	return [][2]float64{{x, y}, {x + side, y}, {x + side, y + side}, {x, y + side}}
}

func TestAMapHasEqualAxesAndIsCentredOnZero(t *testing.T) {
	squares := []weights.Polygon{{box(0, 0, 4), box(1, 1, 2)}, {box(5, 0, 4)}, {box(10, 0, 4)}}
	f := fixture.Must(plot.Areas(squares, []float64{-2, 0, 1}, &plot.MapOptions{P: []float64{0, 0.05, 0.06}}))
	ring, inRing := patch(f, darkBlue)
	zero, inZero := patch(f, straw)
	_, inGrey := patch(f, grey)
	fixture.Relative(t, "width against height", float64(zero.Dx()), float64(zero.Dy()), 0.01)
	fixture.Relative(t, "area around the hole", float64(inRing), 0.75*float64(inZero), 0.03)
	fixture.Relative(t, "masked area", float64(inGrey), float64(inZero), 0.03)
	fixture.Relative(t, "step", float64(zero.Min.X-ring.Min.X), 1.25*float64(zero.Dx()), 0.02)

	north, _ := patch(fixture.Must(plot.Areas([]weights.Polygon{{box(0, 59.5, 1)}, {box(1, 59.5, 1)}}, []float64{1, 2}, &plot.MapOptions{LonLat: true})), yellow)
	fixture.Relative(t, "a degree at 60° north", float64(north.Dx()), float64(north.Dy())/2, 0.02)
}

func TestManyPointsLieWhereFewDo(t *testing.T) {
	var centres [2]image.Point
	for k, side := range []int{41, 81} {
		c := fixture.Grid(side, 1/float64(side-1))
		values := make([]float64, len(c.X))
		values[0] = -1
		values[(side-1)/4*(3*side+1)] = 1
		f := fixture.Must(plot.Points(c, values, nil))
		if bytes.Contains(written(f, plot.SVG), []byte("data:image/png;base64,iVBOR")) != (k == 1) {
			t.Errorf("%d points: the SVG has an image, or lacks one", len(values))
		}
		if bytes.Contains(written(f, plot.PDF), []byte("/Subtype /Image")) != (k == 1) {
			t.Errorf("%d points: the PDF has an image, or lacks one", len(values))
		}
		spot, _ := patch(f, darkRed)
		centres[k] = spot.Min.Add(spot.Max).Div(2)
	}
	if gap := centres[0].Sub(centres[1]); centres[0].X == 0 || gap.X*gap.X+gap.Y*gap.Y > 4 {
		t.Errorf("the same point is at %v", centres)
	}
}

// words returns the text of an SVG picture, which must be well formed.
func words(t *testing.T, f *plot.Figure) (text string) {
	for d := xml.NewDecoder(bytes.NewReader(written(f, plot.SVG))); ; {
		token, err := d.Token()
		if errors.Is(err, io.EOF) {
			return text
		}
		switch token := fixture.Must(token, err).(type) {
		case xml.CharData:
			text += string(token)
		case xml.StartElement:
			if token.Name.Local == "script" {
				t.Error("a label became markup")
			}
		}
	}
}

func TestEveryFigureInEveryFormat(t *testing.T) {
	d := fixture.Boston("rooms", "lstat")
	ctx := t.Context()
	b := fixture.Must(meigen.New(ctx, d.Coords, nil))
	w := fixture.Graph("boston.gal").RowStandardized()
	curved := fixture.Must(resf.Fit(ctx, d, b, &resf.Options{NVC: moran.NVC{Keep: []string{"lstat"}}}))
	roc := fixture.Must((&predict.Result{Mean: []float64{1, 2, 3, 4}}).ROC([]float64{0, 1, 0, 1}))
	const markup = `<script>&"π`
	for want, f := range map[string]*plot.Figure{
		markup:                 fixture.Must(plot.Points(d.Coords, d.Y, &plot.MapOptions{Options: plot.Options{Title: markup + "\x00"}})),
		"Eigenvector 2":        fixture.Must(plot.Eigenvector(b, d.Coords, 2, nil)),
		"Coefficient of lstat": fixture.Must(plot.Curve(fixture.Must(curved.Curve("lstat", nil)), nil)),
		"Effect of rooms":      fixture.Must(plot.Quantiles(fixture.Must(resf.FitQuantile(ctx, d, b, &resf.QuantileOptions{Bootstrap: 20})), "rooms", nil)),
		"area 0.750":           fixture.Must(plot.ROC(roc, nil)),
		"4679":                 fixture.Must(plot.Points(moran.Coords{X: []float64{0}, Y: []float64{4679}}, []float64{4679}, &plot.MapOptions{Min: 4678, Max: 4680})),
		fmt.Sprintf("slope %.3f", fixture.Must(weights.Moran(ctx, d.Y, w, nil)).Normal.I): fixture.Must(plot.MoranScatter(moran.Column{Name: "y", Values: d.Y}, w, nil)),
	} {
		if !strings.Contains(words(t, f), want) || !bytes.HasPrefix(written(f, plot.PDF), []byte("%PDF")) || !bytes.HasPrefix(written(f, plot.PNG), []byte("\x89PNG")) {
			t.Errorf("the figure of %q is wrong", want)
		}
	}
}

func TestRefusals(t *testing.T) {
	c := fixture.Grid(2, 1)
	values := []float64{1, 2, 3, math.NaN()}
	fixture.Refused(t, fixture.Err(plot.Points(c, values[:3], nil)), moran.ErrLength, "3", "4")
	fixture.Refused(t, fixture.Err(plot.Points(moran.Coords{X: values, Y: values}, values, nil)), moran.ErrMissing)
	fixture.Refused(t, fixture.Err(plot.Points(c, values, &plot.MapOptions{Min: 2, Max: 1})), moran.ErrRange)
	fixture.Refused(t, fixture.Err(plot.Points(c, values, &plot.MapOptions{Options: plot.Options{Width: 700}})), moran.ErrRange, "inches")
	fixture.Refused(t, fixture.Err(plot.Areas(nil, nil, nil)), moran.ErrTooFew)
	fixture.Refused(t, fixture.Err(plot.Eigenvector(nil, c, 0, nil)), moran.ErrRange)
	fixture.Refused(t, fixture.Err(plot.Curve(nil, nil)), moran.ErrTooFew)
	fixture.Refused(t, fixture.Err(plot.Quantiles(nil, "a", nil)), moran.ErrTooFew)
	fixture.Refused(t, fixture.Err(plot.ROC(nil, nil)), moran.ErrTooFew)
	folder := t.TempDir()
	fixture.Refused(t, fixture.Must(plot.Points(c, values, nil)).Save(filepath.Join(folder, "a.bmp")), moran.ErrUnsupported, "png")
	if left := fixture.Must(os.ReadDir(folder)); len(left) > 0 {
		t.Errorf("a failure left %v", left)
	}
}

func BenchmarkMillionPoints(b *testing.B) {
	d := fixture.Simulate(1_000_000, 1, 1)
	for _, format := range []plot.Format{plot.PNG, plot.SVG, plot.PDF} {
		b.Run(string(format), func(b *testing.B) {
			for b.Loop() {
				written(fixture.Must(plot.Points(d.Coords, d.Y, nil)), format)
			}
		})
	}
}
