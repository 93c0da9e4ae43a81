package parquet

import (
	"encoding/binary"
	"encoding/hex"
	"math"
	"math/big"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/gomoran/moran/internal/sys/encodings"
)

// Kind is what the text of a cell stands for.
type Kind byte

const (
	// Text is a string as it was stored, or a date or a time of day in ISO 8601.
	Text Kind = iota
	// Number is written in full, with a decimal point.
	Number
	// Truth is true or false.
	Truth
	// Opaque is bytes of no known meaning, in hexadecimal.
	Opaque
)

// physical is how a value is stored.
type physical int64

const (
	boolean physical = iota
	int32s
	int64s
	int96s
	floats
	doubles
	byteArrays
	fixedArrays
)

// logical is what a value means. The numbers are the format's.
type logical int64

const (
	logicalNone      logical = 0
	logicalString    logical = 1
	logicalEnum      logical = 4
	logicalDecimal   logical = 5
	logicalDate      logical = 6
	logicalTime      logical = 7
	logicalTimestamp logical = 8
	logicalInteger   logical = 10
	logicalJSON      logical = 12
	logicalUUID      logical = 14
	logicalFloat16   logical = 15
	logicalOther     logical = -1
)

type annotation struct {
	logical   logical
	scale     int64 // a decimal's digits after the point
	perSecond int64 // the ticks of a time
	unsigned  bool
}

// ticks gives those in a second, for each unit of time.
var ticks = map[int64]int64{1: 1e3, 2: 1e6, 3: 1e9}

// fromConverted translates the annotations of older writers.
func fromConverted(converted, scale int64) annotation {
	switch converted {
	case 0, 4, 19: // UTF8, ENUM, JSON
		return annotation{logical: logicalString}
	case 5:
		return annotation{logical: logicalDecimal, scale: scale}
	case 6:
		return annotation{logical: logicalDate}
	case 7, 8: // TIME_MILLIS, TIME_MICROS
		return annotation{logical: logicalTime, perSecond: ticks[converted-6]}
	case 9, 10: // TIMESTAMP_MILLIS, TIMESTAMP_MICROS
		return annotation{logical: logicalTimestamp, perSecond: ticks[converted-8]}
	case 11, 12, 13, 14: // UINT_8 to UINT_64
		return annotation{logical: logicalInteger, unsigned: true}
	case 15, 16, 17, 18: // INT_8 to INT_64
		return annotation{logical: logicalInteger}
	}
	return annotation{logical: logicalOther}
}

type valueType struct {
	physical physical
	length   int64 // of a fixed array
	annotation
}

// width returns the bytes of a value, or 0 if they vary. A decoded truth takes one.
func (t valueType) width() int {
	switch t.physical {
	case boolean:
		return 1
	case int32s, floats:
		return 4
	case int64s, doubles:
		return 8
	case int96s:
		return 12
	case byteArrays:
		return 0
	}
	require(t.physical == fixedArrays && t.length > 0 && t.length <= math.MaxInt32, "a column has no known type")
	return int(t.length)
}

// maxDecimal bounds a decimal's bytes and its scale. The widest in use have 32 bytes and 76 digits.
const maxDecimal = 128

// A writer appends a value, given in its plain encoding.
type writer func(dst, v []byte) ([]byte, Kind)

// writer returns one for the type. An annotation that is unknown, or does not suit the physical type,
// makes the values opaque: it could mean anything.
func (t valueType) writer() writer {
	whole := t.physical == int32s || t.physical == int64s
	array := t.physical == byteArrays || t.physical == fixedArrays
	switch {
	case t.logical == logicalNone:
		return t.plainWriter()
	case array && (t.logical == logicalString || t.logical == logicalEnum || t.logical == logicalJSON):
		return appendText
	case array && t.logical == logicalUUID:
		return func(dst, v []byte) ([]byte, Kind) { return hex.AppendEncode(dst, v), Text }
	case t.logical == logicalFloat16 && t.physical == fixedArrays && t.length == 2:
		return appendHalf
	case (whole || array) && t.logical == logicalDecimal && t.scale >= 0 && t.scale <= maxDecimal:
		return func(dst, v []byte) ([]byte, Kind) { return appendDecimal(dst, v, whole, int(t.scale)) }
	case whole && t.logical == logicalInteger && t.unsigned:
		return func(dst, v []byte) ([]byte, Kind) { return strconv.AppendUint(dst, unsigned(v), 10), Number }
	case whole && t.logical == logicalInteger:
		return appendInteger
	case t.physical == int32s && t.logical == logicalDate:
		return func(dst, v []byte) ([]byte, Kind) {
			return time.Unix(signed(v)*secondsPerDay, 0).UTC().AppendFormat(dst, time.DateOnly), Text
		}
	case whole && t.logical == logicalTimestamp && t.perSecond > 0:
		return func(dst, v []byte) ([]byte, Kind) { return t.instant(v).AppendFormat(dst, time.RFC3339Nano), Text }
	case whole && t.logical == logicalTime && t.perSecond > 0:
		return t.appendClock
	}
	return appendOpaque
}

