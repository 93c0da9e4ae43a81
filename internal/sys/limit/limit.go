// Package limit holds the limits on a user's file. Each is far above what real data reach, and low
// enough that a file beyond it is refused before it has cost a second or a gigabyte.
package limit

import "fmt"

const (
	// Line is the most bytes in a line of text, or in a row of CSV that spans several. A cell may hold
	// a detailed polygon.
	Line = 64 << 20
	// Feature is the most bytes in one feature. GDAL stops at 200 MB of GeoJSON.
	Feature = 200 << 20
	// Tiles is the most bytes in one row of a raster's tiles. The usual tiles reach it at 200,000 pixels across, in ten bands of floats.
	Tiles = 2 << 30
	// Columns is the most columns in a table. A spreadsheet has 16,384.
	Columns = 100_000
	// Nesting is the most levels of structures within structures. A GeoJSON multipolygon needs 8.
	Nesting = 100
	// Expansion is the most bytes, rows of Parquet or pixels that one byte of a compressed file may stand for.
	// Gzipped tables reach 3 to 30, and gzip itself can reach 1,030.
	Expansion = 500
)

// These amounts are exempt from [Expansion], since a small file of one repeated value expands without bound.
const (
	// FreeText is the number of bytes that any gzipped text may expand to.
	FreeText = 32 << 20
	// FreePages is the number of bytes that the pages of any Parquet file, a member of any zip file or the pixels of
	// any raster may expand to. It is more than [FreeText] because most of those are not parsed byte by byte.
	FreePages = 256 << 20
	// FreeRows is the number of rows that any Parquet file may hold.
	FreeRows = 4 << 20
	// FreePixels is the number that any raster may hold. A map of a few classes, or of mostly sea, shrinks a thousandfold.
	FreePixels = 32 << 20
)

// Expanded returns the most bytes or rows that so many compressed bytes may stand for. That is never
// less than the free amount, such as [FreeText].
func Expanded(compressed, free int64) int64 { return max(free, Expansion*compressed) }

// Error reports that a file is beyond a limit. Its text is a whole message, which says what the user can do.
type Error string

func (e Error) Error() string { return string(e) }

// TooWide returns the error for a table, or one of its lines, that has more than [Columns] columns.
func TooWide(what string) Error {
	return Error(fmt.Sprintf("%s has more than the limit of %d columns: save only those that you need", what, Columns))
}

// TooLong returns the error for the numbered line, which has more than [Line] bytes.
func TooLong(line int) Error {
	const format = "line %d is longer than the limit of %d MiB: check that the file is text, with its line ends"
	return Error(fmt.Sprintf(format, line, Line>>20))
}

// TooDetailed returns the error for the numbered feature, which has more than [Feature] bytes.
func TooDetailed(feature int) Error {
	return Error(fmt.Sprintf("feature %d is larger than the limit of %d MiB: simplify its geometry", feature, Feature>>20))
}

// TooTall returns the error for a raster with more than [Tiles] bytes in a row of its tiles.
func TooTall() Error {
	return Error(fmt.Sprintf("a row of its tiles is beyond the limit of %d GiB, or of %d times the file: save it in strips", Tiles>>30, Expansion))
}

// TooDeep returns the error for a file that has more than [Nesting] levels.
func TooDeep() Error {
	return Error(fmt.Sprintf("it is nested deeper than the limit of %d levels: save it as a flat table", Nesting))
}

// TooCompressed returns the error for a file that expands by more than [Expansion]. The cure tells
// the user how to read it anyway.
func TooCompressed(cure string) Error {
	return Error(fmt.Sprintf("it expands beyond the limit of %d times its size: if you trust it, %s", Expansion, cure))
}
