package encodings

import (
	"math"
	"strconv"
)

// A number whose size is in [minPlain, maxPlain) is written without an exponent, much as a spreadsheet writes it.
const (
	minPlain = 1e-5
	maxPlain = 1e15
)

// AppendNumber appends to dst the shortest text that reads back as v. The text has an exponent only
// for a very small or very large number.
func AppendNumber(dst []byte, v float64) []byte {
	if size := math.Abs(v); size == 0 || (size >= minPlain && size < maxPlain) {
		return strconv.AppendFloat(dst, v, 'f', -1, 64)
	}
	return strconv.AppendFloat(dst, v, 'g', -1, 64)
}
