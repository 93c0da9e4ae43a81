package plot

import (
	"fmt"
	"image/color"
	"slices"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

var (
	backgroundColour = rgb(0xffffff) // white
	dataColour       = rgb(0x2166ac) // blue, for estimates and points
	bandColour       = rgb(0xc6dbef) // light blue, for intervals
	fitColour        = rgb(0xb2182b) // red, for a fitted line
	guideColour      = rgb(0x666666) // dark grey, for reference lines and borders
	highColour       = rgb(0xff00ff) // magenta, for outliers above a scale
	lowColour        = rgb(0x000000) // black, for those below
	maskedColour     = rgb(0xc4c4c4) // light grey, for values that are missing or not significant

	// diverging runs from blue to red, after ColorBrewer's RdYlBu. Each half runs evenly in lightness.
	diverging = []color.RGBA{
		rgb(0x313695), rgb(0x4575b4), rgb(0x91bfdb), rgb(0xf7f0c0), rgb(0xfdae61), rgb(0xd73027), rgb(0xa50026),
	}
	// sequential holds samples of viridis, which runs evenly in lightness.
	sequential = []color.RGBA{
		rgb(0x440154), rgb(0x443983), rgb(0x31688e), rgb(0x21918c), rgb(0x35b779), rgb(0x90d743), rgb(0xfde725),
	}
)

func rgb(hex uint32) color.RGBA {
	return color.RGBA{R: uint8(hex >> 16), G: uint8(hex >> 8), B: uint8(hex), A: 255}
}

// colourScale gives a colour to each value in a range.
type colourScale struct {
	lo, hi float64
	stops  []color.RGBA // evenly spaced, from lo to hi
	marks  bool         // values out of range are outliers, with colours of their own
}

// newColourScale returns a diverging scale about zero if the range has both signs, or if signed is set.
// Otherwise it returns a sequential scale.
func newColourScale(lo, hi float64, signed bool) colourScale {
	if signed || (lo < 0 && hi > 0) {
		size := max(-lo, hi)
		lo, hi = widen(-size, size)
		return colourScale{lo: lo, hi: hi, stops: diverging}
	}
	lo, hi = widen(lo, hi)
	return colourScale{lo: lo, hi: hi, stops: sequential}
}

// at returns the colour of a value, by interpolating between two stops. A value out of range gets the colour of an end,
// unless the scale marks it.
func (s colourScale) at(v float64) color.RGBA {
	switch {
	case s.marks && v > s.hi:
		return highColour
	case s.marks && v < s.lo:
		return lowColour
	}
	share := max(0, min(1, (v-s.lo)/(s.hi-s.lo)))
	place := share * float64(len(s.stops)-1)
	k := min(int(place), len(s.stops)-2)
	fraction := place - float64(k)
	mix := func(a, b uint8) uint8 {
		return uint8(float64(a) + fraction*(float64(b)-float64(a)) + 0.5) // the half rounds to the nearest
	}
	below := s.stops[k]
	above := s.stops[k+1]
	return color.RGBA{R: mix(below.R, above.R), G: mix(below.G, above.G), B: mix(below.B, above.B), A: 255}
}

// notes returns a line for each colour of outliers that some values have.
func (s colourScale) notes(values []float64) (notes []string) {
	if !s.marks {
		return nil
	}
	var high, low []float64
	for _, v := range values {
		switch {
		case !isFinite(v):
		case v > s.hi:
			high = append(high, v)
		case v < s.lo:
			low = append(low, v)
		}
	}
	if len(high) > 0 {
		notes = append(notes, fmt.Sprintf("Magenta: %d above the scale, up to %.4g", len(high), slices.Max(high)))
	}
	if len(low) > 0 {
		notes = append(notes, fmt.Sprintf("Black: %d below the scale, down to %.4g", len(low), slices.Min(low)))
	}
	return notes
}

// The layout of a colour bar, in points.
const (
	barRoom       = 70 // all that is kept free to the right of a map
	barGap        = 14 // between the map and the bar
	barWidth      = 12
	barTickLength = 3
	barLabelGap   = 5 // between the bar and its labels
)

// drawBar draws the scale up the left side of a canvas, with its labels.
func (s colourScale) drawBar(c draw.Canvas) {
	const steps = 128 // more would look smoother, and make a vector file longer
	height := func(v float64) vg.Length { return c.Y((v - s.lo) / (s.hi - s.lo)) }
	right := c.Min.X + barWidth
	// Each step is filled up to the top of the bar, and later steps cover it, so that no seam shows.
	for k := range steps {
		bottom := s.lo + (s.hi-s.lo)*float64(k)/steps
		middle := bottom + (s.hi-s.lo)/steps/2
		c.SetColor(s.at(middle))
		c.Fill(vg.Rectangle{Min: vg.Point{X: c.Min.X, Y: height(bottom)}, Max: vg.Point{X: right, Y: c.Max.Y}}.Path())
	}
	axis := newPlot().Y
	axis.Tick.Label.XAlign = draw.XLeft
	for _, t := range (ticks{}).Ticks(s.lo, s.hi) {
		y := height(t.Value)
		c.StrokeLine2(axis.Tick.LineStyle, right, y, right+barTickLength, y)
		c.FillText(axis.Tick.Label, vg.Point{X: right + barLabelGap, Y: y}, t.Label)
	}
}
