package plot

import (
	"math"
	"strconv"

	gonum "gonum.org/v1/plot"
	"gonum.org/v1/plot/vg/draw"
)

// setRanges sets a plot's axes to the ranges of its data, with a little room around them.
func setRanges(p *gonum.Plot, x0, x1, y0, y1 float64) {
	const parts = 40 // each side gets one such part of the range, so that a dot at the edge is not cut off
	x0, x1 = widen(x0, x1)
	y0, y1 = widen(y0, y1)
	p.X.Min = x0 - (x1-x0)/parts
	p.X.Max = x1 + (x1-x0)/parts
	p.Y.Min = y0 - (y1-y0)/parts
	p.Y.Max = y1 + (y1-y0)/parts
}

// widen returns a range as it is, unless it is too narrow to draw. It then adds a tenth of its size to each side.
func widen(lo, hi float64) (float64, float64) {
	const (
		minRelativeWidth = 1e-12  // in a narrower range, rounding would show in the places of the ticks
		minWidth         = 1e-100 // keeps a division by the width far from overflow
		parts            = 10
	)
	size := max(-lo, hi)
	tooNarrow := hi-lo <= minRelativeWidth*size || hi-lo < minWidth
	if !tooNarrow {
		return lo, hi
	}
	pad := max(size/parts, minWidth)
	if size == 0 {
		pad = 1
	}
	return lo - pad, hi + pad
}

// setAspect widens one of a plot's ranges, so that a unit of x is drawn aspect times as long as a unit of y.
func setAspect(p *gonum.Plot, c draw.Canvas, aspect float64) {
	// The labels change with the ranges, and the room for the data changes with the labels, so it takes a few rounds.
	const rounds = 4
	centreX := (p.X.Min + p.X.Max) / 2
	centreY := (p.Y.Min + p.Y.Max) / 2
	width := p.X.Max - p.X.Min
	height := p.Y.Max - p.Y.Min
	for range rounds {
		size := p.DataCanvas(c).Size()
		unitsPerPoint := max(width*aspect/float64(size.X), height/float64(size.Y)) // in units of y
		halfWidth := unitsPerPoint / 2 * float64(size.X) / aspect
		halfHeight := unitsPerPoint / 2 * float64(size.Y)
		p.X.Min = centreX - halfWidth
		p.X.Max = centreX + halfWidth
		p.Y.Min = centreY - halfHeight
		p.Y.Max = centreY + halfHeight
	}
}

// ticks marks an axis at round numbers. It writes them in full where that is short, as UTM metres are.
type ticks struct{}

const (
	// maxIntervals is the most steps between ticks that fit in an axis. More would crowd the labels.
	maxIntervals = 7
	// tickRounding keeps rounding from losing a tick that lies on an end of the axis, or from adding a decimal.
	tickRounding = 1e-9
	// A label with more decimals or more characters than these is cut to its significant digits, and may get an exponent.
	maxDecimals    = 6
	maxLabelLength = 10
)

// Ticks returns the ticks of an axis from lo to hi.
func (ticks) Ticks(lo, hi float64) (out []gonum.Tick) {
	step := tickStep(hi - lo)
	decimals := max(0, int(-math.Floor(math.Log10(step)+tickRounding)))
	first := math.Ceil(lo/step - tickRounding) // in steps from 0
	for k := range maxIntervals + 2 {          // one tick more than there are intervals, and one to spare for rounding
		v := (first + float64(k)) * step
		if v == 0 {
			v = 0 // -0 would be printed with its sign
		}
		label := strconv.FormatFloat(v, 'f', decimals, 64)
		if decimals > maxDecimals || len(label) > maxLabelLength {
			digits := int(2 + math.Log10(max(-lo, hi)/step)) // enough to tell one tick from the next
			label = strconv.FormatFloat(v, 'g', digits, 64)
		}
		if v <= hi+tickRounding*step {
			out = append(out, gonum.Tick{Value: max(lo, min(hi, v)), Label: label})
		}
	}
	return out
}

// tickStep returns the least step that cuts a width into at most maxIntervals, among 1, 2 and 5 times a power of ten.
func tickStep(width float64) float64 {
	power := math.Floor(math.Log10(width / maxIntervals))
	step := math.Pow(10, power)
	for _, factor := range []float64{2, 2.5, 2} { // from 1 to 2, to 5, and to 10
		if width/step > maxIntervals {
			step *= factor
		}
	}
	return step
}
