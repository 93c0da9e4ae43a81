package weights

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// A conditional permutation holds a site's own value, and draws its neighbours from the other values. Fresh draws for
// every site would spend their time on random numbers. One set of draws for all would give all sites the same error of
// sampling. So there is a pool of many sets, and each site reads a window of it, which is work for vector code.

// pool holds draws without replacement from all the values. Each column is one draw, and a site with k neighbours takes its first k rows.
type pool struct {
	sorted []float64 // the values, so that the order of the sites plays no part
	values dense.Mat
	places lists // for each rank among the sorted values, where it was drawn, as an index into values.Data
}

const (
	// windowsPerPool is the most windows that the pool could hold side by side. Any two sites share so small a part of their draws.
	windowsPerPool = 64
	// poolValues limits a pool of more than one window, to 32 MB of values.
	poolValues = 1 << 22
	// poolBytes is the memory of one value in the pool, with its rank and its place.
	poolBytes = 16
)

// newPool returns one for sites with at most so many neighbours. It has a spare row, to replace a site's own value.
func newPool(j *job.Job, z []float64, neighbors, permutations int) (*pool, error) {
	const mostValues = 1 << 31 // a place is an int32
	rows := neighbors + 1
	least := float64(rows) * float64(permutations)
	work := fmt.Sprintf("%d permutations of %d neighbours", permutations, neighbors)
	if err := j.Afford(poolBytes*least, work, "ask for fewer"); err != nil {
		return nil, err
	}
	if least >= mostValues {
		return nil, job.Refuse(moran.ErrRange, "Permutations", "%s are over %d draws: ask for fewer", work, int64(mostValues))
	}
	columns := max(permutations, min(windowsPerPool*permutations, poolValues/rows))
	p := &pool{sorted: slices.Sorted(slices.Values(z)), values: dense.New(rows, columns)}
	ranks := make([]int32, rows*columns)
	counts := make([]int, len(z))
	deck := make([]int32, len(z))
	for i := range deck {
		deck[i] = int32(i)
	}
	rng := rand.New(rand.NewPCG(j.Seed, 0))
	for column := 0; column < columns && j.Err() == nil; column++ {
		for row := range rows { // the first steps of a shuffle
			other := row + rng.IntN(len(deck)-row)
			deck[row], deck[other] = deck[other], deck[row]
			ranks[row*columns+column] = deck[row]
			counts[deck[row]]++
		}
	}
	if err := j.Err(); err != nil {
		return nil, err
	}
	var next []int
	p.places, next = newLists(counts)
	for place, rank := range ranks {
		p.values.Data[place] = p.sorted[rank]
		p.places.items[next[rank]] = int32(place)
		next[rank]++
	}
	return p, nil
}

// drawLags sets each element of dst to a lag of drawn values, for a site with some value and weights.
func (p *pool) drawLags(dst []float64, own float64, weights []float64) {
	rank, _ := slices.BinarySearch(p.sorted, own) // any one of equal values may stand for the site
	columns := p.values.Cols
	first := int(spatial.Mix(uint64(rank)) % uint64(columns-len(dst)+1))
	clear(dst)
	for row, weight := range weights {
		simd.AddScaled(dst, weight, p.values.Row(row)[first:][:len(dst)])
	}
	// Where the site itself was drawn, the next value of that draw takes its place.
	for _, place := range p.places.at(int32(rank)) {
		row, column := int(place)/columns, int(place)%columns
		if row >= len(weights) {
			break
		}
		if k := column - first; k >= 0 && k < len(dst) {
			dst[k] += weights[row] * (p.values.At(len(weights), column) - own)
		}
	}
}

// conditionalPValues returns the two-sided p-value of each site's lag. The data count as one more draw.
func conditionalPValues(j *job.Job, w *csr.Matrix, z, lags []float64, permutations int) ([]float64, error) {
	const (
		tie          = 1e-10 // lags that differ by this share of the weights' sum differ by rounding, and count in both tails
		drawsPerTask = 1 << 18
	)
	most := 0
	for i := range w.Len() {
		most = max(most, w.Start[i+1]-w.Start[i])
	}
	draws, err := newPool(j, z, most, permutations)
	if err != nil {
		return nil, err
	}
	p := make([]float64, len(z))
	buffers := parallel.NewScratch(j.Team, func() *[]float64 { return new(make([]float64, permutations)) })
	advance := j.Stage("permutations", len(z))
	j.Spans(len(z), 1+drawsPerTask/permutations, func(worker, lo, hi int) {
		drawn := *buffers.Of(worker)
		var weights []float64
		for i := lo; i < hi; i++ {
			_, given := w.Row(i)
			weights = append(weights[:0], given...)
			slices.Sort(weights)
			draws.drawLags(drawn, z[i], weights)
			margin := tie * floats.Sum(weights)
			atLeast, atMost := countTails(drawn, lags[i]-margin, lags[i]+margin)
			p[i] = min(1, 2*float64(1+min(atLeast, atMost))/float64(1+permutations))
		}
		advance(hi - lo)
	})
	return p, j.Err()
}

// countTails returns how many values are at least lo, and how many are at most hi.
func countTails(values []float64, lo, hi float64) (atLeast, atMost int) {
	// A comparison that only sets a number needs no branch, which these random values would make the CPU guess wrongly.
	count := func(holds bool) int {
		if holds {
			return 1
		}
		return 0
	}
	for _, v := range values {
		atLeast += count(v >= lo)
		atMost += count(v <= hi)
	}
	return atLeast, atMost
}
