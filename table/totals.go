package table

import (
	"math"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/job"
)

// totalLabels are the first cells of the row of totals that a spreadsheet adds below a table.
var totalLabels = []string{"Total", "Totals", "Total:", "Grand Total", "Sum"}

// mayBeWord is a quick test that rules out a cell that starts as a number does: in ASCII, letters come after the
// digits and the signs.
func mayBeWord(cell []byte) bool { return len(cell) > 0 && cell[0] > '9' }

// checkSums refuses a first or last row that holds the sums of the other rows, whatever its label. The row must
// hold the sum in the response, and in one more column.
func (b *builder) checkSums() error {
	if b.options.Y == "" {
		return nil
	}
	response := b.fields[0] // or the first column in its expression
	for _, row := range []int{b.rows - 1, 0} {
		if !isSum(*response.numbers, row) {
			continue
		}
		for _, f := range b.fields {
			if f.numbers != nil && f.column != response.column && isSum(*f.numbers, row) {
				return job.Refuse(moran.ErrFormat, "file",
					"%s: row %d looks like a row of totals, since it holds the sums of %q and %q: delete it",
					b.file.name, row+1, response.name, f.name)
			}
		}
	}
	return nil
}

// isSum reports whether values[row] is the sum of the other values.
func isSum(values []float64, row int) bool {
	const (
		tolerance  = 1e-4 // this is relative, and allows for cells that were rounded before they were saved
		leastTerms = 5    // a sum of fewer, as of rare counts, can match by chance
	)
	sum := 0.0
	terms := 0
	for i, v := range values {
		if i != row && v != 0 {
			sum += v
			terms++
		}
	}
	return terms >= leastTerms && math.Abs(values[row]-sum) < tolerance*math.Abs(sum)
}
