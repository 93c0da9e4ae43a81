// Package limit holds the limits on a user's file. Each is far above what real data reach, and low
// enough that a file beyond it is refused before it has cost a second or a gigabyte.
package limit

import "fmt"

const (
	// Line is the most bytes in a line of text, or in a row of CSV that spans several. A cell may hold
	// a detailed polygon.
	Line = 64 << 20
	// Feature is the most bytes in one GeoJSON feature. GDAL stops at 200 MB.
	Feature = 200 << 20
	// Columns is the most in a table. A spreadsheet has 16,384.
	Columns = 100_000
	// Nesting is the most levels of structures within structures. A GeoJSON multipolygon needs 8.
	Nesting = 100
	// Expansion is the most bytes, or rows of Parquet, that one byte of a compressed file may stand for.
	// Gzipped tables reach 3 to 30, and gzip itself can reach 1,030.
	Expansion = 500
)

// These are allowed whatever their expansion, since a small file of one value expands without bound.
const (
	// FreeText is in bytes of gzipped text.
	FreeText = 32 << 20
	// FreePages is in bytes of Parquet, which is not parsed byte by byte.
	FreePages = 256 << 20
	// FreeRows is in rows of Parquet.
	FreeRows = 4 << 20
)

// Expanded returns how much some compressed bytes may stand for, given what is free.
func Expanded(compressed, free int64) int64 { return max(free, Expansion*compressed) }

// Error is a limit that was passed. It is a whole message, with the cure.
type Error string

func (e Error) Error() string { return string(e) }

// TooWide refuses a table, or one of its lines, for its columns.
func TooWide(what string) Error {
	return Error(fmt.Sprintf("%s has more than the limit of %d columns: save only those that you need", what, Columns))
}

// TooLong refuses a line.
func TooLong(line int) Error {
	return Error(fmt.Sprintf("line %d is longer than the limit of %d MiB: check that the file is text, with its line ends", line, Line>>20))
}

// TooDeep refuses a file for its nesting.
func TooDeep() Error {
	return Error(fmt.Sprintf("it is nested deeper than the limit of %d levels: save it as a flat table", Nesting))
}

// TooCompressed refuses a file for its expansion.
func TooCompressed(cure string) Error {
	return Error(fmt.Sprintf("it expands beyond the limit of %d times its size: if you trust it, %s", Expansion, cure))
}
