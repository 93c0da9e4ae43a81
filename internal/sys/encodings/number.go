package encodings

import (
	"math"
	"strconv"
)

// AppendNumber writes the shortest text that reads back as v. It has an exponent only where a
// spreadsheet's would.
func AppendNumber(dst []byte, v float64) []byte {
	if size := math.Abs(v); size == 0 || size >= 1e-5 && size < 1e15 {
		return strconv.AppendFloat(dst, v, 'f', -1, 64)
	}
	return strconv.AppendFloat(dst, v, 'g', -1, 64)
}
