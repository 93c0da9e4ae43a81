package parquet

import "encoding/binary"

// The encodings of values, by their numbers.
const (
	plain           = 0
	plainDictionary = 2
	runLength       = 3
	deltaIntegers   = 5
	deltaLengths    = 6
	deltaPrefixes   = 7
	runDictionary   = 8
	splitBytes      = 9
)

// A decoder returns a page's next value in the plain encoding, or a truth as one byte. The next
// call may overwrite it.
type decoder func() []byte

func (c *chunkReader) newDecoder(encoding int64, data cursor) decoder {
	t := c.column.valueType
	switch {
	case encoding == plain:
		return plainDecoder(t, data)
	case encoding == plainDictionary || encoding == runDictionary:
		return dictionaryDecoder(c.dictionary, data)
	case encoding == runLength && t.physical == boolean:
		runs := hybrid{data: data.prefixed(), width: 1}
		return func() []byte { return truths[runs.next()] }
	case encoding == deltaIntegers && (t.physical == int32s || t.physical == int64s):
		deltas := newDeltas(data)
		v := make([]byte, 8)
		return func() []byte {
			binary.LittleEndian.PutUint64(v, uint64(deltas.next()))
			return v[:t.width()]
		}
	case encoding == deltaLengths && t.physical == byteArrays:
		return lengthsDecoder(data)
	case encoding == deltaPrefixes && (t.physical == byteArrays || t.physical == fixedArrays):
		return prefixesDecoder(t.width(), data)
	case encoding == splitBytes && t.physical != boolean && t.physical != byteArrays:
		return splitDecoder(t.width(), data)
	}
	unsupported(c.column, "encoding", encoding)
	return nil
}

var truths = [2][]byte{{0}, {1}}

// plainDecoder's values stay valid, as a dictionary needs.
func plainDecoder(t valueType, data cursor) decoder {
	switch t.physical {
	case boolean:
		bits := packed{data: data, width: 1}
		return func() []byte { return truths[bits.next()] }
	case byteArrays:
		return func() []byte { return data.prefixed() }
	}
	width := int64(t.width())
	return func() []byte { return data.take(width) }
}

// dictionaryDecoder reads the bits of an index, and then the indices.
func dictionaryDecoder(dictionary [][]byte, data cursor) decoder {
	width := int(data.take(1)[0])
	require(width <= 32, "an index is too wide")
	indices := hybrid{data: data, width: width}
	return func() []byte {
		index := indices.next()
		require(index < uint64(len(dictionary)), "an index is beyond its dictionary")
		return dictionary[index]
	}
}

// lengthsDecoder reads the lengths of all values, and then their bytes.
func lengthsDecoder(data cursor) decoder {
	lengths := newDeltas(data)
	values := lengths.after()
	return func() []byte { return values.take(int64(int32(lengths.next()))) }
}

// prefixesDecoder reads how much each value shares with the one before, and then the rest of each.
func prefixesDecoder(width int, data cursor) decoder {
	shared := newDeltas(data)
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

// splitDecoder reads the first byte of every value, then the second, and so on.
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