func (t valueType) plainWriter() writer {
	switch t.physical {
	case boolean:
		return func(dst, v []byte) ([]byte, Kind) { return strconv.AppendBool(dst, v[0] != 0), Truth }
	case int32s, int64s:
		return appendInteger
	case int96s:
		return appendInt96
	case floats:
		return func(dst, v []byte) ([]byte, Kind) {
			return encodings.AppendNumber(dst, float64(math.Float32frombits(uint32(unsigned(v))))), Number
		}
	case doubles:
		return func(dst, v []byte) ([]byte, Kind) {
			return encodings.AppendNumber(dst, math.Float64frombits(unsigned(v))), Number
		}
	}
	return appendText // older writers do not annotate their strings
}

// unsigned reads 4 or 8 bytes.
func unsigned(v []byte) uint64 {
	if len(v) == 4 {
		return uint64(binary.LittleEndian.Uint32(v))
	}
	return binary.LittleEndian.Uint64(v)
}

// signed extends the sign of 4 bytes.
func signed(v []byte) int64 {
	if len(v) == 4 {
		return int64(int32(unsigned(v)))
	}
	return int64(unsigned(v))
}

func appendInteger(dst, v []byte) ([]byte, Kind) {
	return strconv.AppendInt(dst, signed(v), 10), Number
}
func appendOpaque(dst, v []byte) ([]byte, Kind) { return hex.AppendEncode(dst, v), Opaque }

func appendText(dst, v []byte) ([]byte, Kind) {
	if !utf8.Valid(v) {
		return appendOpaque(dst, v)
	}
	return append(dst, v...), Text
}

// appendDecimal writes an integer over 10^scale. In an array it is big-endian, in two's complement.
func appendDecimal(dst, v []byte, whole bool, scale int) ([]byte, Kind) {
	n := new(big.Int)
	switch {
	case whole:
		n.SetInt64(signed(v))
	case len(v) == 0 || len(v) > maxDecimal:
		return appendOpaque(dst, v)
	case v[0] < 0x80:
		n.SetBytes(v)
	default:
		n.Sub(n.SetBytes(v), new(big.Int).Lsh(big.NewInt(1), uint(8*len(v))))
	}
	unit := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(scale)), nil)
	return append(dst, new(big.Rat).SetFrac(n, unit).FloatString(scale)...), Number
}

// appendHalf writes an IEEE 754 float of 16 bits: a sign, 5 of exponent with a bias of 15, and 10 of fraction.
func appendHalf(dst, v []byte) ([]byte, Kind) {
	bits := binary.LittleEndian.Uint16(v)
	exponent := int(bits >> 10 & 0x1f)
	fraction := float64(bits&0x3ff) / 0x400
	var size float64
	switch {
	case exponent == 0:
		size = math.Ldexp(fraction, 1-15)
	case exponent < 0x1f:
		size = math.Ldexp(1+fraction, exponent-15)
	case fraction == 0:
		size = math.Inf(1)
	default:
		size = math.NaN()
	}
	if bits&0x8000 != 0 {
		size = -size
	}
	return encodings.AppendNumber(dst, size), Number
}

const (
	secondsPerDay = 86400
	julian1970    = 2_440_588 // the Julian day on which Unix time starts
)

// appendInt96 writes the timestamp of Spark, Hive and Impala: nanoseconds into a day, and its Julian number.
func appendInt96(dst, v []byte) ([]byte, Kind) {
	instant := time.Unix((signed(v[8:])-julian1970)*secondsPerDay, signed(v[:8]))
	return instant.UTC().AppendFormat(dst, time.RFC3339Nano), Text
}

func (a annotation) instant(v []byte) time.Time {
	n := signed(v)
	return time.Unix(n/a.perSecond, n%a.perSecond*(1e9/a.perSecond)).UTC()
}

// appendClock writes a time of day. One outside the day has no meaning.
func (a annotation) appendClock(dst, v []byte) ([]byte, Kind) {
	if n := signed(v); n < 0 || n >= secondsPerDay*a.perSecond {
		return appendOpaque(dst, v)
	}
	return a.instant(v).AppendFormat(dst, "15:04:05.999999999"), Text
}
