package table

import (
	"bufio"
	"context"
	"encoding/binary"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/table/internal/geotiff"
)

// rasterSink writes the new columns as the bands of a GeoTIFF. The pixels of a raster come in their order, and are
// written at once. Any other rows are held to the end, when their grid is known.
type rasterSink struct {
	origin
	out    *bufio.Writer
	names  []string
	x, y   []float64
	values []float64 // row by row
}

func (*rasterSink) prepare(context.Context, *record) (preparedRow, error) { return preparedRow{}, nil }
func (*rasterSink) close()                                                {}

func (s *rasterSink) start(_ context.Context, names []string) error {
	s.names = names
	switch {
	case len(names) == 0:
		return job.Refuse(moran.ErrTooFew, "columns", "a GeoTIFF needs a band: give a column")
	case len(names) > math.MaxUint16:
		return errTooWide("GeoTIFF", len(names), math.MaxUint16)
	case s.file.grid != nil:
		return s.writeHeader(*s.file.grid, s.system())
	}
	return nil
}

func (s *rasterSink) writeHeader(g geotiff.Grid, own system) error {
	_, err := s.out.Write(geotiff.Header(g, own.geoKeys(), s.names))
	return writeError(err)
}

func (s *rasterSink) write(_ preparedRow, c moran.Coords, columns []moran.Column, i int) error {
	switch {
	case s.file.grid != nil:
		s.values = s.values[:0]
	case hasPlace(c, i):
		s.x = append(s.x, c.X[i])
		s.y = append(s.y, c.Y[i])
	default:
		return nil
	}
	for _, column := range columns {
		s.values = append(s.values, valueAt(column, i))
	}
	if s.file.grid == nil {
		return nil
	}
	return s.writePixel(s.values)
}

func (s *rasterSink) writePixel(values []float64) error {
	encoded := s.out.AvailableBuffer()
	for _, v := range values {
		encoded = binary.LittleEndian.AppendUint64(encoded, math.Float64bits(v))
	}
	_, err := s.out.Write(encoded)
	return writeError(err)
}

func (s *rasterSink) finish() error {
	if s.file.grid == nil {
		if err := s.writeHeld(); err != nil {
			return err
		}
	}
	return writeError(s.out.Flush())
}

// writeHeld writes the rows at their pixels, and no data at the others.
func (s *rasterSink) writeHeld() error {
	g, rowAt, err := gridThrough(s.x, s.y)
	if err == nil {
		err = s.writeHeader(g, s.orDegrees(s.file.systemFor(s.options)))
	}
	bands := len(s.names)
	noData := slices.Repeat([]float64{math.NaN()}, bands)
	for k := 0; k < len(rowAt) && err == nil; k++ {
		if rowAt[k] == droppedRow {
			err = s.writePixel(noData)
		} else {
			err = s.writePixel(s.values[rowAt[k]*bands:][:bands])
		}
	}
	return err
}

// gridThrough returns the grid, with north up, whose pixels have some points at their centres. It also returns the point
// at each pixel.
func gridThrough(x, y []float64) (g geotiff.Grid, pointAt []int, err error) {
	const mostPerPoint = 100 // pixels. Any rounded coordinates lie on a grid that is fine enough.
	across, isEvenAcross := evenAxis(x)
	up, isEvenUp := evenAxis(y)
	if !isEvenAcross || !isEvenUp || across.count*up.count > mostPerPoint*float64(len(x)) {
		return g, nil, job.Refuse(moran.ErrMismatch, "Coords",
			"the rows do not lie on a regular grid, as those of a GeoTIFF must: write a GeoPackage, or predict on a grid")
	}
	if across.count == 1 {
		across.step = up.step
	} else if up.count == 1 {
		up.step = across.step
	}
	g = geotiff.Grid{
		Columns: int(across.count), Rows: int(up.count),
		Origin: [2]float64{across.first - across.step/2, up.first + (up.count-0.5)*up.step},
		Across: [2]float64{across.step, 0}, Down: [2]float64{0, -up.step},
	}
	pointAt = slices.Repeat([]int{droppedRow}, g.Columns*g.Rows)
	for i := range x {
		at := (g.Rows-1-up.index(y[i]))*g.Columns + across.index(x[i])
		if pointAt[at] != droppedRow {
			return g, nil, job.Refuse(moran.ErrMismatch, "Coords",
				"several rows lie at (%v, %v), where a GeoTIFF has one pixel: write a GeoPackage, or keep one row for each place", x[i], y[i])
		}
		pointAt[at] = i
	}
	return g, pointAt, nil
}

// axis is so many evenly spaced values. The count is a float, since it may be huge.
type axis struct{ first, step, count float64 }

func (a axis) index(v float64) int { return int(math.Round((v - a.first) / a.step)) }

// evenAxis returns the one that holds some coordinates, and reports false if there is none. They may have been rounded.
func evenAxis(values []float64) (a axis, ok bool) {
	const (
		rounding = 1e-9 // of the span: coordinates this close are one
		mostOff  = 0.05 // of a step
	)
	if len(values) == 0 {
		return a, false
	}
	sorted := slices.Sorted(slices.Values(values))
	span := sorted[len(sorted)-1] - sorted[0]
	var gaps []float64
	for k := 1; k < len(sorted); k++ {
		if gap := sorted[k] - sorted[k-1]; gap > rounding*span {
			gaps = append(gaps, gap)
		}
	}
	a = axis{first: sorted[0], step: 1, count: 1}
	if len(gaps) == 0 {
		return a, true
	}
	// The least gap is one step, but for its rounding. The mean of all such gaps is nearer, and counts the steps in the others.
	least := slices.Min(gaps)
	var sum, singles float64
	for _, gap := range gaps {
		if gap < 1.5*least {
			sum += gap
			singles++
		}
	}
	for _, gap := range gaps {
		a.count += math.Round(gap / (sum / singles))
	}
	a.step = span / (a.count - 1)
	isOff := func(v float64) bool { return !(math.Abs(math.Remainder(v-a.first, a.step)) <= mostOff*a.step) }
	return a, !slices.ContainsFunc(sorted, isOff)
}
