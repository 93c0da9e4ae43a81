package parquet_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	pq "github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress"
	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/encoding"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/sys/limit"
	"github.com/gomoran/moran/table/internal/parquet"
)

// write returns a file with one optional column, "c".
func write(node pq.Node, values []pq.Value, options ...pq.WriterOption) []byte {
	var file bytes.Buffer
	w := pq.NewWriter(&file, append(options, pq.NewSchema("t", pq.Group{"c": pq.Optional(node)}))...)
	for _, v := range values {
		level := 1
		if v.IsNull() {
			level = 0
		}
		fixture.Must(w.WriteRows([]pq.Row{{v.Level(0, level, 0)}}))
	}
	fixture.Must(0, w.Close())
	return file.Bytes()
}

// withFooter returns the file with its metadata changed.
func withFooter(file []byte, change func(*format.FileMetaData)) []byte {
	start := len(file) - 8 - int(binary.LittleEndian.Uint32(file[len(file)-8:]))
	var footer format.FileMetaData
	fixture.Must(0, thrift.Unmarshal(new(thrift.CompactProtocol), slices.Clone(file[start:len(file)-8]), &footer))
	change(&footer)
	encoded := fixture.Must(thrift.Marshal(new(thrift.CompactProtocol), &footer))
	return append(binary.LittleEndian.AppendUint32(slices.Concat(file[:start], encoded), uint32(len(encoded))), "PAR1"...)
}

// scan visits the rows, with all their columns.
func scan(file []byte, visit func([]parquet.Cell) error) error {
	r := io.NewSectionReader(bytes.NewReader(file), 0, int64(len(file)))
	f, err := parquet.Open(r)
	if err != nil {
		return err
	}
	var all []int
	for k := range f.Columns {
		all = append(all, k)
	}
	return f.Scan(r, all, visit)
}

// read returns the cells, row by row, and the kind of the first.
func read(file []byte) (cells []string, kind parquet.Kind, err error) {
	err = scan(file, func(row []parquet.Cell) error {
		for _, cell := range row {
			if cells == nil {
				kind = cell.Kind
			}
			cells = append(cells, string(cell.Text))
		}
		return nil
	})
	return cells, kind, err
}

func each[T any](value func(T) pq.Value, items ...T) (values []pq.Value) {
	for _, item := range items {
		values = append(values, value(item))
	}
	return values
}

func variable(s string) pq.Value { return pq.ByteArrayValue([]byte(s)) }
func fixed(s string) pq.Value    { return pq.FixedLenByteArrayValue([]byte(s)) }

func int96(julianDay uint32, nanoseconds uint64) pq.Value {
	return pq.Int96Value(deprecated.Int96{uint32(nanoseconds), uint32(nanoseconds >> 32), julianDay})
}

type column struct {
	node    pq.Node
	logical format.LogicalTypeValue // one that the writer cannot give
	values  []pq.Value
	kind    parquet.Kind
	want    string
}

