package plot

import (
	"image"
	"image/color"
	"math"
	"slices"

	gonum "gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/gomoran/moran/weights"
)

// transform maps a point of the data to the canvas.
type transform func(x, y float64) vg.Point

// layer draws one part of a plot.
type layer func(c draw.Canvas, at transform)

// Plot draws the layer, and makes it a [gonum.Plotter].
func (l layer) Plot(c draw.Canvas, p *gonum.Plot) {
	toX, toY := p.Transforms(&c)
	l(c, func(x, y float64) vg.Point { return vg.Point{X: toX(x), Y: toY(y)} })
}

// manyShapes is the number beyond which shapes are too small to draw in full. Dots then become one image,
// even in a vector format, and areas lose their grey borders.
const manyShapes = 5000

// dotRadius returns the radius, in points, for each of n dots on a canvas of the given size.
func dotRadius(size vg.Point, n int) float64 {
	const (
		share     = 0.22 // of the spacing that the dots would have on a grid; more fills the gaps, but hides dots in clusters
		minRadius = 0.3  // a dot is then about one pixel wide
		maxRadius = 4    // a few dots do not become blots
	)
	spacing := math.Sqrt(float64(size.X*size.Y) / float64(n))
	return max(minRadius, min(maxRadius, share*spacing))
}

// dotLayer draws a dot at each point. Masked dots go beneath the others.
func dotLayer(x, y []float64, colour func(i int) color.RGBA) layer {
	return func(c draw.Canvas, at transform) {
		eachDot := func(dot func(p vg.Point, fill color.RGBA)) {
			for _, drawMasked := range []bool{true, false} {
				for i := range x {
					fill := colour(i)
					if isMasked := fill == maskedColour; isMasked == drawMasked {
						dot(at(x[i], y[i]), fill)
					}
				}
			}
		}
		size := c.Size()
		radius := dotRadius(size, len(x))
		if len(x) <= manyShapes {
			eachDot(func(p vg.Point, fill color.RGBA) {
				c.DrawGlyph(draw.GlyphStyle{Color: fill, Radius: vg.Length(radius), Shape: draw.CircleGlyph{}}, p)
			})
			return
		}
		const pixelsPerPoint = dotsPerInch / 72.0
		pixels := image.NewRGBA(image.Rect(0, 0, max(1, int(size.X*pixelsPerPoint)), max(1, int(size.Y*pixelsPerPoint))))
		eachDot(func(p vg.Point, fill color.RGBA) {
			// An image counts its rows from the top.
			across := float64(p.X-c.Min.X) * pixelsPerPoint
			down := float64(c.Max.Y-p.Y) * pixelsPerPoint
			fillDisc(pixels, across, down, radius*pixelsPerPoint, fill)
		})
		c.DrawImage(c.Rectangle, pixels)
	}
}

// fillDisc colours the pixels whose centres lie within the radius of (x, y), and always the pixel that holds that point.
func fillDisc(pixels *image.RGBA, x, y, radius float64, fill color.RGBA) {
	pixels.SetRGBA(int(x), int(y), fill)
	for i := int(x - radius); i <= int(x+radius); i++ {
		for j := int(y - radius); j <= int(y+radius); j++ {
			dx := float64(i) + 0.5 - x
			dy := float64(j) + 0.5 - y
			if dx*dx+dy*dy <= radius*radius {
				pixels.SetRGBA(i, j, fill)
			}
		}
	}
}

// The widths of lines, in points.
const (
	borderWidth   = 0.3
	guideWidth    = 0.7
	curveWidth    = 1.5
	intervalWidth = 8 // of the bar that stands for a band at a single point
)

// areaLayer fills polygons, and draws their borders. Very many polygons each get a border of their own colour.
func areaLayer(polygons []weights.Polygon, colour func(i int) color.RGBA) layer {
	return func(c draw.Canvas, at transform) {
		c.SetLineWidth(borderWidth)
		c.SetLineDash(nil, 0)
		for i, polygon := range polygons {
			path := outline(polygon, at)
			c.SetColor(colour(i))
			c.Fill(path)
			if len(polygons) <= manyShapes {
				c.SetColor(guideColour)
			}
			c.Stroke(path)
		}
	}
}

