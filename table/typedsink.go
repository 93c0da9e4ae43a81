package table

import (
	"context"
	"encoding/binary"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/twpayne/go-geom"
	"github.com/twpayne/go-geom/encoding/wkb"
	"github.com/twpayne/go-geom/encoding/wkbcommon"

	"github.com/gomoran/moran"
)

// typedSink writes a format whose columns have types, and whose geometries are well-known binary.
type typedSink struct {
	origin
	writer  typedWriter
	copied  []int // the file's columns, but for any that holds its geometry
	storage []storage
	values  []value // a buffer for one row
}

// typedWriter is what differs between those formats.
type typedWriter interface {
	start(ctx context.Context, s schema) error
	// write takes a value for each column, and a geometry that may be nil.
	write(values []value, g geom.T) error
	finish() error
	close()
}

// schema is all that a typed file says of its columns.
type schema struct {
	names   []string
	storage []storage
	// geometry is the name of that column, or nothing. Its kinds are as GeoParquet names them, such as "Polygon Z".
	geometry string
	kinds    []string
	system   system
}

// value is a cell of some [storage]. A truth is an integer.
type value struct {
	isNull  bool
	integer int64
	real    float64
	text    string
	time    time.Time
}

// newTypedSink surveys the whole file, whose every row has a say in the types.
func newTypedSink(ctx context.Context, o origin, w typedWriter) (sink, error) {
	s := &typedSink{origin: o, writer: w}
	for column := range o.file.names {
		if o.file.isGeometry(column) {
			continue
		}
		stored, err := o.storageOf(ctx, column)
		if err != nil {
			return nil, err
		}
		s.copied = append(s.copied, column)
		s.storage = append(s.storage, stored)
	}
	return s, nil
}

func (o *origin) storageOf(ctx context.Context, column int) (storage, error) {
	if _, isRaster := o.file.format.(raster); isRaster {
		return asReal, nil
	}
	whole, err := o.file.kindInWholeFile(ctx, column)
	// As numbers, the labels 1.10 and 1.1 would become one. And 1,234 may be a number that nothing settles.
	isUnclear := o.labels[column] || whole.withOptions(o.options).mark == 0
	if whole.stored == asReal && !whole.typed && isUnclear {
		return asText, err
	}
	return whole.stored, err
}

func (s *typedSink) prepare(_ context.Context, r *record) (row preparedRow, err error) {
	row.size = valueBytes
	row.values = make([]value, len(s.copied))
	for k, column := range s.copied {
		row.values[k] = s.valueOf(r, column, s.storage[k])
		row.size += valueBytes + len(row.values[k].text)
	}
	if s.file.hasGeometry {
		row.shape, err = s.file.geometryOf(r)
	}
	if row.shape != nil {
		row.size += geometryBytes(row.shape)
	}
	return row, err
}

const valueBytes = 64

func geometryBytes(g geom.T) (size int) {
	collection, ok := g.(*geom.GeometryCollection)
	if !ok {
		return 8 * len(g.FlatCoords())
	}
	for _, member := range collection.Geoms() {
		size += geometryBytes(member)
	}
	return size
}

func (s *typedSink) valueOf(r *record, column int, stored storage) (v value) {
	if r.numbers != nil {
		return realValue(r.numbers[column])
	}
	cell := r.cells[column]
	t := r.typeOf(column)
	isMissing := len(cell) == 0 || stored != asText && isMissingNumber(cell) && !isAmong(cell, infinities)
	switch {
	case isMissing:
		v.isNull = true
	case stored == asText:
		v.text = strings.ToValidUTF8(string(cell), "\uFFFD")
	case stored == asTruth && string(cell) == "true":
		v.integer = 1
	case stored == asInteger:
		integer, err := strconv.ParseInt(string(cell), 10, 64)
		v = value{integer: integer, isNull: err != nil}
	case stored == asReal && t == untyped:
		number, ok := s.file.fullSurvey.kinds[column].withOptions(s.options).parse(cell)
		v = value{real: number, isNull: !ok}
	case stored == asReal:
		number, err := strconv.ParseFloat(string(cell), 64)
		v = value{real: number, isNull: err != nil}
	case stored == asDate, stored == asInstant:
		instant, ok := parseISO(cell)
		v = value{time: instant, isNull: !ok}
	}
	return v
}

func realValue(v float64) value { return value{real: v, isNull: !isFinite(v)} }

func (s *typedSink) start(ctx context.Context, newNames []string) (err error) {
	own := schema{system: s.system()}
	for _, column := range s.copied {
		own.names = append(own.names, s.file.names[column])
	}
	own.names = append(own.names, newNames...)
	own.storage = slices.Concat(s.storage, slices.Repeat([]storage{asReal}, len(newNames)))
	if s.isPlaced {
		own.names = append(own.names, "geometry")
		own.kinds, err = s.file.geometryKinds(ctx)
	}
	makeDistinct(own.names)
	if s.isPlaced {
		own.geometry = own.names[len(own.storage)]
		own.names = own.names[:len(own.storage)]
	}
	if err != nil {
		return err
	}
	return s.writer.start(ctx, own)
}

// geometryKinds returns those that the file's rows have, or will be given.
func (f *File) geometryKinds(ctx context.Context) ([]string, error) {
	if !f.hasGeometry || f.grid != nil {
		return []string{"Point"}, nil
	}
	kinds := map[string]bool{}
	err := f.eachGeometry(ctx, func(_ *record, g geom.T) error {
		if g != nil {
			kinds[kindOfGeometry(g)] = true
		}
		return nil
	})
	return slices.Sorted(maps.Keys(kinds)), err
}

func kindOfGeometry(g geom.T) string {
	var kind string
	switch g.(type) {
	case *geom.Point:
		kind = "Point"
	case *geom.LineString:
		kind = "LineString"
	case *geom.Polygon:
		kind = "Polygon"
	case *geom.MultiPoint:
		kind = "MultiPoint"
	case *geom.MultiLineString:
		kind = "MultiLineString"
	case *geom.MultiPolygon:
		kind = "MultiPolygon"
	default:
		kind = "GeometryCollection"
	}
	if g.Layout() == geom.XYZ {
		return kind + " Z"
	}
	return kind
}

func (s *typedSink) write(row preparedRow, c moran.Coords, columns []moran.Column, i int) error {
	s.values = append(s.values[:0], row.values...)
	for _, column := range columns {
		s.values = append(s.values, realValue(valueAt(column, i)))
	}
	if !s.file.hasGeometry && hasPlace(c, i) {
		row.shape = geom.NewPointFlat(geom.XY, []float64{c.X[i], c.Y[i]})
	}
	return s.writer.write(s.values, row.shape)
}

func (s *typedSink) finish() error { return s.writer.finish() }
func (s *typedSink) close()        { s.writer.close() }

func encodeWKB(g geom.T) ([]byte, error) {
	return wkb.Marshal(g, binary.LittleEndian, wkbcommon.WKBOptionEmptyPointHandling(wkbcommon.EmptyPointHandlingNaN))
}
