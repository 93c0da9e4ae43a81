package parquet

import (
	"math"
)

// Kind is what the text of a cell stands for.
type Kind byte

const (
	// Text is a string as it was stored, or a date or a time of day in ISO 8601.
	Text Kind = iota
	// Number is a number that is written in full, with a point as its decimal mark.
	Number
	// Truth is a boolean, which is written as true or false.
	Truth
	// Opaque is bytes of no known meaning, in hexadecimal.
	Opaque
)

// physical is how a value is stored. The numbers are those of parquet.thrift.
type physical int64

const (
	physicalBoolean physical = iota
	physicalInt32
	physicalInt64
	physicalInt96
	physicalFloat
	physicalDouble
	physicalByteArray
	physicalFixedArray
)

// logical is what a value means. The numbers are those of parquet.thrift, but for logicalNone and logicalOther.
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
	logicalGeometry  logical = 17
	logicalGeography logical = 18
	logicalOther     logical = -1
)

// annotation is a logical type with its parameters.
type annotation struct {
	logical   logical
	scale     int64 // a decimal's digits after the point
	perSecond int64 // a time's ticks in a second, or 0 if its unit is unknown
	unsigned  bool
	// CRS is the reference system of a geometry. Nothing stands for longitude and latitude.
	CRS string
}

// IsGeometry reports whether the values are geometries in well-known binary.
func (a annotation) IsGeometry() bool {
	return a.logical == logicalGeometry || a.logical == logicalGeography
}

// These are the numbers that parquet.thrift gives to the units of time.
const (
	milliseconds = 1
	microseconds = 2
	nanoseconds  = 3
)

var ticksPerSecond = map[int64]int64{milliseconds: 1e3, microseconds: 1e6, nanoseconds: 1e9}

// fromConverted translates a ConvertedType, which is how older writers annotate a column.
func fromConverted(converted, scale int64) annotation {
	switch converted {
	case 0, 4, 19: // UTF8, ENUM, JSON
		return annotation{logical: logicalString}
	case 5: // DECIMAL
		return annotation{logical: logicalDecimal, scale: scale}
	case 6: // DATE
		return annotation{logical: logicalDate}
	case 7: // TIME_MILLIS
		return annotation{logical: logicalTime, perSecond: ticksPerSecond[milliseconds]}
	case 8: // TIME_MICROS
		return annotation{logical: logicalTime, perSecond: ticksPerSecond[microseconds]}
	case 9: // TIMESTAMP_MILLIS
		return annotation{logical: logicalTimestamp, perSecond: ticksPerSecond[milliseconds]}
	case 10: // TIMESTAMP_MICROS
		return annotation{logical: logicalTimestamp, perSecond: ticksPerSecond[microseconds]}
	case 11, 12, 13, 14: // UINT_8 to UINT_64
		return annotation{logical: logicalInteger, unsigned: true}
	case 15, 16, 17, 18: // INT_8 to INT_64
		return annotation{logical: logicalInteger}
	}
	return annotation{logical: logicalOther}
}

// valueType says how a column's values are stored, and what they mean.
type valueType struct {
	physical physical
	length   int64 // the bytes of a fixed array
	annotation
}

// width returns the bytes of a value, or 0 if they vary. A decoded boolean takes one byte.
func (t valueType) width() int {
	switch t.physical {
	case physicalBoolean:
		return 1
	case physicalInt32, physicalFloat:
		return 4
	case physicalInt64, physicalDouble:
		return 8
	case physicalInt96:
		return 12
	case physicalByteArray:
		return 0
	}
	require(t.physical == physicalFixedArray && t.length > 0 && t.length <= math.MaxInt32, "a column has no known type")
	return int(t.length)
}
