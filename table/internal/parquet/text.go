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

// maxDecimal bounds a decimal's bytes and its scale. The widest in use have 32 bytes and 76 digits.
const maxDecimal = 128

// A formatter appends the text of the value v, which is given in its plain encoding.
type formatter func(dst, v []byte) ([]byte, Kind)

// formatter returns the formatter for the type. An annotation that is unknown, or does not suit the physical
// type, makes the values opaque, since they could mean anything.
func (t valueType) formatter() formatter {
	isInteger := t.physical == physicalInt32 || t.physical == physicalInt64
	isArray := t.physical == physicalByteArray || t.physical == physicalFixedArray
	switch {
	case t.logical == logicalNone:
		return t.plainFormatter()
	case isArray && (t.logical == logicalString || t.logical == logicalEnum || t.logical == logicalJSON):
		return appendText
	case isArray && t.logical == logicalUUID:
		return func(dst, v []byte) ([]byte, Kind) { return hex.AppendEncode(dst, v), Text }
	case t.logical == logicalFloat16 && t.physical == physicalFixedArray && t.length == 2:
		return appendHalf
	case (isInteger || isArray) && t.logical == logicalDecimal && t.scale >= 0 && t.scale <= maxDecimal:
		return func(dst, v []byte) ([]byte, Kind) { return appendDecimal(dst, v, isInteger, int(t.scale)) }
	case isInteger && t.logical == logicalInteger && t.unsigned:
		return func(dst, v []byte) ([]byte, Kind) { return strconv.AppendUint(dst, unsigned(v), 10), Number }
	case isInteger && t.logical == logicalInteger:
		return appendInteger
	case t.physical == physicalInt32 && t.logical == logicalDate:
		return func(dst, v []byte) ([]byte, Kind) {
			return time.Unix(signed(v)*secondsPerDay, 0).UTC().AppendFormat(dst, time.DateOnly), Text
		}
	case isInteger && t.logical == logicalTimestamp && t.perSecond > 0:
		return func(dst, v []byte) ([]byte, Kind) { return t.instant(v).AppendFormat(dst, time.RFC3339Nano), Text }
	case isInteger && t.logical == logicalTime && t.perSecond > 0:
		return t.appendClock
	}
	return appendOpaque
}

// plainFormatter returns the formatter for a type that has no annotation.
func (t valueType) plainFormatter() formatter {
	switch t.physical {
	case physicalBoolean:
		return func(dst, v []byte) ([]byte, Kind) { return strconv.AppendBool(dst, v[0] != 0), Truth }
	case physicalInt32, physicalInt64:
		return appendInteger
	case physicalInt96:
		return appendInt96
	case physicalFloat:
		return func(dst, v []byte) ([]byte, Kind) {
			return encodings.AppendNumber(dst, float64(math.Float32frombits(uint32(unsigned(v))))), Number
		}
	case physicalDouble:
		return func(dst, v []byte) ([]byte, Kind) {
			return encodings.AppendNumber(dst, math.Float64frombits(unsigned(v))), Number
		}
	}
	return appendText // older writers do not annotate their strings
}

// unsigned reads an unsigned little-endian integer of 4 or 8 bytes.
func unsigned(v []byte) uint64 {
	if len(v) == 4 {
		return uint64(binary.LittleEndian.Uint32(v))
	}
	return binary.LittleEndian.Uint64(v)
}

// signed reads a signed little-endian integer of 4 or 8 bytes.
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

// appendText writes a string as it is, or in hexadecimal if it is not UTF-8.
func appendText(dst, v []byte) ([]byte, Kind) {
	if !utf8.Valid(v) {
		return appendOpaque(dst, v)
	}
	return append(dst, v...), Text
}

// appendDecimal writes n/10^scale. The value v holds n as an integer, or as an array of bytes that is
// big-endian and in two's complement.
func appendDecimal(dst, v []byte, isInteger bool, scale int) ([]byte, Kind) {
	n := new(big.Int)
	switch {
	case isInteger:
		n.SetInt64(signed(v))
	case len(v) == 0 || len(v) > maxDecimal:
		return appendOpaque(dst, v)
	case v[0] < 0x80: // the sign bit is clear
		n.SetBytes(v)
	default:
		modulus := new(big.Int).Lsh(big.NewInt(1), uint(8*len(v)))
		n.SetBytes(v)
		n.Sub(n, modulus)
	}
	unit := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(scale)), nil)
	return append(dst, new(big.Rat).SetFrac(n, unit).FloatString(scale)...), Number
}

// appendHalf writes an IEEE 754 float of 16 bits, which has a sign bit, 5 bits of exponent and 10 of fraction.
func appendHalf(dst, v []byte) ([]byte, Kind) {
	const (
		signBit      = 0x8000
		fractionBits = 10
		fractionMask = 1<<fractionBits - 1
		exponentMask = 0x1f // this exponent also marks infinities and NaNs
		bias         = 15
	)
	bits := binary.LittleEndian.Uint16(v)
	exponent := int((bits >> fractionBits) & exponentMask)
	fraction := float64(bits&fractionMask) / (1 << fractionBits)
	var x float64
	switch {
	case exponent == 0: // subnormal
		x = math.Ldexp(fraction, 1-bias)
	case exponent < exponentMask:
		x = math.Ldexp(1+fraction, exponent-bias)
	case fraction == 0:
		x = math.Inf(1)
	default:
		x = math.NaN()
	}
	if bits&signBit != 0 {
		x = -x
	}
	return encodings.AppendNumber(dst, x), Number
}

const (
	secondsPerDay = 86400
	julian1970    = 2_440_588 // the Julian day on which Unix time starts
)

// appendInt96 writes the timestamp of Spark, Hive and Impala, which has 8 bytes of nanoseconds since midnight,
// and then 4 bytes of Julian day.
func appendInt96(dst, v []byte) ([]byte, Kind) {
	days := signed(v[8:]) - julian1970
	instant := time.Unix(days*secondsPerDay, signed(v[:8]))
	return instant.UTC().AppendFormat(dst, time.RFC3339Nano), Text
}

// instant returns the time that lies v ticks after the start of 1970.
func (a annotation) instant(v []byte) time.Time {
	n := signed(v)
	return time.Unix(n/a.perSecond, n%a.perSecond*(1e9/a.perSecond)).UTC()
}

// appendClock writes a time of day. A value outside the day has no meaning, and is opaque.
func (a annotation) appendClock(dst, v []byte) ([]byte, Kind) {
	if n := signed(v); n < 0 || n >= secondsPerDay*a.perSecond {
		return appendOpaque(dst, v)
	}
	return a.instant(v).AppendFormat(dst, "15:04:05.999999999"), Text
}
