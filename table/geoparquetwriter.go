package table

import (
	"context"
	"encoding/json"
	"io"
	"slices"

	"github.com/parquet-go/parquet-go"
	"github.com/twpayne/go-geom"
)

// geoParquetWriter holds a group of rows in memory, until that is large enough to write.
type geoParquetWriter struct {
	out    io.Writer
	schema schema
	writer *parquet.GenericWriter[any] // which is given whole rows
	row    parquet.Row
	held   int // bytes, roughly
}

// orderedGroup keeps its columns in the order of some names, where a plain group sorts them.
type orderedGroup struct {
	parquet.Group
	fields []parquet.Field
}

func newOrderedGroup(names []string, nodes []parquet.Node) orderedGroup {
	g := orderedGroup{Group: parquet.Group{}}
	for k, name := range names {
		g.Group[name] = parquet.Optional(nodes[k])
		g.fields = append(g.fields, parquet.Group{name: g.Group[name]}.Fields()...)
	}
	return g
}

func (g orderedGroup) Fields() []parquet.Field { return g.fields }

func nodeOf(stored storage) parquet.Node {
	switch stored {
	case asInteger:
		return parquet.Int(64)
	case asReal:
		return parquet.Leaf(parquet.DoubleType)
	case asTruth:
		return parquet.Leaf(parquet.BooleanType)
	case asDate:
		return parquet.Date()
	case asInstant:
		return parquet.Timestamp(parquet.Microsecond)
	}
	return parquet.Encoded(parquet.String(), &parquet.Plain) // which every reader knows
}

func (w *geoParquetWriter) start(_ context.Context, s schema) error {
	const mostColumns = 4096 // since each has buffers of its own
	if len(s.names) > mostColumns {
		return errTooWide("Parquet", len(s.names), mostColumns)
	}
	w.schema = s
	names := slices.Clone(s.names)
	var nodes []parquet.Node
	for _, stored := range s.storage {
		nodes = append(nodes, nodeOf(stored))
	}
	options := []parquet.WriterOption{parquet.Compression(&parquet.Snappy), parquet.DataPageVersion(1)}
	if s.geometry != "" {
		names = append(names, s.geometry)
		nodes = append(nodes, parquet.Encoded(parquet.Leaf(parquet.ByteArrayType), &parquet.Plain))
		options = append(options, parquet.KeyValueMetadata("geo", describeGeometry(s)), parquet.SkipPageBounds(s.geometry))
	}
	w.writer = parquet.NewGenericWriter[any](w.out, append(options, parquet.NewSchema("schema", newOrderedGroup(names, nodes)))...)
	return nil
}

// describeGeometry returns the metadata of GeoParquet.
func describeGeometry(s schema) string {
	column := geoColumn{Encoding: "WKB", Types: append([]string{}, s.kinds...)}
	column.CRS, _ = s.system.parquetCRS()
	text, _ := json.Marshal(geoMetadata{Version: "1.0.0", Primary: s.geometry, Columns: map[string]geoColumn{s.geometry: column}}) // the JSON in it is valid
	return string(text)
}

func (w *geoParquetWriter) write(values []value, g geom.T) error {
	const groupBytes = 64 << 20
	w.row = w.row[:0]
	for k, v := range values {
		w.add(parquetValue(v, w.schema.storage[k]))
		w.held += 8 + len(v.text)
	}
	if g != nil {
		encoded, err := encodeWKB(g)
		if err != nil {
			return writeError(err)
		}
		w.add(parquet.ByteArrayValue(encoded))
		w.held += len(encoded)
	} else if w.schema.geometry != "" {
		w.add(parquet.NullValue())
	}
	_, err := w.writer.WriteRows([]parquet.Row{w.row})
	if err == nil && w.held > groupBytes {
		w.held = 0
		err = w.writer.Flush()
	}
	return writeError(err)
}

// add appends the value of the next column. Its level of definition is 0 for a null, and otherwise 1.
func (w *geoParquetWriter) add(v parquet.Value) {
	level := 1
	if v.IsNull() {
		level = 0
	}
	w.row = append(w.row, v.Level(0, level, len(w.row)))
}

func parquetValue(v value, stored storage) parquet.Value {
	switch {
	case v.isNull:
		return parquet.NullValue()
	case stored == asText:
		return parquet.ByteArrayValue([]byte(v.text))
	case stored == asReal:
		return parquet.DoubleValue(v.real)
	case stored == asTruth:
		return parquet.BooleanValue(v.integer == 1)
	case stored == asDate:
		return parquet.Int32Value(int32(v.time.Unix() / secondsPerDay))
	case stored == asInstant:
		return parquet.Int64Value(v.time.UnixMicro())
	}
	return parquet.Int64Value(v.integer)
}

func (w *geoParquetWriter) finish() error { return writeError(w.writer.Close()) }
func (*geoParquetWriter) close()          {}
