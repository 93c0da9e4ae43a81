package shapefile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/twpayne/go-geom"
)

// These are the types of shape. Each has a form with heights, at 10 more, and one with measures, at 20 more.
const (
	null       = 0
	point      = 1
	polyLine   = 3
	polygon    = 5
	multiPoint = 8

	withHeights  = 1
	withMeasures = 2
)

var errShort = errors.New("it is cut short")

// Decode returns the geometry of a record, or nil if it has none. It keeps heights, and leaves out measures.
func Decode(record []byte) (geom.T, error) {
	if len(record) < 4 {
		return nil, errShort
	}
	code := binary.LittleEndian.Uint32(record)
	kind := code % 10
	layout := geom.XY
	if code/10 == withHeights {
		layout = geom.XYZ
	}
	record = record[4:]
	switch {
	case code == null:
		return nil, nil
	case code/10 > withMeasures || kind != point && kind != polyLine && kind != polygon && kind != multiPoint:
		return nil, fmt.Errorf("it has the type %d, which is a solid or unknown: convert it to points, lines or polygons", code)
	case kind == point && len(record) < 8*layout.Stride():
		return nil, errShort
	case kind == point:
		flat := make([]float64, layout.Stride())
		for k := range flat {
			flat[k] = floatAt(record, k)
		}
		return geom.NewPointFlat(layout, flat), nil
	}

	flat, ends, err := readParts(record, layout, kind != multiPoint)
	switch {
	case err != nil || len(flat) == 0:
		return nil, err
	case kind == multiPoint:
		return geom.NewMultiPointFlat(layout, flat), nil
	case kind == polygon:
		return assemble(layout, flat, ends), nil
	case len(ends) == 1:
		return geom.NewLineStringFlat(layout, flat), nil
	}
	return geom.NewMultiLineStringFlat(layout, flat, ends), nil
}

func floatAt(b []byte, k int) float64 {
	return math.Float64frombits(binary.LittleEndian.Uint64(b[8*k:]))
}

// readParts returns the coordinates of a record, and where each of its parts ends among them. The record has a box, any
// count of parts, that of points, the first point of each part, the points, and then any heights after their range.
func readParts(record []byte, layout geom.Layout, hasParts bool) (flat []float64, ends []int, err error) {
	const boxBytes, rangeBytes = 32, 16
	at := int64(boxBytes)
	next := func() int64 {
		at += 4
		if at > int64(len(record)) {
			return 0
		}
		return int64(binary.LittleEndian.Uint32(record[at-4:]))
	}
	var parts int64
	if hasParts {
		parts = next()
	}
	points := next()
	atPoints := at + 4*parts
	end := atPoints + 16*points
	atHeights := end + rangeBytes
	if layout == geom.XYZ && points > 0 {
		end = atHeights + 8*points
	}
	if end > int64(len(record)) {
		return nil, nil, errShort
	}

	last := int64(0)
	for range parts {
		start := next()
		if start < last || start > points {
			return nil, nil, errors.New("its parts are out of order")
		}
		if start > last {
			ends = append(ends, int(start)*layout.Stride())
		}
		last = start
	}
	if points > last {
		ends = append(ends, int(points)*layout.Stride())
	}
	flat = make([]float64, 0, int(points)*layout.Stride())
	for i := range int(points) {
		flat = append(flat, floatAt(record[atPoints:], 2*i), floatAt(record[atPoints:], 2*i+1))
		if layout == geom.XYZ {
			flat = append(flat, floatAt(record[atHeights:], i))
		}
	}
	return flat, ends, nil
}
