// Package plot draws maps, coefficients and diagnostics, as PNG, SVG or PDF.
//
// Its colours can be told apart with any common colour blindness. Values of both signs get a scale
// that is centred on zero. The package covers plot_s, plot_n and plot_qr of the R package spmoran.
package plot

import (
	"cmp"
	"context"
	"io"
	"path/filepath"
	"strings"

	gonum "gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgpdf"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/fileio"
	"github.com/gomoran/moran/internal/sys/job"
)

// Options holds the settings that every figure has.
type Options struct {
	// Title replaces the figure's own title.
	Title string
	// Width and Height are in inches, from 2 to 40. The default is 7 by 5. A PNG has 150 pixels to the inch.
	Width, Height float64
}

// The size of a figure, in inches.
const (
	defaultWidth  = 7
	defaultHeight = 5
	minInches     = 2  // leaves room for the axes, their labels and a colour bar
	maxInches     = 40 // bounds the memory of a PNG
)

// dotsPerInch is the resolution of a PNG, and of any image within a vector format.
const dotsPerInch = 150

// The space around the parts of a figure, in points.
const (
	margin       = 8
	rightMargin  = 12 // the last label of the x axis may reach beyond the axis
	titlePadding = 8
	labelPadding = 4
)

// Figure is a picture that is ready to be written, any number of times.
type Figure struct {
	width, height vg.Length
	draw          func(draw.Canvas)
}

// newFigure returns a figure that calls paint each time it is written. Each call gets a new plot, with the title and
// the labels of the axes already set.
func newFigure(o Options, title, xLabel, yLabel string, paint func(p *gonum.Plot, c draw.Canvas)) (*Figure, error) {
	width := cmp.Or(o.Width, defaultWidth)
	height := cmp.Or(o.Height, defaultHeight)
	if !(min(width, height) >= minInches && max(width, height) <= maxInches) {
		return nil, job.Refuse(moran.ErrRange, "Width", "the figure is %v by %v inches: each must lie in [2, 40]", width, height)
	}
	f := &Figure{width: vg.Length(width) * vg.Inch, height: vg.Length(height) * vg.Inch}
	f.draw = func(c draw.Canvas) {
		p := newPlot()
		p.Title.Text = printable(cmp.Or(o.Title, title))
		p.X.Label.Text = printable(xLabel)
		p.Y.Label.Text = printable(yLabel)
		paint(p, draw.Crop(c, margin, -rightMargin, margin, -margin))
	}
	return f, nil
}

// newPlot returns an empty plot in this package's style.
func newPlot() *gonum.Plot {
	p := gonum.New()
	p.Title.Padding = titlePadding
	p.X.Tick.Marker = ticks{}
	p.Y.Tick.Marker = ticks{}
	p.Title.TextStyle.Font.Variant = "Sans"
	for _, axis := range []*gonum.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font.Variant = "Sans"
		axis.Tick.Label.Font.Variant = "Sans"
		axis.Label.Padding = labelPadding
	}
	return p
}

// printable drops the control characters and non-characters, which XML cannot hold.
func printable(s string) string {
	return strings.Map(func(r rune) rune {
		isControl := r < ' ' && r != '\n'
		isNonCharacter := r == 0xfffe || r == 0xffff
		if isControl || isNonCharacter {
			return -1
		}
		return r
	}, s)
}

// Format is a kind of picture, named by its extension.
type Format string

// These are the formats that a figure can be written in. PDF has only the letters of Western Europe.
const (
	PNG Format = "png"
	SVG Format = "svg"
	PDF Format = "pdf"
)

// Write writes the figure to w, in the given format.
func (f *Figure) Write(w io.Writer, format Format) error {
	if f == nil || f.draw == nil || w == nil {
		return job.Refuse(moran.ErrMissing, "Figure", "there is no figure, or nowhere to write it")
	}
	var canvas vg.CanvasWriterTo
	switch format {
	case PNG:
		canvas = vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(f.width, f.height), vgimg.UseDPI(dotsPerInch))}
	case SVG:
		canvas = svgCanvas{vgsvg.New(f.width, f.height)}
	case PDF:
		canvas = pdfCanvas{vgpdf.New(f.width, f.height)}
	default:
		return job.Refuse(moran.ErrUnsupported, "format", "a figure cannot be written as %q: use png, svg or pdf", format)
	}
	c := draw.New(canvas)
	c.SetColor(backgroundColour)
	c.Fill(c.Path())
	f.draw(c)
	_, err := canvas.WriteTo(w)
	return err
}

// Save writes it to a file, in the format of its extension. The file appears whole, or not at all.
func (f *Figure) Save(path string) error {
	format := Format(strings.ToLower(strings.TrimPrefix(filepath.Ext(path), ".")))
	return fileio.WriteAtomically(context.Background(), path, func(w io.Writer) error { return f.Write(w, format) })
}
