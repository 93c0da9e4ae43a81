package plot

import (
	"bytes"
	"image"
	"io"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/vgpdf"
	"gonum.org/v1/plot/vg/vgsvg"
)

// pdfCanvas corrects gonum's PDF canvas, which draws images upside down.
type pdfCanvas struct{ *vgpdf.Canvas }

// DrawImage draws the picture mirrored about the middle of its rectangle, which puts it the right way up.
func (c pdfCanvas) DrawImage(r vg.Rectangle, picture image.Image) {
	c.Push()
	c.Translate(vg.Point{Y: r.Min.Y + r.Max.Y})
	c.Scale(1, -1)
	c.Canvas.DrawImage(r, picture)
	c.Pop()
}

// svgCanvas corrects gonum's SVG canvas, which labels its PNG images as JPEG. Only browsers forgive that.
type svgCanvas struct{ *vgsvg.Canvas }

// WriteTo writes the SVG text, with the right type on each image.
func (c svgCanvas) WriteTo(w io.Writer) (int64, error) {
	var b bytes.Buffer
	if _, err := c.Canvas.WriteTo(&b); err != nil {
		return 0, err
	}
	corrected := bytes.ReplaceAll(b.Bytes(), []byte(`href="data:image/jpg;`), []byte(`href="data:image/png;`))
	return bytes.NewReader(corrected).WriteTo(w)
}
