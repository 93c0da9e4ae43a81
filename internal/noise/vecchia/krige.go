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
	// A point is among the data, and in no gap, if the nearest of its usual neighbours is within this share of the
	// distance to the farthest. Evenly spread rows leave 92 % of places so.
	insideShare = 0.25
)

// neighbors returns how many a new point has in a gap.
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
	isInside := f.search.Gap() <= insideShare*insideShare*f.search.Reach()
	scale = f.scaleAt(at, chosen)
	for among := f.Len() / coarsening; !isInside && len(chosen) < len(dst); among /= coarsening {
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
	// Points among the data have fewer neighbours than those in gaps, so each kind fills batches of its own.
	inside, inGaps pending
	record         []float64
}

// pending is the points that wait in the lanes of a neighbourhood.
type pending struct {
	*neighborhood
	places []int // among the results
	scales []float64
}

// NewKriger returns one with its own storage.
func (p *Predictor) NewKriger(wanted Targets) *Kriger {
	return &Kriger{
		Targets: make([]Kriged, wanted.Count),
		finder:  p.newFinder(),
		wanted:  wanted,
		inside:  pending{neighborhood: p.newNeighborhood(min(p.nearest, p.neighbors()), wanted.Count)},
		inGaps:  pending{neighborhood: p.newNeighborhood(p.neighbors(), wanted.Count)},
		record:  make([]float64, p.ranked.Cols),
	}
}

// At overwrites the kriger's results with those at some points.
func (k *Kriger) At(points []int32) {
	k.Noise = resized(k.Noise, len(points))
	for target := range k.Targets {
		out := &k.Targets[target]
		out.Width = k.inGaps.neighbors
		out.Ranks = resized(out.Ranks, len(points)*out.Width)
		out.Weight = resized(out.Weight, len(points)*out.Width)
		out.Variances = resized(out.Variances, len(points))
	}
	for place, point := range points {
		k.add(place, point)
	}
	k.solve(&k.inside)
	k.solve(&k.inGaps)
}

// resized returns n zeros, on the storage of x if there is room.
func resized[T any](x []T, n int) []T {
	x = slices.Grow(x[:0], n)[:n]
	clear(x)
	return x
}

// add finds a point's neighbours, and puts them and its targets in a lane.
func (k *Kriger) add(place int, point int32) {
	for a, axis := range k.wanted.Points {
		k.record[a] = axis[point]
	}
	ranks, _ := k.Targets[0].Row(place)
	scale := k.finder.find(ranks, k.record)
	h := &k.inGaps
	if len(ranks) > k.inside.neighbors && ranks[k.inside.neighbors] == absent {
		h = &k.inside
	}
	lane := len(h.places)
	h.places = append(h.places, place)
	h.scales = append(h.scales, scale)
	h.setReadings(lane, ranks[:h.neighbors], k.record)
	for target := range k.Targets {
		k.wanted.Multipliers(k.record[len(k.wanted.Points):], point, target)
		h.set(lane, h.neighbors+target, k.record, k.record, 0)
	}
	if len(h.places) == simd.Lanes {
		k.solve(h)
	}
}

// solve conditions the points that wait, and stores their results. An absent neighbour has the weight 0, so the
// nearest can stand in for it.
func (k *Kriger) solve(h *pending) {
	if len(h.places) == 0 {
		return
	}
	for lane := len(h.places); lane < simd.Lanes; lane++ {
		h.clear(lane)
	}
	h.condition()
	for lane, place := range h.places {
		s := h.scales[lane]
		k.Noise[place] = s * s * h.Nugget
		found, _ := k.Targets[0].Row(place)
		for target := range k.Targets {
			ranks, weights := k.Targets[target].Row(place)
			for j, rank := range found {
				if rank == absent {
					rank = found[0]
				}
				ranks[j] = rank
			}
			for j := range h.neighbors {
				weights[j] = h.weights.At(target, j)[lane]
			}
			k.Targets[target].Variances[place] = s * s * h.variance(lane, target)
		}
	}
	h.places = h.places[:0]
	h.scales = h.scales[:0]
}

// clear leaves a spare lane with nothing but noise.
func (h *neighborhood) clear(lane int) {
	for i := range h.noise {
		h.setAbsent(lane, i)
	}
}