// outline returns the path of a polygon's rings. The formats fill a path by different rules, which agree
// if holes run clockwise and the other rings anticlockwise.
func outline(polygon weights.Polygon, at transform) (path vg.Path) {
	for k, ring := range polygon {
		if len(ring) < 3 {
			continue
		}
		backward := isClockwise(ring) != isHole(polygon, k)
		for j, corner := range ring {
			if backward {
				corner = ring[len(ring)-1-j]
			}
			p := at(corner[0], corner[1])
			if j == 0 {
				path.Move(p)
			} else {
				path.Line(p)
			}
		}
		path.Close()
	}
	return path
}

// isClockwise reports whether a ring runs clockwise, by the sign of its area. Heights are taken from its first
// point, so that large coordinates lose no digits.
func isClockwise(ring [][2]float64) bool {
	twiceArea := 0.0
	for i, p := range ring {
		q := ring[(i+1)%len(ring)]
		twiceArea += (q[0] - p[0]) * (q[1] + p[1] - 2*ring[0][1])
	}
	return twiceArea > 0
}

// isHole reports whether ring k lies inside an odd number of the polygon's other rings. It counts the sides that cross
// a ray going right from the middle of the ring's first side. A corner would not do, since it may touch another ring.
func isHole(polygon weights.Polygon, k int) (inside bool) {
	x := (polygon[k][0][0] + polygon[k][1][0]) / 2
	y := (polygon[k][0][1] + polygon[k][1][1]) / 2
	for other, ring := range polygon {
		if other == k {
			continue
		}
		for i, p := range ring {
			q := ring[(i+1)%len(ring)]
			if (p[1] > y) == (q[1] > y) {
				continue // the side lies wholly above the ray, or wholly below
			}
			if crossing := p[0] + (y-p[1])/(q[1]-p[1])*(q[0]-p[0]); x < crossing {
				inside = !inside
			}
		}
	}
	return inside
}

// polyline returns a curve's points on the canvas. It keeps both ends, but skips a point that is too close to
// the one before to be seen, so that a curve of a million steps does not make a huge file.
func polyline(x, y []float64, at transform) (path []vg.Point) {
	const minStep = 0.1 // in points, which is a fifth of a pixel
	for i := range x {
		p := at(x[i], y[i])
		if i == 0 || i == len(x)-1 || distance(p, path[len(path)-1]) > minStep {
			path = append(path, p)
		}
	}
	return path
}

func distance(p, q vg.Point) float64 { return math.Hypot(float64(p.X-q.X), float64(p.Y-q.Y)) }

// lineLayer draws a line through the points, clipped to the plot.
func lineLayer(x, y []float64, style draw.LineStyle) layer {
	return func(c draw.Canvas, at transform) {
		c.StrokeLines(style, c.ClipLinesXY(polyline(x, y, at))...)
	}
}

// bandLayer fills the space between a lower and an upper curve.
func bandLayer(x, lower, upper []float64) layer {
	return func(c draw.Canvas, at transform) {
		back := polyline(x, lower, at)
		slices.Reverse(back)
		c.FillPolygon(bandColour, slices.Concat(polyline(x, upper, at), back))
		if len(x) == 1 {
			bar := []vg.Point{at(x[0], lower[0]), at(x[0], upper[0])}
			c.StrokeLines(draw.LineStyle{Color: bandColour, Width: intervalWidth}, bar)
		}
	}
}

// solid returns the style of a curve.
func solid(colour color.RGBA) draw.LineStyle { return draw.LineStyle{Color: colour, Width: curveWidth} }

// dashed is the style of a reference line, such as the line at zero.
var dashed = draw.LineStyle{Color: guideColour, Width: guideWidth, Dashes: []vg.Length{3, 3}}
