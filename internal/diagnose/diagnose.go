// Package diagnose checks a fit's residuals against what its model assumes, and words a warning for each fault.
//
// A check warns only if the fault is both sure and large enough to move a result. So a large fit is not
// troubled with trifles, and a few thousand of its rows are enough to check it.
package diagnose

import (
	"fmt"
	"math"
	"math/bits"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// falseAlarms is the chance that one check warns of a clean fit. All of them together stay under 2 %.
const falseAlarms = 0.002

// leastZ returns the z value that one of so many statistics exceeds with that chance.
func leastZ(statistics int) float64 {
	return -distuv.UnitNormal.Quantile(falseAlarms / float64(statistics))
}

// Sample returns about as many rows of some data as the checks need. A row is drawn by its own values,
// so the order of the rows does not matter. It returns nil if the checks should have all.
func Sample(t parallel.Team, d *moran.Data) []int {
	const wanted = 4000 // at which each check's least fault has a z above 6
	n := d.Len()
	if n <= wanted {
		return nil
	}
	keys := [][]float64{d.Y, d.Coords.X, d.Coords.Y}
	if len(d.X) > 0 {
		keys = append(keys, d.X[0].Values)
	}
	keys = slices.DeleteFunc(keys, func(key []float64) bool { return len(key) == 0 })
	limit := math.MaxUint64 / uint64(n) * wanted
	place := 64 / len(keys) // each key's leading bits get their own
	rows := rowsWhere(t, n, func(i int) bool {
		var hash uint64
		for _, key := range keys {
			hash = bits.RotateLeft64(hash, place) + math.Float64bits(key[i])
		}
		return spatial.Mix(hash+1) < limit
	})
	// Where many rows are alike in all that, they are drawn or left together, and the sample is no fair one.
	if len(rows) < wanted*9/10 || len(rows) > wanted*11/10 {
		return rowsWhere(t, n, func(i int) bool { return spatial.Mix(uint64(i)+1) < limit })
	}
	return rows
}

// rowsWhere returns, in order, those of n rows that pass a test.
func rowsWhere(t parallel.Team, n int, passes func(i int) bool) []int {
	const rowsPerTask = 1 << 15 // which take longer to test than a thread takes to wake
	found := make([][]int, n/rowsPerTask+1)
	t.Spans(n, rowsPerTask, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			if passes(i) {
				found[lo/rowsPerTask] = append(found[lo/rowsPerTask], i)
			}
		}
	})
	return slices.Concat(found...)
}

// Correlated returns the warning for residuals whose neighbours have some correlation, which has a z value. It
// returns nothing if that does no harm.
func Correlated(correlation, z float64, cure string) []string {
	const (
		leastCorrelation = 0.05 // a smaller one changes standard errors by under 5 %
		leastZ           = 5    // which independent residuals all but never reach
	)
	if !(correlation > leastCorrelation && z > leastZ) {
		return nil
	}
	return []string{fmt.Sprintf(stillCorrelated+", by about %.2f, so the basis misses fine detail, "+
		"and the intervals and tests are too bold: %s", correlation, cure)}
}

const stillCorrelated = "the residuals of neighbours are still correlated"

// IsCorrelated reports whether a warning is that of [Correlated].
func IsCorrelated(warning string) bool { return strings.HasPrefix(warning, stillCorrelated) }
