package noise

import (
	"cmp"
	"math"
	"slices"

	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Neighbors is how many rows a place is conditioned on. More add little for an exponential kernel.
const Neighbors = 30

// rowsPerTask is some milliseconds of small factorisations.
const rowsPerTask = 256

// Sample is residuals at some points.
type Sample struct {
	Points    geom.Points
	X         [][]float64 // the first is all ones
	Residuals []float64
	Noise     []float64 // 1/weight
}

// Kriging is a nearest-neighbour process: what a model's residuals share over distances too short for
// its basis. Residual i is xᵢᵀw(sᵢ) plus noise, where each wₖ is a Gaussian process, so that
//
//	Cov(rᵢ, rⱼ)/σ² = exp(-dᵢⱼ/range) Σₖ τₖ² xᵢₖxⱼₖ + δᵢⱼ/weightᵢ
//
// As in Vecchia's approximation, a place is conditioned on its nearest rows alone. A value never changes.
type Kriging struct {
	Sample
	Range, Sigma float64
	Tau          []float64 // for the first columns of X
	tree         *geom.Tree
}

// NewKriging returns the process with some parameters, on a sample that it keeps.
func NewKriging(s Sample, distance, sigma float64, tau []float64) *Kriging {
	return &Kriging{Sample: s, Range: distance, Sigma: sigma, Tau: tau, tree: geom.NewTree(parallel.Team{}, s.Points)}
}

// neighborhood is the covariances of the neighbours of one place, which comes last. It serves one worker.
type neighborhood struct {
	*Kriging
	nearest       geom.Nearest
	points        geom.Points
	x             dense.Mat
	t, rho, store [(Neighbors + 1) * (Neighbors + 1)]float64
	size          int // without the place
	chol          dense.Cholesky
	alpha         []float64 // C⁻¹r
}

func (p *Kriging) newNeighborhood() *neighborhood {
	return &neighborhood{
		Kriging: p,
		nearest: geom.Nearest{Tree: p.tree, K: Neighbors + 1},
		points:  geom.New(len(p.Points), Neighbors+1),
		x:       dense.New(len(p.X), Neighbors+1),
	}
}

// find returns the rows nearest a point, but for those right at it if elsewhere is set. Ties go to the first in order.
func (h *neighborhood) find(dst []int32, at geom.Point, elsewhere bool) []int32 {
	found := h.nearest.To(at)
	slices.SortFunc(found, func(a, b geom.Neighbor) int {
		return cmp.Or(cmp.Compare(a.Squared, b.Squared), cmp.Compare(a.Index, b.Index))
	})
	for _, n := range found {
		if (n.Squared > 0 || !elsewhere) && len(dst) < Neighbors {
			dst = append(dst, n.Index)
		}
	}
	return dst
}

// row returns row i of a lower triangle that is packed in x.
func row(x []float64, i int) []float64 { return x[i*(i+1)/2:][:i+1] }

// set conditions a place on some rows.
func (h *neighborhood) set(at geom.Point, rows []int32) {
	const jitter = 1e-12 // outweighs the rounding of a kernel matrix that is singular
	n := len(rows)
	h.points.Gather(h.Points, rows)
	h.points.Set(n, at)
	for i := range n + 1 {
		h.points.SquaredDistances(row(h.t[:], i), h.points.At(i))
	}
	packed := (n + 1) * (n + 2) / 2
	for k, d := range h.t[:packed] {
		h.t[k] = math.Sqrt(d) / h.Range
	}
	simd.ExpNeg(h.rho[:copy(h.rho[:], h.t[:packed])], 1)
	h.size = n
	h.alpha = h.alpha[:0]
	for k, tau := range h.Tau {
		for i, from := range rows {
			h.x.Set(k, i, tau*h.X[k][from])
		}
	}
	c := dense.View(n, n, h.store[:])
	clear(c.Data)
	for i, from := range rows {
		to := c.Row(i)[:i+1]
		for k := range h.Tau {
			simd.AddScaled(to, h.x.At(k, i), h.x.Row(k))
		}
		simd.Mul(to, to, row(h.rho[:], i))
		to[i] = to[i]*(1+jitter) + h.Noise[from]
		h.alpha = append(h.alpha, h.Residuals[from])
	}
	h.chol, _ = dense.Factor(parallel.Team{}, c) // its diagonal outweighs any rounding
	h.chol.Solve(h.alpha)
}

// predict returns the mean of fᵀw at the place, and its variance over σ². It leaves L⁻¹c in c, for the
// covariances c with the neighbours.
func (h *neighborhood) predict(f, c []float64) (mean, variance float64) {
	clear(c)
	for k, tau := range h.Tau {
		simd.AddScaled(c, tau*f[k], h.x.Row(k))
		variance += tau * f[k] * tau * f[k]
	}
	simd.Mul(c, c, row(h.rho[:], h.size))
	mean = simd.Dot(c, h.alpha)
	h.chol.Forward(c)
	return mean, max(0, variance-simd.Dot(c, c))
}

// Predict visits some points in parallel, each with a function that gives the mean and the variance of
// fᵀw there.
func (p *Kriging) Predict(t parallel.Team, at geom.Points, visit func(i int, of func(f []float64) (mean, variance float64))) {
	neighborhoods := parallel.NewScratch(t, p.newNeighborhood)
	t.Spans(at.Len(), rowsPerTask, func(id, lo, hi int) {
		h := neighborhoods.Of(id)
		rows := make([]int32, 0, Neighbors)
		c := make([]float64, Neighbors)
		of := func(f []float64) (mean, variance float64) {
			mean, variance = h.predict(f, c[:h.size])
			return mean, p.Sigma * p.Sigma * variance
		}
		for i := lo; i < hi; i++ {
			h.set(at.At(i), h.find(rows, at.At(i), false))
			visit(i, of)
		}
	})
}

// SumVariance estimates the variance of a sum of errors at some points, given their SDs. It takes them to be as
// correlated as the process is, which overstates it a little, and samples the partners of each.
func (p *Kriging) SumVariance(at geom.Points, rows []int32, sd []float64) (sum float64) {
	const mostPartners = 200 // a sample of so many gives a row's mean correlation well enough
	step := (len(rows) + mostPartners - 1) / mostPartners
	for k, i := range rows {
		here := at.At(int(i))
		shared := 0.0
		partners := 0.0
		for l := k % step; l < len(rows); l += step {
			there := at.At(int(rows[l]))
			if l != k {
				shared += sd[rows[l]] * math.Exp(-math.Sqrt(here.SquaredDistance(&there))/p.Range)
				partners++
			}
		}
		sum += sd[i] * (sd[i] + shared*float64(len(rows)-1)/max(1, partners))
	}
	return sum
}
