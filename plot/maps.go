package plot

import (
	"cmp"
	"fmt"
	"image/color"
	"math"
	"slices"

	gonum "gonum.org/v1/plot"
	"gonum.org/v1/plot/vg/draw"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/weights"
)

// MapOptions shapes a map.
type MapOptions struct {
	Options
	// P, if it is given, has a p-value for each value. Those above MaxP are drawn in grey, as a NaN
	// is. The default MaxP is 0.05.
	P    []float64
	MaxP float64
	// Signed centres the colours on zero, even if all the values lie on one side of it.
	Signed bool
	// Min and Max, unless both are 0, are the ends of the scale. Values beyond get the ends' colours.
	Min, Max float64
	// LonLat says that polygons are in degrees. Coordinates say so themselves.
	LonLat bool
}

// Points maps a value at each location, with equal axes and a colour bar.
func Points(c moran.Coords, values []float64, o *MapOptions) (*Figure, error) {
	options := job.Options(o)
	c = moran.Coords{X: slices.Clone(c.X), Y: slices.Clone(c.Y), LonLat: c.LonLat || options.LonLat}
	return options.figure(c, len(c.X), values, func(colour func(int) color.RGBA) layer { return points(c.X, c.Y, colour) })
}

// Areas maps a value for each polygon, likewise.
func Areas(polygons []weights.Polygon, values []float64, o *MapOptions) (*Figure, error) {
	options := job.Options(o)
	own := make([]weights.Polygon, len(polygons))
	corners := moran.Coords{LonLat: options.LonLat}
	for i, polygon := range polygons {
		for _, ring := range polygon {
			own[i] = append(own[i], slices.Clone(ring))
			for _, p := range ring {
				corners.X = append(corners.X, p[0])
				corners.Y = append(corners.Y, p[1])
			}
		}
	}
	return options.figure(corners, len(own), values, func(colour func(int) color.RGBA) layer { return areas(own, colour) })
}

// Eigenvector maps one of a basis, counted from 0, at some locations.
func Eigenvector(b *meigen.Basis, c moran.Coords, index int, o *MapOptions) (*Figure, error) {
	if rank := len(b.Values()); index < 0 || index >= rank {
		return nil, job.Refuse(moran.ErrRange, "index", "there is no eigenvector %d: the basis has %d, counted from 0", index, rank)
	}
	var values []float64
	for part, err := range (&moran.Data{Coords: c}).Batches(1 << 14) {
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
	options.Signed, options.Title = true, cmp.Or(
		options.Title,
		fmt.Sprintf("Eigenvector %d (eigenvalue %.3g)", index, b.Values()[index]),
	)
	return Points(c, values, &options)
}

func (o MapOptions) figure(c moran.Coords, count int, values []float64, shapes func(colour func(int) color.RGBA) layer) (*Figure, error) {
	o.MaxP = cmp.Or(o.MaxP, 0.05)
	if len(c.X) == 0 {
		return nil, job.Refuse(moran.ErrTooFew, "Coords", "there is nothing to map: give coordinates or polygons")
	}
	if err := cmp.Or((&moran.Data{Coords: c}).Validate(), job.Share("MaxP", o.MaxP)); err != nil {
		return nil, err
	}
	if len(values) != count || len(o.P) != count && len(o.P) > 0 {
		return nil, job.Refuse(moran.ErrLength, "values",
			"there are %d values and %d p-values for %d places: give one for each", len(values), len(o.P), count)
	}
	s, err := o.scale(values)
	if err != nil {
		return nil, err
	}
	colours := make([]color.RGBA, count)
	note := ""
	for i, v := range values {
		colours[i] = masked
		if !math.IsNaN(0*v) && (len(o.P) == 0 || o.P[i] <= o.MaxP) {
			colours[i] = s.at(v)
		}
	}
	if len(o.P) > 0 {
		note = fmt.Sprint("Grey: p > ", o.MaxP)
	}
	x0 := slices.Min(c.X)
	x1 := slices.Max(c.X)
	y0 := slices.Min(c.Y)
	y1 := slices.Max(c.Y)
	share := 1.0
	if c.LonLat {
		share = max(0.05, math.Cos((y0+y1)*math.Pi/360))
	}
	return newFigure(o.Options, "", note, "", func(p *gonum.Plot, canvas draw.Canvas) {
		left := draw.Crop(canvas, 0, -barWidth, 0, 0)
		frame(p, x0, x1, y0, y1)
		equalise(p, left, share)
		p.Add(shapes(func(i int) color.RGBA { return colours[i] }))
		p.Draw(left)
		bar := p.DataCanvas(left)
		bar.Min.X = left.Max.X + 14
		bar.Max.X = canvas.Max.X
		s.drawBar(bar)
	})
}

func (o MapOptions) scale(values []float64) (scale, error) {
	lo, hi := o.Min, o.Max
	if lo == 0 && hi == 0 {
		lo = math.Inf(1)
		hi = math.Inf(-1)
		for _, v := range values {
			if !math.IsNaN(0 * v) {
				lo = min(lo, v)
				hi = max(hi, v)
			}
		}
	}
	if !(lo <= hi && max(-lo, hi) <= 1e100) {
		return scale{}, job.Refuse(moran.ErrRange, "values",
			"the colours would run from %v to %v: give some values within ±1e100, and a Min below the Max", lo, hi)
	}
	return newScale(lo, hi, o.Signed), nil
}
