package vecchia

import (
	"github.com/gomoran/moran/internal/linalg/lanes"
	"github.com/gomoran/moran/internal/linalg/simd"
)

const (
	// jitter is the share by which each variance of the process is raised. It outweighs the error of the tabulated
	// kernel, so that the matrix is positive definite even where there is no noise.
	jitter = 4e-8
	// leastPivot keeps the variance of a target that has no share of the process above 0.
	leastPivot = 1e-100
)

// neighborhood conditions some targets at one point on that point's neighbours, for eight points at once. Its
// matrices have a row for each neighbour, and then one for each target. A value serves one worker.
type neighborhood struct {
	*Process
	neighbors, targets int

	offsets lanes.Mat    // the coordinates, less those of the point
	x       lanes.Mat    // the multipliers
	noise   []simd.Batch // the variance of each row's noise

	points   lanes.Mat // the offsets, in the metric
	scaled   lanes.Mat // x times the variances
	cov      lanes.Mat // the covariance, and then its factor
	weights  lanes.Mat // b, in a row for each target
	distance []simd.Batch
}

func (p *Process) newNeighborhood(neighbors, targets int) *neighborhood {
	size := neighbors + targets
	return &neighborhood{
		Process:   p,
		neighbors: neighbors,
		targets:   targets,
		offsets:   lanes.New(size, len(p.Points)),
		x:         lanes.New(size, len(p.X)),
		noise:     make([]simd.Batch, size),
		points:    lanes.New(size, len(p.Points)),
		scaled:    lanes.New(size, len(p.X)),
		cov:       lanes.New(size, size),
		weights:   lanes.New(targets, neighbors),
		distance:  make([]simd.Batch, size),
	}
}

// set fills in row i of a lane, from a record and the coordinates of the lane's point.
func (h *neighborhood) set(lane, i int, record, point []float64, noise float64) {
	// Both matrices have the same stride. This loop is hot, so it steps through them itself.
	offsets, x := h.offsets.Data, h.x.Data
	stride := h.offsets.Stride
	axes := h.offsets.Cols
	for a, v := range record[:axes] {
		offsets[a*stride+i][lane] = v - point[a]
	}
	for k, v := range record[axes:] {
		x[k*stride+i][lane] = v
	}
	h.noise[i][lane] = noise
}

// setAbsent makes row i of a lane pure noise, which gets no weight.
func (h *neighborhood) setAbsent(lane, i int) {
	for a := range h.offsets.Cols {
		h.offsets.At(i, a)[lane] = 0
	}
	for k := range h.x.Cols {
		h.x.At(i, k)[lane] = 0
	}
	h.noise[i][lane] = 1
}

// setReadings fills in the first rows of a lane.
func (h *neighborhood) setReadings(lane int, ranks []int32, point []float64) {
	for i, rank := range ranks {
		if rank == absent {
			h.setAbsent(lane, i)
			continue
		}
		h.set(lane, i, h.ranked.Row(int(rank)), point, h.Nugget)
	}
}

// setRun fills in the readings of a run from its element first on, each as the target of its neighbours. Spare
// lanes repeat the last. It returns the number of lanes that count.
func (h *neighborhood) setRun(run *Run, first int) (used int) {
	used = min(simd.Lanes, run.Len-first)
	for lane := range simd.Lanes {
		i := first + min(lane, used-1)
		own := h.ranked.Row(run.First + i)
		h.setReadings(lane, run.of(i), own)
		h.set(lane, h.neighbors, own, own, h.Nugget)
	}
	return used
}

// project applies the metric and the variances to what was filled in.
func (h *neighborhood) project() {
	clear(h.points.Data)
	for a := range h.points.Cols {
		for b, v := range h.Metric.Row(a) {
			if v != 0 {
				simd.AddScaled(simd.Flat(h.points.Col(a)), v, simd.Flat(h.offsets.Col(b)))
			}
		}
	}
	for k, v := range h.Variances {
		simd.Affine(simd.Flat(h.scaled.Col(k)), simd.Flat(h.x.Col(k)), 0, v)
	}
}

// distances returns the squared distances of the rows from j on to row j. The next call overwrites them.
func (h *neighborhood) distances(j int) []simd.Batch {
	t := h.distance[j:]
	clear(t)
	from := h.points.From(j, 0)
	simd.AddDistances(t, from, h.points.Stride, from, h.points.Stride, h.points.Cols)
	return t
}

// amplitudes sets dst to Σₖ τₖ² xᵢₖ xⱼₖ, for the rows i from j on.
func (h *neighborhood) amplitudes(dst []simd.Batch, j int) {
	clear(dst)
	simd.AddProducts(dst, h.x.From(j, 0), h.x.Stride, h.scaled.From(j, 0), h.scaled.Stride, h.x.Cols)
}

// multiply sets dst = x ∘ y.
func multiply(dst, x, y []simd.Batch) { simd.Mul(simd.Flat(dst), simd.Flat(x), simd.Flat(y)) }

// condition finds the weights b of each target on the neighbours, and the variance v that is left of it.
func (h *neighborhood) condition() {
	h.project()
	for j := range h.cov.Cols {
		correlations := h.distances(j)
		h.matern.value.Eval(correlations, correlations)
		column := h.cov.Col(j)[j:]
		h.amplitudes(column, j)
		multiply(column, column, correlations)
	}
	h.solve()
}

// solve adds the noise to the covariance of the process, and completes [neighborhood.condition].
func (h *neighborhood) solve() {
	for j := range h.noise {
		diagonal := h.cov.At(j, j)
		for lane, v := range &h.noise[j] {
			diagonal[lane] += jitter*diagonal[lane] + v
		}
	}
	h.cov.Eliminate(h.neighbors, leastPivot)
	for j := range h.neighbors {
		copy(h.weights.Col(j), h.cov.Col(j)[h.neighbors:])
	}
	h.cov.Backward(h.weights, h.neighbors)
}

// variance returns v, for one target of a lane.
func (h *neighborhood) variance(lane, target int) float64 {
	j := h.neighbors + target
	return max(leastPivot, h.cov.At(j, j)[lane])
}
