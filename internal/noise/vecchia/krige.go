package vecchia

import (
	"cmp"
	"slices"

	"github.com/gomoran/moran/internal/geom/coarse"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Predictor is a process that new points are conditioned on. A value never changes.
type Predictor struct {
	*Process
	Scale Scale
	// nearest is how many of a point's neighbours are simply the nearest readings.
	nearest int
}

// NewPredictor returns one whose scale is yet 1 everywhere. A point takes so many nearest neighbours, or the
// usual number for 0.
func NewPredictor(l *Layout, k Kernel, nearest int) *Predictor {
	return &Predictor{Process: NewProcess(l, k, nil), nearest: cmp.Or(nearest, usualNearest)}
}

// In a wide gap, the nearest readings all lie in one clump on its edge. So a point also takes a few of the nearest
// among ever coarser readings: the first quarter of the order, the first sixteenth, and so on.
const (
	usualNearest  = 40
	coarsening    = 4
	perCoarsening = 6
	leastCoarse   = 64 // readings; among fewer, the basis holds what there is to know
)

// neighbors returns how many a new point has.
func (p *Predictor) neighbors() int {
	count := p.nearest
	for among := p.Len() / coarsening; among >= leastCoarse; among /= coarsening {
		count += perCoarsening
	}
	return min(count, p.Len())
}

// finder chooses the neighbours of new points, for one worker.
type finder struct {
	*Predictor
	search *coarse.Search
	found  []int32
}

func (p *Predictor) newFinder() *finder { return &finder{Predictor: p, search: p.tree.NewSearch()} }

// find fills dst with the neighbours of a point, and returns its scale. Neither depends on any other new point.
func (f *finder) find(dst []int32, coordinates []float64) (scale float64) {
	at := f.chart.locate(coordinates)
	chosen := f.search.Nearest(dst[:0], at, min(f.nearest, len(dst)), f.Len())
	scale = f.scaleAt(at, chosen)
	for among := f.Len() / coarsening; len(chosen) < len(dst); among /= coarsening {
		// Those already chosen from among these are the nearest of them.
		known := 0
		for _, rank := range chosen {
			if int(rank) < among {
				known++
			}
		}
		f.found = f.search.Nearest(f.found[:0], at, known+min(perCoarsening, len(dst)-len(chosen)), among)
		if len(f.found) == known {
			break
		}
		chosen = append(chosen, f.found[known:]...)
	}
	for j := len(chosen); j < len(dst); j++ {
		dst[j] = absent
	}
	return scale
}

// scaleAt returns the scale of a point, whose nearest readings the search has just found. It is the scale that the
// point would have had in its place in the order. So in a gap it follows the coarse readings all around, whose
// innovations are of its own kind, and not the few on the gap's edge.
func (f *finder) scaleAt(at coarse.Point, nearest []int32) float64 {
	if f.Scale.Pulls == nil {
		return 1
	}
	among := max(scaleNeighbors, f.tree.Coarser(f.search.Gap()))
	isFiner := func(rank int32) bool { return int(rank) >= among }
	if slices.ContainsFunc(nearest, isFiner) {
		f.found = f.search.Nearest(f.found[:0], at, scaleNeighbors, among)
		nearest = f.found
	}
	return f.Scale.Floor + average(f.Scale.Pulls, nearest, 0)
}

// Targets is some linear functions fᵀw of the process, as many at each of some new points.
type Targets struct {
	Points [][]float64 // a slice for each coordinate
	Count  int
	// Multipliers sets f for one target at one point. It may be called from any worker.
	Multipliers func(f []float64, point int32, target int)
}

// Tour lists the points so that any run of them lies close together, and so shares many neighbours.
func (p *Predictor) Tour(t parallel.Team, points [][]float64) []int32 {
	return coarse.New(t, len(points[0]), len(points), func(i int) coarse.Point {
		var coordinates [coarse.MostAxes]float64
		for a, axis := range points {
			coordinates[a] = axis[i]
		}
		return p.chart.locate(coordinates[:])
	}).Tour()
}

// Kriged is the conditional distribution of one target at some points. Its mean is a combination of the readings.
type Kriged struct {
	Stencil
	Variances []float64 // s²v, which is over σ²
}

// Kriger conditions new points, for one worker.
type Kriger struct {
	// Targets has the result for each target, and Noise the variance s²η² of a new row of weight 1 at each point.
	Targets []Kriged
	Noise   []float64

	finder *finder
	wanted Targets
	h      *neighborhood
	ranks  [simd.Lanes][]int32
	scales [simd.Lanes]float64
	record []float64
}

// NewKriger returns one with its own storage.
func (p *Predictor) NewKriger(wanted Targets) *Kriger {
	k := &Kriger{
		Targets: make([]Kriged, wanted.Count),
		finder:  p.newFinder(),
		wanted:  wanted,
		h:       p.newNeighborhood(p.neighbors(), wanted.Count),
		record:  make([]float64, p.ranked.Cols),
	}
	for lane := range k.ranks {
		k.ranks[lane] = make([]int32, p.neighbors())
	}
	return k
}

// At overwrites the kriger's results with those at some points.
func (k *Kriger) At(points []int32) {
	h := k.h
	k.Noise = k.Noise[:0]
	for target := range k.Targets {
		k.Targets[target].reset(h.neighbors)
		k.Targets[target].Variances = k.Targets[target].Variances[:0]
	}
	for some := range slices.Chunk(points, simd.Lanes) {
		for lane, point := range some {
			k.set(lane, point)
		}
		for lane := len(some); lane < simd.Lanes; lane++ {
			h.clear(lane)
		}
		h.condition()
		for lane := range some {
			s := k.scales[lane]
			k.Noise = append(k.Noise, s*s*h.Nugget)
			for target := range k.Targets {
				out := &k.Targets[target]
				out.addNeighbors(h, lane, target, k.ranks[lane], 1)
				out.Variances = append(out.Variances, s*s*h.variance(lane, target))
			}
		}
	}
}

// set fills in a lane with a point's neighbours and targets.
func (k *Kriger) set(lane int, point int32) {
	for a, axis := range k.wanted.Points {
		k.record[a] = axis[point]
	}
	k.scales[lane] = k.finder.find(k.ranks[lane], k.record)
	k.h.setReadings(lane, k.ranks[lane], k.record)
	for target := range k.Targets {
		k.wanted.Multipliers(k.record[len(k.wanted.Points):], point, target)
		k.h.set(lane, k.h.neighbors+target, k.record, k.record, 0)
	}
}

// clear leaves a spare lane with nothing but noise.
func (h *neighborhood) clear(lane int) {
	for i := range h.noise {
		h.setAbsent(lane, i)
	}
}
