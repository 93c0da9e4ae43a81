package plot

import (
	"image"
	"image/color"
	"math"

	gonum "gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/gomoran/moran/weights"
)

// layer draws on a plot, given the way from data to the canvas.
type layer func(c draw.Canvas, at func(x, y float64) vg.Point)

// Plot makes it a plotter.
func (l layer) Plot(c draw.Canvas, p *gonum.Plot) {
	toX, toY := p.Transforms(&c)
	l(c, func(x, y float64) vg.Point { return vg.Point{X: toX(x), Y: toY(y)} })
}

// manyPoints is the number beyond which points become one image, even in a vector format.
const manyPoints = 5000

// points draws dots, of a size that suits their number. Masked ones go beneath the others.
func points(x, y []float64, colour func(i int) color.RGBA) layer {
	return func(c draw.Canvas, at func(x, y float64) vg.Point) {
		size := c.Size()
		radius := max(0.3, min(4, 0.22*math.Sqrt(float64(size.X*size.Y)/float64(len(x)))))
		dot := func(p vg.Point, fill color.RGBA) {
			c.DrawGlyph(draw.GlyphStyle{Color: fill, Radius: vg.Length(radius), Shape: draw.CircleGlyph{}}, p)
		}
		if len(x) > manyPoints {
			const perPoint = dotsPerInch / 72.0
			pixels := image.NewRGBA(image.Rect(0, 0, max(1, int(size.X*perPoint)), max(1, int(size.Y*perPoint))))
			dot = func(p vg.Point, fill color.RGBA) {
				disc(pixels, float64(p.X-c.Min.X)*perPoint, float64(c.Max.Y-p.Y)*perPoint, radius*perPoint, fill)
			}
			defer c.DrawImage(c.Rectangle, pixels)
		}
		for _, beneath := range []bool{true, false} {
			for i := range x {
				if fill := colour(i); (fill == masked) == beneath {
					dot(at(x[i], y[i]), fill)
				}
			}
		}
	}
}

func disc(pixels *image.RGBA, x, y, radius float64, fill color.RGBA) {
	pixels.SetRGBA(int(x), int(y), fill)
	for i := int(x - radius); i <= int(x+radius); i++ {
		for j := int(y - radius); j <= int(y+radius); j++ {
			if dx, dy := float64(i)+0.5-x, float64(j)+0.5-y; dx*dx+dy*dy <= radius*radius {
				pixels.SetRGBA(i, j, fill)
			}
		}
	}
}

// areas fills polygons. A ring inside an odd number of its area's others is a hole.
func areas(polygons []weights.Polygon, colour func(i int) color.RGBA) layer {
	return func(c draw.Canvas, at func(x, y float64) vg.Point) {
		c.SetLineWidth(0.3)
		c.SetLineDash(nil, 0)
		for i, polygon := range polygons {
			var path vg.Path
			for k, ring := range polygon {
				if len(ring) < 3 {
					continue
				}
				// The formats fill by different rules, which agree if holes run the other way.
				backward := clockwise(ring) != isHole(polygon, k)
				for j := range ring {
					if backward {
						j = len(ring) - 1 - j
					}
					p := at(ring[j][0], ring[j][1])
					if len(path) == 0 || path[len(path)-1].Type == vg.CloseComp {
						path.Move(p)
					} else {
						path.Line(p)
					}
				}
				path.Close()
			}
			c.SetColor(colour(i))
			c.Fill(path)
			if len(polygons) <= manyPoints {
				c.SetColor(rule)
			}
			c.Stroke(path)
		}
	}
}

func clockwise(ring [][2]float64) bool {
	sum := 0.0
	for i, p := range ring {
		q := ring[(i+1)%len(ring)]
		sum += (q[0] - p[0]) * (q[1] + p[1] - 2*ring[0][1])
	}
	return sum > 0
}

// isHole tests the middle of a ring's first side, since its corners may touch another ring.
func isHole(polygon weights.Polygon, k int) (inside bool) {
	x := (polygon[k][0][0] + polygon[k][1][0]) / 2
	y := (polygon[k][0][1] + polygon[k][1][1]) / 2
	for other, ring := range polygon {
		for i := 0; i < len(ring) && other != k; i++ {
			if p, q := ring[i], ring[(i+1)%len(ring)]; (p[1] > y) != (q[1] > y) && x < p[0]+(y-p[1])/(q[1]-p[1])*(q[0]-p[0]) {
				inside = !inside
			}
		}
	}
	return inside
}

func trace(x, y []float64, at func(x, y float64) vg.Point) (path []vg.Point) {
	for i := range x {
		// A curve of a million steps needs no more than the canvas can show.
		p := at(x[i], y[i])
		if n := len(path); n == 0 || i == len(x)-1 || math.Hypot(float64(p.X-path[n-1].X), float64(p.Y-path[n-1].Y)) > 0.1 {
			path = append(path, p)
		}
	}
	return path
}

func line(x, y []float64, style draw.LineStyle) layer {
	return func(c draw.Canvas, at func(x, y float64) vg.Point) {
		c.StrokeLines(style, c.ClipLinesXY(trace(x, y, at))...)
	}
}

func solid(colour color.RGBA) draw.LineStyle { return draw.LineStyle{Color: colour, Width: 1.5} }

var dashed = draw.LineStyle{Color: rule, Width: 0.7, Dashes: []vg.Length{3, 3}}

// frame sets a plot's ranges, with a little room around the data.
func frame(p *gonum.Plot, x0, x1, y0, y1 float64) {
	x0, x1 = spread(x0, x1)
	y0, y1 = spread(y0, y1)
	p.X.Min = x0 - (x1-x0)/40
	p.X.Max = x1 + (x1-x0)/40
	p.Y.Min = y0 - (y1-y0)/40
	p.Y.Max = y1 + (y1-y0)/40
}

// equalise widens one range, so that a unit of x is as long as the given share of a unit of y. The
// labels change with the ranges, and the room with the labels, so it takes a few rounds.
func equalise(p *gonum.Plot, c draw.Canvas, share float64) {
	x := (p.X.Min + p.X.Max) / 2
	y := (p.Y.Min + p.Y.Max) / 2
	width := p.X.Max - p.X.Min
	height := p.Y.Max - p.Y.Min
	for range 4 {
		size := p.DataCanvas(c).Size()
		unit := max(width*share/float64(size.X), height/float64(size.Y)) / 2
		p.X.Min = x - unit*float64(size.X)/share
		p.X.Max = x + unit*float64(size.X)/share
		p.Y.Min = y - unit*float64(size.Y)
		p.Y.Max = y + unit*float64(size.Y)
	}
}
