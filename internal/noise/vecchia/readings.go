package vecchia

import (
	"cmp"
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/internal/sys/radix"
)

// Sample is some rows, as the process sees them.
type Sample struct {
	// Points has a slice for each coordinate: two or three of space, and then those of time.
	Points [][]float64
	// X has a slice for each multiplier. For observed rows the first is all ones.
	X [][]float64
	// Weights are the rows' precisions, or nil for all ones.
	Weights []float64
}

// Len returns the number of rows.
func (s Sample) Len() int { return len(s.Points[0]) }

// Weight returns that of a row.
func (s Sample) Weight(row int32) float64 {
	if s.Weights == nil {
		return 1
	}
	return s.Weights[row]
}

// Readings is all that some rows tell of the process. The rows at one place, however many, see it through the
// few values wₖ that it has there. So with Q R = W^½ X for those rows,
//
//	QᵀW^½ ε = R w + noise
//
// are the place's readings: at most one for each multiplier, and for the intercept alone the weighted mean.
// What is left of the rows are contrasts, which are pure noise. The noise of each has the variance of a row of
// weight 1. The order of the readings does not depend on that of the rows.
type Readings struct {
	Sample
	records dense.Mat // a row for each reading: its coordinates, and then its multipliers

	rows       []int32 // place by place
	places     []span
	placeOf    []int32 // of each reading
	firstShare []int   // of each reading
	shares     []float64
}

// span says where the rows and the readings of a place start. They end where those of the next one start.
type span struct{ row, reading int32 }

// NewReadings reduces some rows, which it keeps.
func NewReadings(t parallel.Team, s Sample) *Readings {
	n := s.Len()
	r := emptyReadings(s, s.sorted(t))
	var scratch dense.Arena
	for lo := 0; lo < n; {
		hi := lo + 1
		for hi < n && s.compare(r.rows[lo], r.rows[hi]) == 0 {
			hi++
		}
		r.places = append(r.places, span{int32(lo), int32(r.Len())})
		r.reduce(r.rows[lo:hi], &scratch, isIndependent)
		lo = hi
	}
	r.places = append(r.places, span{int32(n), int32(r.Len())})
	return r
}

func emptyReadings(s Sample, sorted []int32) *Readings {
	n := s.Len()
	width := len(s.Points) + len(s.X)
	return &Readings{
		Sample:     s,
		records:    dense.Mat{Cols: width, Stride: width, Data: make([]float64, 0, n*width)},
		rows:       sorted,
		places:     make([]span, 0, n+1),
		placeOf:    make([]int32, 0, n),
		firstShare: make([]int, 0, n),
		shares:     make([]float64, 0, n),
	}
}

// reweighted returns the readings of the same rows with other weights. Each place has as many as before.
func (r *Readings) reweighted(weights []float64) *Readings {
	s := r.Sample
	s.Weights = weights
	next := emptyReadings(s, r.rows)
	var scratch dense.Arena
	for place := range int32(r.Places()) {
		// A reading's first multiplier that is not 0 is the one that it was made for.
		asBefore := func(k int, _ float64) bool {
			reading := next.Len()
			return reading < int(r.places[place+1].reading) && r.records.At(reading, len(r.Points)+k) != 0
		}
		next.places = append(next.places, r.places[place])
		next.reduce(r.rowsAt(place), &scratch, asBefore)
	}
	next.places = r.places
	return next
}

// compare orders two rows by their coordinates.
func (s Sample) compare(a, b int32) int {
	for _, axis := range s.Points {
		if axis[a] != axis[b] {
			return cmp.Compare(axis[a], axis[b])
		}
	}
	return 0
}

// sorted returns the rows in the order of their coordinates.
func (s Sample) sorted(t parallel.Team) []int32 {
	first := s.Points[0]
	rows := radix.Ascending(t, first)
	for lo := 0; lo < len(rows); {
		hi := lo + 1
		for hi < len(rows) && first[rows[hi]] == first[rows[lo]] {
			hi++
		}
		slices.SortFunc(rows[lo:hi], func(a, b int32) int { return cmp.Or(s.compare(a, b), cmp.Compare(a, b)) })
		lo = hi
	}
	return rows
}

// isIndependent reports whether a multiplier needs a reading, given the share of its length that the earlier ones leave.
func isIndependent(_ int, left float64) bool {
	const leastLeft = 1e-7 // with less, they span it but for rounding
	return left > leastLeft
}

// reduce adds the readings of the rows at one place, by Gram and Schmidt's method.
func (r *Readings) reduce(rows []int32, scratch *dense.Arena, needsReading func(multiplier int, left float64) bool) {
	const leastLength = 1e-100 // keeps a reading finite if rounding has left nothing of its multiplier
	scratch.Reset()
	columns := scratch.New(len(r.X), len(rows))
	lengths := scratch.New(1, len(r.X)).Data
	for k, x := range r.X {
		column := columns.Row(k)
		for i, row := range rows {
			column[i] = math.Sqrt(r.Weight(row)) * x[row]
		}
		lengths[k] = math.Sqrt(simd.Dot(column, column))
	}
	found := 0
	for k := 0; k < len(r.X) && found < len(rows); k++ {
		q := columns.Row(k)
		length := math.Sqrt(simd.Dot(q, q))
		if !needsReading(k, length/lengths[k]) {
			continue
		}
		length = max(length, leastLength)
		simd.Scale(q, 1/length)
		multipliers := r.add(rows, q)
		multipliers[k] = length
		for later := k + 1; later < len(r.X); later++ {
			multipliers[later] = simd.Dot(q, columns.Row(later))
			simd.AddScaled(columns.Row(later), -multipliers[later], q)
		}
		found++
	}
}

// add adds a reading of the last place, for a column of Q, and returns its multipliers to be filled in.
func (r *Readings) add(rows []int32, q []float64) (multipliers []float64) {
	r.placeOf = append(r.placeOf, int32(len(r.places)-1))
	r.firstShare = append(r.firstShare, len(r.shares))
	for i, row := range rows {
		r.shares = append(r.shares, q[i]*math.Sqrt(r.Weight(row)))
	}
	for _, axis := range r.Points {
		r.records.Data = append(r.records.Data, axis[rows[0]])
	}
	first := len(r.records.Data)
	r.records.Data = append(r.records.Data, make([]float64, len(r.X))...)
	r.records.Rows++
	return r.records.Data[first:]
}

// Len returns the number of readings.
func (r *Readings) Len() int { return r.records.Rows }

// Places returns the number of different places.
func (r *Readings) Places() int { return len(r.places) - 1 }

// Contrasts returns how many more rows there are than readings.
func (r *Readings) Contrasts() int { return len(r.rows) - r.Len() }

// rowsAt returns the rows at a place.
func (r *Readings) rowsAt(place int32) []int32 {
	return r.rows[r.places[place].row:r.places[place+1].row]
}

// members returns a reading as Σ shareᵢ rowᵢ, over all the rows at its place.
func (r *Readings) members(reading int32) (rows []int32, shares []float64) {
	rows = r.rowsAt(r.placeOf[reading])
	return rows, r.shares[r.firstShare[reading]:][:len(rows)]
}
