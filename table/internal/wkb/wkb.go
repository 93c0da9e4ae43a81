// Package wkb reads a geometry in well-known binary, as ISO defines it or as PostGIS extends it.
//
// It is written here because go-geom's reader allocates whatever count a file claims, unless a global setting is changed.
package wkb

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/twpayne/go-geom"

	"github.com/gomoran/moran/internal/sys/limit"
)

// These are the types that are read, by their numbers.
const (
	point = 1 + iota
	lineString
	polygon
	multiPoint
	multiLineString
	multiPolygon
	collection
)

var errShort = errors.New("it is cut short")

// Decode returns the geometry in some bytes. It keeps heights, and leaves out measures.
func Decode(b []byte) (geom.T, error) {
	d := decoder{rest: b}
	g := d.geometry(0)
	if d.err == nil && len(d.rest) > 0 {
		return nil, errors.New("it has bytes left over")
	}
	return g, d.err
}

// Code returns the reference system that PostGIS has put in a geometry's header, such as EPSG:4326, or nothing.
func Code(b []byte) string {
	d := decoder{rest: b}
	if id := d.header().system; id != 0 {
		return fmt.Sprint("EPSG:", id)
	}
	return ""
}

// decoder gives zeros after its first error.
type decoder struct {
	rest  []byte
	order binary.ByteOrder
	err   error
}

func (d *decoder) fail(err error) {
	if d.err == nil {
		d.err = err
	}
	d.rest = nil
}

func (d *decoder) take(n int) []byte {
	if len(d.rest) < n {
		d.fail(errShort)
		return make([]byte, n)
	}
	b := d.rest[:n]
	d.rest = d.rest[n:]
	return b
}

// count reads how many items follow, each of at least so many bytes.
func (d *decoder) count(itemBytes int) int {
	n := int64(d.order.Uint32(d.take(4)))
	if n*int64(itemBytes) > int64(len(d.rest)) {
		d.fail(errShort)
		return 0
	}
	return int(n)
}

// header is the type of a geometry, and the numbers in each of its positions.
type header struct {
	kind   uint32
	layout geom.Layout // of those that are kept
	stored int
	system uint32
}

func (d *decoder) header() header {
	// PostGIS sets these flags. ISO adds 1000 for a height, 2000 for a measure, and 3000 for both.
	const hasZ, hasM, hasSRID = 1 << 31, 1 << 30, 1 << 29
	d.order = binary.BigEndian
	if d.take(1)[0] != 0 {
		d.order = binary.LittleEndian
	}
	code := d.order.Uint32(d.take(4))
	plain := code &^ (hasZ | hasM | hasSRID)
	h := header{kind: plain % 1000, layout: geom.XY, stored: 2}
	if code&hasSRID != 0 {
		h.system = d.order.Uint32(d.take(4))
	}
	if code&hasZ != 0 || plain/1000%2 == 1 {
		h.layout = geom.XYZ
		h.stored++
	}
	if code&hasM != 0 || plain/1000 >= 2 {
		h.stored++
	}
	return h
}

// positions appends so many to some flat coordinates.
func (d *decoder) positions(flat []float64, h header, n int) []float64 {
	for range n {
		position := d.take(8 * h.stored)
		for k := range h.layout.Stride() {
			flat = append(flat, math.Float64frombits(d.order.Uint64(position[8*k:])))
		}
	}
	return flat
}

func (d *decoder) geometry(depth int) geom.T {
	h := d.header()
	switch h.kind {
	case point:
		flat := d.positions(nil, h, 1)
		if math.IsNaN(flat[0]) && math.IsNaN(flat[1]) {
			return geom.NewPointEmpty(h.layout)
		}
		return geom.NewPointFlat(h.layout, flat)
	case lineString:
		return geom.NewLineStringFlat(h.layout, d.positions(nil, h, d.count(8*h.stored)))
	case polygon:
		var flat []float64
		ends := make([]int, d.count(4))
		for k := range ends {
			flat = d.positions(flat, h, d.count(8*h.stored))
			ends[k] = len(flat)
		}
		return geom.NewPolygonFlat(h.layout, flat, ends)
	case multiPoint:
		g := geom.NewMultiPoint(h.layout)
		addMembers(d, depth, g.Push)
		return g
	case multiLineString:
		g := geom.NewMultiLineString(h.layout)
		addMembers(d, depth, g.Push)
		return g
	case multiPolygon:
		g := geom.NewMultiPolygon(h.layout)
		addMembers(d, depth, g.Push)
		return g
	case collection:
		g := geom.NewGeometryCollection()
		addMembers(d, depth, func(member geom.T) error { return g.Push(member) })
		return g
	}
	d.fail(fmt.Errorf("it has the type %d, which is curved or unknown: convert it to points, lines or polygons", h.kind))
	return nil
}

// addMembers reads the geometries within another, which must be of the type T.
func addMembers[T geom.T](d *decoder, depth int, push func(T) error) {
	const leastBytes = 9 // a byte order, a type and a count
	if depth == limit.Nesting {
		d.fail(limit.TooDeep())
	}
	for range d.count(leastBytes) {
		member, ok := d.geometry(depth + 1).(T)
		if !ok || d.err != nil || push(member) != nil {
			d.fail(errors.New("its parts are not all of its own type"))
			return
		}
	}
}
