package plot

import (
	"image/color"
	"math"
	"strconv"

	gonum "gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

var (
	paper  = rgb(0xffffff)
	ink    = rgb(0x2166ac)
	band   = rgb(0xc6dbef)
	accent = rgb(0xb2182b)
	rule   = rgb(0x666666)
	masked = rgb(0xc4c4c4)

	// Blue to red, after ColorBrewer's RdYlBu; and samples of viridis. Both run evenly in lightness.
	diverging  = []color.RGBA{rgb(0x313695), rgb(0x4575b4), rgb(0x91bfdb), rgb(0xf7f0c0), rgb(0xfdae61), rgb(0xd73027), rgb(0xa50026)}
	sequential = []color.RGBA{rgb(0x440154), rgb(0x443983), rgb(0x31688e), rgb(0x21918c), rgb(0x35b779), rgb(0x90d743), rgb(0xfde725)}
)

func rgb(hex uint32) color.RGBA {
	return color.RGBA{R: uint8(hex >> 16), G: uint8(hex >> 8), B: uint8(hex), A: 255}
}

// scale gives a colour to each value in a range.
type scale struct {
	lo, hi float64
	stops  []color.RGBA
}

func newScale(lo, hi float64, signed bool) scale {
	if signed || lo < 0 && hi > 0 {
		lo, hi = spread(-max(-lo, hi), max(-lo, hi))
		return scale{lo: lo, hi: hi, stops: diverging}
	}
	lo, hi = spread(lo, hi)
	return scale{lo: lo, hi: hi, stops: sequential}
}

// spread widens a range that is too narrow to draw.
func spread(lo, hi float64) (float64, float64) {
	if size := max(-lo, hi); hi-lo <= 1e-12*size || hi-lo < 1e-100 {
		pad := max(size/10, 1e-100)
		if size == 0 {
			pad = 1
		}
		return lo - pad, hi + pad
	}
	return lo, hi
}

func (s scale) at(v float64) color.RGBA {
	place := max(0, min(1, (v-s.lo)/(s.hi-s.lo))) * float64(len(s.stops)-1)
	k := min(int(place), len(s.stops)-2)
	a, b := s.stops[k], s.stops[k+1]
	mix := func(a, b uint8) uint8 { return uint8(float64(a) + (place-float64(k))*(float64(b)-float64(a)) + 0.5) }
	return color.RGBA{R: mix(a.R, b.R), G: mix(a.G, b.G), B: mix(a.B, b.B), A: 255}
}

// barWidth is the room for a colour bar and its labels.
const barWidth = 70

// drawBar draws the scale up the side of a canvas.
func (s scale) drawBar(c draw.Canvas) {
	const steps, width = 128, 12
	height := func(v float64) vg.Length { return c.Y((v - s.lo) / (s.hi - s.lo)) }
	for k := range steps { // each covers the rest, so that no seam shows
		v := s.lo + (s.hi-s.lo)*float64(k)/steps
		c.SetColor(s.at(v + (s.hi-s.lo)/steps/2))
		c.Fill(vg.Rectangle{Min: vg.Point{X: c.Min.X, Y: height(v)}, Max: vg.Point{X: c.Min.X + width, Y: c.Max.Y}}.Path())
	}
	axis := newPlot().Y
	axis.Tick.Label.XAlign = draw.XLeft
	for _, t := range (ticks{}).Ticks(s.lo, s.hi) {
		c.StrokeLine2(axis.Tick.LineStyle, c.Min.X+width, height(t.Value), c.Min.X+width+3, height(t.Value))
		c.FillText(axis.Tick.Label, vg.Point{X: c.Min.X + width + 5, Y: height(t.Value)}, t.Label)
	}
}

// ticks are at round numbers, and are written in full where that is short, as UTM metres are.
type ticks struct{}

func (ticks) Ticks(lo, hi float64) (out []gonum.Tick) {
	power := math.Floor(math.Log10((hi - lo) / 7))
	step := math.Pow(10, power)
	for _, factor := range []float64{2, 2.5, 2} {
		if (hi-lo)/step > 7 {
			step *= factor
		}
	}
	decimals := max(0, int(-math.Floor(math.Log10(step)+1e-9)))
	for k := range 9 {
		v := (math.Ceil(lo/step-1e-9)+float64(k))*step + 0
		label := strconv.FormatFloat(v, 'f', decimals, 64)
		if decimals > 6 || len(label) > 10 {
			label = strconv.FormatFloat(v, 'g', int(2+math.Log10(max(-lo, hi)/step)), 64)
		}
		if v <= hi+1e-9*step {
			out = append(out, gonum.Tick{Value: max(lo, min(hi, v)), Label: label})
		}
	}
	return out
}