var columns = map[string]column{
	"boolean": {pq.Leaf(pq.BooleanType), nil, each(pq.BooleanValue, true, false), parquet.Truth, "true false"},
	"int32":   {pq.Leaf(pq.Int32Type), nil, each(pq.Int32Value, -19, math.MinInt32, math.MaxInt32), parquet.Number, "-19 -2147483648 2147483647"},
	"int64":   {pq.Leaf(pq.Int64Type), nil, each(pq.Int64Value, -19, math.MinInt64, math.MaxInt64), parquet.Number, "-19 -9223372036854775808 9223372036854775807"},
	"int8":    {pq.Int(8), nil, each(pq.Int32Value, -128, 127), parquet.Number, "-128 127"},
	"int16":   {pq.Int(16), nil, each(pq.Int32Value, -32768, 5), parquet.Number, "-32768 5"},
	"uint8":   {pq.Uint(8), nil, each(pq.Int32Value, 255, 0), parquet.Number, "255 0"},
	"uint16":  {pq.Uint(16), nil, each(pq.Int32Value, 65535, 0), parquet.Number, "65535 0"},
	"uint32":  {pq.Uint(32), nil, each(pq.Int32Value, -1, 7), parquet.Number, "4294967295 7"},
	"uint64":  {pq.Uint(64), nil, each(pq.Int64Value, -1, 7), parquet.Number, "18446744073709551615 7"},
	"float":   {pq.Leaf(pq.FloatType), nil, each(pq.FloatValue, -0.375, float32(math.Inf(1))), parquet.Number, "-0.375 +Inf"},
	"double":  {pq.Leaf(pq.DoubleType), nil, each(pq.DoubleValue, -0.19, 1e-300, math.NaN()), parquet.Number, "-0.19 1e-300 NaN"},
	"float16": {
		pq.Leaf(pq.FixedLenByteArrayType(2)), &format.Float16Type{}, each(fixed, "\x00\xc1", "\xff\x7b", "\x01\x00", "\x00\xfc", "\x00\x7e", "\x00\x00"),
		parquet.Number, "-2.5 65504 5.960464477539063e-08 -Inf NaN 0",
	},
	"decimal in int32":   {pq.Decimal(2, 9, pq.Int32Type), nil, each(pq.Int32Value, -19, 12345), parquet.Number, "-0.19 123.45"},
	"decimal in int64":   {pq.Decimal(3, 18, pq.Int64Type), nil, each(pq.Int64Value, -19, 1e17), parquet.Number, "-0.019 100000000000000.000"},
	"decimal, fixed":     {pq.Decimal(2, 6, pq.FixedLenByteArrayType(3)), nil, each(fixed, "\xff\xff\xed", "\x00\x30\x39"), parquet.Number, "-0.19 123.45"},
	"decimal, any width": {pq.Decimal(0, 30, pq.ByteArrayType), nil, each(variable, "\xed", "\x01\x00\x00\x00\x00\x00\x00\x00\x00"), parquet.Number, "-19 18446744073709551616"},
	"date":               {pq.Date(), nil, each(pq.Int32Value, -1, -25567, 19783), parquet.Text, "1969-12-31 1900-01-01 2024-03-01"},
	"milliseconds":       {pq.Timestamp(pq.Millisecond), nil, each(pq.Int64Value, -1, 43200e3), parquet.Text, "1969-12-31T23:59:59.999Z 1970-01-01T12:00:00Z"},
	"microseconds":       {pq.Timestamp(pq.Microsecond), nil, each(pq.Int64Value, -1, 43200e6), parquet.Text, "1969-12-31T23:59:59.999999Z 1970-01-01T12:00:00Z"},
	"nanoseconds":        {pq.Timestamp(pq.Nanosecond), nil, each(pq.Int64Value, -1, 43200e9), parquet.Text, "1969-12-31T23:59:59.999999999Z 1970-01-01T12:00:00Z"},
	"int96":              {pq.Leaf(pq.Int96Type), nil, []pq.Value{int96(2440587, 43200e9), int96(2460371, 1)}, parquet.Text, "1969-12-31T12:00:00Z 2024-03-01T00:00:00.000000001Z"},
	"time in ms":         {pq.Time(pq.Millisecond), nil, each(pq.Int32Value, 52200500, 0), parquet.Text, "14:30:00.5 00:00:00"},
	"time in µs":         {pq.Time(pq.Microsecond), nil, each(pq.Int64Value, 52200e6), parquet.Text, "14:30:00"},
	"time in ns":         {pq.Time(pq.Nanosecond), nil, each(pq.Int64Value, 52200e9), parquet.Text, "14:30:00"},
	"string":             {pq.String(), nil, each(variable, "NA", "Évry", "Évreux", "-1"), parquet.Text, "NA Évry Évreux -1"},
	"enum":               {pq.Enum(), nil, each(variable, "tile"), parquet.Text, "tile"},
	"json":               {pq.JSON(), nil, each(variable, `{"a":1}`), parquet.Text, `{"a":1}`},
	"bare string":        {pq.Leaf(pq.ByteArrayType), nil, each(variable, "tile"), parquet.Text, "tile"},
	"bare fixed string":  {pq.Leaf(pq.FixedLenByteArrayType(2)), nil, each(fixed, "NA", "NO"), parquet.Text, "NA NO"},
	"uuid":               {pq.UUID(), nil, each(fixed, "0123456789abcde\xff"), parquet.Text, "303132333435363738396162636465ff"},
	"binary":             {pq.Leaf(pq.ByteArrayType), nil, each(variable, "\x01\xff"), parquet.Opaque, "01ff"},
	"bson":               {pq.BSON(), nil, each(variable, "12"), parquet.Opaque, "3132"},
	"geometry":           {pq.Leaf(pq.ByteArrayType), &format.GeometryType{}, each(variable, "\x01\x01"), parquet.Opaque, "0101"},
	"interval":           {pq.IntervalNode(), nil, each(fixed, strings.Repeat("\x01", 12)), parquet.Opaque, strings.Repeat("01", 12)},
	"date in a double":   {pq.Leaf(pq.DoubleType), &format.DateType{}, each(pq.DoubleValue, 0), parquet.Opaque, "0000000000000000"},
}

// encodings returns all that can hold a type.
func encodings(kind pq.Kind) []encoding.Encoding {
	more := map[pq.Kind][]encoding.Encoding{
		pq.Boolean: {&pq.RLE}, pq.Int32: {&pq.DeltaBinaryPacked, &pq.ByteStreamSplit}, pq.Int64: {&pq.DeltaBinaryPacked, &pq.ByteStreamSplit},
		pq.Float: {&pq.ByteStreamSplit}, pq.Double: {&pq.ByteStreamSplit},
		pq.ByteArray: {&pq.DeltaLengthByteArray, &pq.DeltaByteArray}, pq.FixedLenByteArray: {&pq.DeltaByteArray, &pq.ByteStreamSplit},
	}
	return append(more[kind], &pq.Plain, &pq.RLEDictionary)
}

