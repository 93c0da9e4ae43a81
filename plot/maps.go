package plot

import (
	"cmp"
	"fmt"
	"image/color"
	"math"
	"slices"
	"strings"

	gonum "gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/weights"
)

// MapOptions holds the settings of the maps: [Points], [Areas] and [Eigenvector].
type MapOptions struct {
	Options
	// P, if it is given, has a p-value for each value. A value whose P is above MaxP is drawn in grey,
	// as a NaN is. The default MaxP is 0.05.
	P    []float64
	MaxP float64
	// Signed centres the colours on zero, even if all the values lie on one side of it.
	Signed bool
	// Min and Max, unless both are 0, are the ends of the scale. Values beyond get the ends' colours. By
	// default the scale leaves out outliers, which are magenta if high and black if low.
	Min, Max float64
	// LonLat says that polygons are in degrees. Points are in degrees if either this or Coords.LonLat is set.
	LonLat bool
}

const defaultMaxP = 0.05

// Points maps a value at each location, with equal axes and a colour bar.
func Points(c moran.Coords, values []float64, o *MapOptions) (*Figure, error) {
	options := job.Options(o)
	return options.figure(dotsAt(c, options.LonLat), values)
}

// Areas maps a value for each polygon, with equal axes and a colour bar.
func Areas(polygons []weights.Polygon, values []float64, o *MapOptions) (*Figure, error) {
	options := job.Options(o)
	return options.figure(areasOf(polygons, options.LonLat), values)
}

// shapes is the places of a map.
type shapes struct {
	extent moran.Coords // all their points
	count  int
	layer  func(colour func(int) color.RGBA) layer
}

func dotsAt(c moran.Coords, lonLat bool) shapes {
	c = moran.Coords{X: slices.Clone(c.X), Y: slices.Clone(c.Y), LonLat: c.LonLat || lonLat}
	return shapes{extent: c, count: len(c.X), layer: func(colour func(int) color.RGBA) layer { return dotLayer(c.X, c.Y, colour) }}
}

func areasOf(polygons []weights.Polygon, lonLat bool) shapes {
	copies := make([]weights.Polygon, len(polygons))
	corners := moran.Coords{LonLat: lonLat}
	for i, polygon := range polygons {
		for _, ring := range polygon {
			copies[i] = append(copies[i], slices.Clone(ring))
			for _, p := range ring {
				corners.X = append(corners.X, p[0])
				corners.Y = append(corners.Y, p[1])
			}
		}
	}
	return shapes{extent: corners, count: len(copies), layer: func(colour func(int) color.RGBA) layer { return areaLayer(copies, colour) }}
}

func (s shapes) check() error {
	if len(s.extent.X) == 0 {
		return job.Refuse(moran.ErrTooFew, "Coords", "there is nothing to map: give coordinates or polygons")
	}
	return (&moran.Data{Coords: s.extent}).Validate()
}

// Eigenvector maps one eigenvector of a basis at the given locations. The index counts from 0.
func Eigenvector(b *meigen.Basis, c moran.Coords, index int, o *MapOptions) (*Figure, error) {
	if rank := len(b.Values()); index < 0 || index >= rank {
		return nil, job.Refuse(moran.ErrRange, "index",
			"there is no eigenvector %d: the basis has %d, counted from 0", index, rank)
	}
	// The basis gives all its vectors at once, so taking the rows in batches bounds the memory.
	const batchRows = 1 << 14
	var values []float64
	for part, err := range (&moran.Data{Coords: c}).Batches(batchRows) {
		if err != nil {
			return nil, err
		}
		e, err := b.At(part.Coords)
		if err != nil {
			return nil, err
		}
		for i := range part.Len() {
			values = append(values, e.At(i, index))
		}
	}
	options := job.Options(o)
	options.Signed = true
	options.Title = cmp.Or(options.Title, fmt.Sprintf("Eigenvector %d (eigenvalue %.3g)", index, b.Values()[index]))
	return Points(c, values, &options)
}

