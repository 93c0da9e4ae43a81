package parquet

import "encoding/binary"

// These are the numbers that parquet.thrift gives to the encodings of values.
const (
	encodingPlain           = 0
	encodingPlainDictionary = 2
	encodingRLE             = 3
	encodingDeltaIntegers   = 5
	encodingDeltaLengths    = 6
	encodingDeltaPrefixes   = 7
	encodingRLEDictionary   = 8
	encodingByteStreamSplit = 9
)

// A decoder returns a page's next value in the plain encoding, or a boolean as one byte. The next
// call may overwrite the value.
type decoder func() []byte

// newDecoder returns the decoder of a page's values. It ends the read if the encoding does not suit the column's type.
func (c *chunkReader) newDecoder(encoding int64, data cursor) decoder {
	t := c.column.valueType
	switch {
	case encoding == encodingPlain:
		return plainDecoder(t, data)
	case encoding == encodingPlainDictionary || encoding == encodingRLEDictionary:
		return dictionaryDecoder(c.dictionary, data)
	case encoding == encodingRLE && t.physical == physicalBoolean:
		runs := hybridReader{data: data.takePrefixed(), width: 1}
		return func() []byte { return booleanBytes[runs.next()] }
	case encoding == encodingDeltaIntegers && (t.physical == physicalInt32 || t.physical == physicalInt64):
		deltas := newDeltaReader(data)
		v := make([]byte, 8)
		return func() []byte {
			binary.LittleEndian.PutUint64(v, uint64(deltas.next()))
			return v[:t.width()]
		}
	case encoding == encodingDeltaLengths && t.physical == physicalByteArray:
		return lengthsDecoder(data)
	case encoding == encodingDeltaPrefixes && (t.physical == physicalByteArray || t.physical == physicalFixedArray):
		return prefixesDecoder(t.width(), data)
	case encoding == encodingByteStreamSplit && t.physical != physicalBoolean && t.physical != physicalByteArray:
		return splitDecoder(t.width(), data)
	}
	unsupported(c.column, "encoding", encoding)
	return nil
}

// booleanBytes holds false and true, as a [decoder] returns them.
var booleanBytes = [2][]byte{{0}, {1}}

// plainDecoder reads values that lie end to end. They stay valid after later calls, as a dictionary needs.
func plainDecoder(t valueType, data cursor) decoder {
	switch t.physical {
	case physicalBoolean:
		bits := bitReader{data: data, width: 1}
		return func() []byte { return booleanBytes[bits.next()] }
	case physicalByteArray:
		return func() []byte { return data.takePrefixed() }
	}
	width := int64(t.width())
	return func() []byte { return data.take(width) }
}

// maxIndexBits is the widest index into a dictionary that the format allows.
const maxIndexBits = 32

// dictionaryDecoder reads a page that gives the width of an index in bits, and then each value's index in the dictionary.
func dictionaryDecoder(dictionary [][]byte, data cursor) decoder {
	width := int(data.take(1)[0])
	require(width <= maxIndexBits, "an index is too wide")
	indices := hybridReader{data: data, width: width}
	return func() []byte {
		index := indices.next()
		require(index < uint64(len(dictionary)), "an index is beyond its dictionary")
		return dictionary[index]
	}
}

// lengthsDecoder reads a page that gives the lengths of all its values, and then their bytes.
func lengthsDecoder(data cursor) decoder {
	lengths := newDeltaReader(data)
	values := lengths.after()
	return func() []byte { return values.take(int64(int32(lengths.next()))) }
}

// prefixesDecoder reads a page that gives how many leading bytes each value shares with the value before,
// and then the rest of each value. The width is 0 if the values vary in length.
func prefixesDecoder(width int, data cursor) decoder {
	shared := newDeltaReader(data)
	suffix := lengthsDecoder(shared.after())
	var v []byte
	return func() []byte {
		n := int(int32(shared.next()))
		require(n >= 0 && n <= len(v), "a prefix is too long")
		v = append(v[:n], suffix()...)
		require(width == 0 || len(v) == width, "a value has the wrong length")
		return v
	}
}

// splitDecoder reads a page that gives the first byte of every value, then the second byte of every value, and so on.
func splitDecoder(width int, data cursor) decoder {
	require(len(data) > 0 && len(data)%width == 0, "a page is cut short")
	count := len(data) / width
	i := 0
	v := make([]byte, width)
	return func() []byte {
		require(i < count, "a page is cut short")
		for k := range v {
			v[k] = data[k*count+i]
		}
		i++
		return v
	}
}