var codecs = []compress.Codec{&pq.Uncompressed, &pq.Snappy, &pq.Gzip, &pq.Brotli, &pq.Zstd, &pq.Lz4Raw}

// draw returns a file of the column's values and nulls, at random and in runs, over several pages and row groups.
func (c column) draw(rng *rand.Rand, rows int, e encoding.Encoding, version int) (file []byte, want []string) {
	texts := append(strings.Fields(c.want), "")
	choices := append(slices.Clone(c.values), pq.NullValue())
	var values []pq.Value
	for k := 0; len(values) < rows; k = rng.IntN(len(choices)) {
		run := []int{1, 1, 1, 20}[rng.IntN(4)]
		values = append(values, slices.Repeat(choices[k:k+1], run)...)
		want = append(want, slices.Repeat(texts[k:k+1], run)...)
	}
	file = write(pq.Encoded(c.node, e), values, pq.DataPageVersion(version), pq.Compression(codecs[rng.IntN(len(codecs))]),
		pq.PageBufferSize(1000), pq.MaxRowsPerRowGroup(400))
	if c.logical != nil {
		file = withFooter(file, func(m *format.FileMetaData) {
			m.Schema[1].LogicalType.Value = c.logical
			m.Schema[1].ConvertedType.Reset()
		})
	}
	return file, want
}

func TestEveryTypeInEveryEncoding(t *testing.T) {
	for name, c := range columns {
		rng := rand.New(rand.NewPCG(1, uint64(len(c.want))))
		for _, e := range encodings(c.node.Type().Kind()) {
			for version := 1; version <= 2; version++ {
				file, want := c.draw(rng, 900, e, version)
				files := [][]byte{file}
				// Older writers have only converted types, which cannot say nanoseconds or a UUID.
				if c.logical == nil && !slices.Contains([]string{"nanoseconds", "time in ns", "uuid"}, name) {
					files = append(files, withFooter(file, func(m *format.FileMetaData) { m.Schema[1].LogicalType.Value = nil }))
				}
				for old, file := range files {
					if got, kind, err := read(file); err != nil || kind != c.kind || !slices.Equal(got, want) {
						t.Errorf("%s, %v, page version %d, converted %d: got %.30q of kind %d: %v",
							name, e, version, old, slices.Compact(got), kind, err)
					}
				}
			}
		}
	}
}

func TestIntegersOfEveryWidth(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for width := range 64 {
		var values []pq.Value
		var want []string
		for range 300 {
			n := int64(rng.Uint64()) >> width
			values = append(values, pq.Int64Value(n))
			want = append(want, strconv.FormatInt(n, 10))
		}
		for _, e := range encodings(pq.Int64) {
			if got, _, err := read(write(pq.Encoded(pq.Int(64), e), values)); err != nil || !slices.Equal(got, want) {
				t.Errorf("%d bits, %v: %v", 64-width, e, err)
			}
		}
	}
}

type address struct {
	Town *string `parquet:"town,optional"`
}

type sale struct {
	Tags    []string `parquet:"tags,list"`
	Address *address `parquet:"address,optional"`
	Price   float64  `parquet:"price"`
}

func sales() []byte {
	var file bytes.Buffer
	fixture.Must(0, pq.Write(&file, []sale{{[]string{"a", "b"}, &address{new("Évry")}, 1.5}, {nil, &address{}, -2}, {nil, nil, 3}}))
	return file.Bytes()
}

func ExampleFile_Scan() {
	file := sales()
	r := io.NewSectionReader(bytes.NewReader(file), 0, int64(len(file)))
	f := fixture.Must(parquet.Open(r))
	fmt.Println(f.Columns[0].Name, f.Columns[1].Name)
	err := f.Scan(r, []int{0, 1}, func(cells []parquet.Cell) error {
		fmt.Printf("%q %s\n", cells[0].Text, cells[1].Text)
		return nil
	})
	fmt.Println(err)
	// Output:
	// address.town price
	// "Évry" 1.5
	// "" -2
	// "" 3
	// <nil>
}

// refusal returns the error of a file, which must cost little.
func refusal(t *testing.T, file []byte, mostBytes int) (err error) {
	rows := 0
	enough := errors.New("enough")
	used := fixture.Allocated(func() {
		err = scan(file, func([]parquet.Cell) error {
			rows++
			if rows > 10_000 {
				return enough
			}
			return nil
		})
	})
	if used > mostBytes {
		t.Errorf("%d bytes took %d", len(file), used)
	}
	if err != nil && !errors.Is(err, enough) && !errors.As(err, new(parquet.Invalid)) && !errors.As(err, new(limit.Error)) {
		t.Errorf("an error of no known kind: %v", err)
	}
	return err
}

func TestDamagedFilesAreRefused(t *testing.T) {
	whole := sales()
	for n := range len(whole) {
		if refusal(t, whole[:n], 1e6) == nil {
			t.Errorf("the first %d bytes were read", n)
		}
	}
	change := func(f func(m *format.FileMetaData)) []byte { return withFooter(whole, f) }
	claiming := func(codec format.CompressionCodec) []byte {
		zipped := write(pq.Int(64), each(pq.Int64Value, -1), pq.Compression(&pq.Gzip))
		return withFooter(zipped, func(m *format.FileMetaData) { m.RowGroups[0].Columns[0].MetaData.Codec = codec })
	}
	for words, file := range map[string][]byte{
		"beyond its end":       fixture.Bytes("cases/parquet-damaged/count.parquet"),
		"limit of 100 levels":  fixture.Unzipped("cases/parquet-damaged/deep.parquet.gz"),
		"500 times its size":   change(func(m *format.FileMetaData) { m.RowGroups[0].NumRows = 1 << 40 }),
		"a value for each row": change(func(m *format.FileMetaData) { m.RowGroups[0].NumRows = 2 }),
		"an offset":            change(func(m *format.FileMetaData) { m.RowGroups[0].Columns[2].MetaData.DataPageOffset = 1 << 40 }),
		"compression 3":        claiming(format.LZO),
		"compressed page":      claiming(format.Lz4Raw),
		"schema is cut short":  change(func(m *format.FileMetaData) { m.Schema[0].NumChildren.Set(math.MaxInt32) }),
		"checksum":             bytes.ReplaceAll(whole, []byte("Évry"), []byte("Évri")),
		"deeper than the limit": change(func(m *format.FileMetaData) {
			m.Schema = slices.Repeat([]format.SchemaElement{{Name: "a", NumChildren: thrift.New[int32](1)}}, 200)
		}),
	} {
		if err := refusal(t, file, 1e6); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%s: got %v", words, err)
		}
	}
}

// A long value takes no room in the file when a dictionary repeats it.
func TestRepeatedValuesCountAsExpansion(t *testing.T) {
	long := slices.Repeat(each(variable, strings.Repeat("a", 1<<18)), 1100)
	file := write(pq.Encoded(pq.String(), &pq.RLEDictionary), long, pq.Compression(&pq.Zstd), pq.SkipPageBounds("c"), pq.SkipPageStatistics("c"))
	if err := refusal(t, file, 1e7); !errors.As(err, new(limit.Error)) {
		t.Errorf("%d bytes: got %v", len(file), err)
	}
}

// withoutChecksums lets the fuzzer reach the values. A checksum of 0 stands for none.
func withoutChecksums(file []byte) []byte {
	out := []byte("PAR1")
	offsets := map[int64]int64{}
	end := len(file) - 8 - int(binary.LittleEndian.Uint32(file[len(file)-8:]))
	for at := len(out); ; {
		offsets[int64(at)] = int64(len(out))
		var header format.PageHeader
		r := new(thrift.CompactProtocol).NewReaderFromBytes(slices.Clone(file[at:end]))
		if thrift.NewDecoder(r).Decode(&header) != nil {
			break // the indices follow the pages
		}
		at += r.BytesRead()
		header.CRC = 0
		out = slices.Concat(out, fixture.Must(thrift.Marshal(new(thrift.CompactProtocol), &header)), file[at:at+int(header.CompressedPageSize)])
		at += int(header.CompressedPageSize)
	}
	return withFooter(append(out, file[end:]...), func(m *format.FileMetaData) {
		c := &m.RowGroups[0].Columns[0].MetaData
		c.DataPageOffset = offsets[c.DataPageOffset]
		c.DictionaryPageOffset = offsets[c.DictionaryPageOffset]
	})
}

// FuzzScan checks that no file panics, or takes more memory than its pages may expand to.
func FuzzScan(f *testing.F) {
	rng := rand.New(rand.NewPCG(3, 3))
	for _, name := range []string{"boolean", "int32", "double", "float16", "decimal, any width", "int96", "string"} {
		for _, e := range encodings(columns[name].node.Type().Kind()) {
			file, _ := columns[name].draw(rng, 30, e, 1+rng.IntN(2))
			file = withoutChecksums(file)
			if _, _, err := read(file); err != nil {
				f.Fatal(name, e, err)
			}
			f.Add(file)
		}
	}
	f.Add(sales())
	f.Fuzz(func(t *testing.T, file []byte) {
		_ = refusal(t, file, 2*int(limit.Expanded(int64(len(file)), limit.FreePages)))
	})
}
