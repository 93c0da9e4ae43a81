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

// Options shapes any figure.
type Options struct {
	// Title replaces the figure's own.
	Title string
	// Width and Height are in inches, from 2 to 40. The default is 7 by 5. A PNG has 150 pixels to the inch.
	Width, Height float64
}

const dotsPerInch = 150

// Figure is a picture that is ready to be written, any number of times.
type Figure struct {
	width, height vg.Length
	draw          func(draw.Canvas)
}

// newFigure returns one that draws on a plot of its own each time.
func newFigure(o Options, title, x, y string, paint func(p *gonum.Plot, c draw.Canvas)) (*Figure, error) {
	width := cmp.Or(o.Width, 7)
	height := cmp.Or(o.Height, 5)
	if !(min(width, height) >= 2 && max(width, height) <= 40) {
		return nil, job.Refuse(moran.ErrRange, "Width", "the figure is %v by %v inches: each must lie in [2, 40]", width, height)
	}
	return &Figure{width: vg.Length(width) * vg.Inch, height: vg.Length(height) * vg.Inch, draw: func(c draw.Canvas) {
		p := newPlot()
		p.Title.Text = printable(cmp.Or(o.Title, title))
		p.X.Label.Text = printable(x)
		p.Y.Label.Text = printable(y)
		paint(p, draw.Crop(c, 8, -12, 8, -8))
	}}, nil
}

func newPlot() *gonum.Plot {
	p := gonum.New()
	p.Title.Padding = 8
	p.X.Tick.Marker = ticks{}
	p.Y.Tick.Marker = ticks{}
	p.Title.TextStyle.Font.Variant = "Sans"
	for _, axis := range []*gonum.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font.Variant = "Sans"
		axis.Tick.Label.Font.Variant = "Sans"
		axis.Label.Padding = 4
	}
	return p
}

// printable drops the control characters, which XML cannot hold.
func printable(s string) string {
	return strings.Map(func(r rune) rune {
		if r < ' ' && r != '\n' || r == 0xfffe || r == 0xffff {
			return -1
		}
		return r
	}, s)
}

// Format is a kind of picture, named by its extension.
type Format string

// The formats. PDF has only the letters of Western Europe.
const (
	PNG Format = "png"
	SVG Format = "svg"
	PDF Format = "pdf"
)

// Write writes the figure in a format.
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
	c.SetColor(paper)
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