// figure returns a map of some shapes, with a value for each.
func (o MapOptions) figure(s shapes, values []float64) (*Figure, error) {
	o.MaxP = cmp.Or(o.MaxP, defaultMaxP)
	if err := cmp.Or(s.check(), job.Share("MaxP", o.MaxP)); err != nil {
		return nil, err
	}
	count := s.count
	hasP := len(o.P) > 0
	if len(values) != count || (hasP && len(o.P) != count) {
		return nil, job.Refuse(moran.ErrLength, "values",
			"there are %d values and %d p-values for %d places: give one for each", len(values), len(o.P), count)
	}
	scale, err := o.colourScale(values)
	if err != nil {
		return nil, err
	}
	colours := make([]color.RGBA, count)
	for i, v := range values {
		colours[i] = maskedColour
		if isFinite(v) && (!hasP || o.P[i] <= o.MaxP) {
			colours[i] = scale.at(v)
		}
	}
	var notes []string
	if hasP {
		notes = append(notes, fmt.Sprint("Grey: p > ", o.MaxP))
	}
	return newFigure(o.Options, "", strings.Join(append(notes, scale.notes(values)...), ". "), "", func(p *gonum.Plot, canvas draw.Canvas) {
		scale.drawBar(s.draw(p, canvas, colours, barRoom))
	})
}

// draw draws the shapes in some colours, with equal axes. It keeps so much room free on the right, and returns that.
func (s shapes) draw(p *gonum.Plot, canvas draw.Canvas, colours []color.RGBA, room vg.Length) draw.Canvas {
	c := s.extent
	y0 := slices.Min(c.Y)
	y1 := slices.Max(c.Y)
	aspect := 1.0
	if c.LonLat {
		aspect = longitudeAspect(y0, y1)
	}
	left := draw.Crop(canvas, 0, -room, 0, 0)
	setRanges(p, slices.Min(c.X), slices.Max(c.X), y0, y1)
	setAspect(p, left, aspect)
	p.Add(s.layer(func(i int) color.RGBA { return colours[i] }))
	p.Draw(left)
	bar := p.DataCanvas(left) // as high as the map
	bar.Min.X = left.Max.X + barGap
	bar.Max.X = canvas.Max.X
	return bar
}

// longitudeAspect returns the length of a degree of longitude, in degrees of latitude, midway between two latitudes.
func longitudeAspect(south, north float64) float64 {
	const minAspect = 0.05                    // at a pole the length is 0, and the map would have no width
	middle := (south + north) * math.Pi / 360 // in radians
	return max(minAspect, math.Cos(middle))
}

// colourScale returns the scale from Min to Max, or if both are 0 the scale that spans all the values but outliers.
func (o MapOptions) colourScale(values []float64) (colourScale, error) {
	const maxMagnitude = 1e100 // as for all data, and far from overflow
	lo := o.Min
	hi := o.Max
	automatic := lo == 0 && hi == 0
	if automatic {
		lo, hi = rangeOfBulk(values)
	}
	if !(lo <= hi && max(-lo, hi) <= maxMagnitude) {
		return colourScale{}, job.Refuse(moran.ErrRange, "values",
			"the colours would run from %v to %v: give some values within ±1e100, and a Min below the Max", lo, hi)
	}
	scale := newColourScale(lo, hi, o.Signed)
	scale.marks = automatic
	return scale, nil
}

// rangeOfBulk returns the range of the finite values, less any that lie far beyond the middle 90 % of them.
func rangeOfBulk(values []float64) (lo, hi float64) {
	const (
		tail = 20 // one part in so many lies beyond each end of the middle
		// An outlier is further from the middle than this many times its width. For normal values that is 6.6 SDs from the mean.
		widths = 1.5
	)
	sorted := slices.DeleteFunc(slices.Clone(values), func(v float64) bool { return !isFinite(v) })
	if len(sorted) == 0 {
		return math.Inf(1), math.Inf(-1)
	}
	slices.Sort(sorted)
	last := len(sorted) - 1
	beyond := min((last+tail/2)/tail, last/2)
	lower := sorted[beyond]
	upper := sorted[last-beyond]
	if lower == upper { // the few other values are all that the map has to show
		return sorted[0], sorted[last]
	}
	reach := widths * (upper - lower)
	bulk := slices.DeleteFunc(sorted, func(v float64) bool { return v < lower-reach || v > upper+reach })
	return bulk[0], bulk[len(bulk)-1]
}

func isFinite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }
