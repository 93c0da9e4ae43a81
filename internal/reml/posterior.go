package reml

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// prior returns, for any α, the log density of term k's a. The term's SD over the
// rows is half-Cauchy, on the scale of the noise or of its own estimate.
func (p *Problem) prior(k int, fitted Param) func(alpha float64) func(a float64) float64 {
	t := &p.terms[k]
	logSD := func(alpha float64) float64 { // at a = 0, over σ
		sum := 1e-200 // keeps the logarithm finite for columns of zeros
		for j, decay := range t.Decay {
			sum += math.Exp(2*alpha*decay) * p.G.At(t.start+j, t.start+j)
		}
		return math.Log(sum/float64(p.N)) / 2
	}
	logScale := max(0, fitted.A+logSD(fitted.Alpha))
	return func(alpha float64) func(float64) float64 {
		shift := logSD(alpha) - logScale
		return func(a float64) float64 { return -math.Log(math.Cosh(a + shift)) }
	}
}

// The prior of α is uniform in α/(1 + α), which is cut into cells.
const (
	cells     = 20 // each costs a reduction of the term's block
	lastShare = MaxAlpha / (1.0 + MaxAlpha)
)

// node is a point of a quadrature rule.
type node struct {
	Param
	weight float64
}

// posterior returns a rule that averages over the parameters of a one-term problem.
// The cells of α close in on its posterior, until none has half of it.
func (p *Problem) posterior(t parallel.Team, prior func(alpha float64) func(a float64) float64) (rule []node) {
	rays := make([][]node, cells)
	mass := make([]float64, cells)
	if p.terms[0].Flat {
		rays = rays[:1]
		mass = mass[:1]
	}
	const (
		rounds      = 4    // each may narrow the cells tenfold
		leastWeight = 1e-4 // a node with less is not worth a factorisation
	)
	lo, hi := 0.0, lastShare
	for range rounds {
		width := (hi - lo) / cells
		t.Each(len(rays), func(_, i int) {
			share := lo + (float64(i)+0.5)*width
			alpha := share / (1 - share)
			rays[i], mass[i] = p.newRay(t.Solo(), nil, alpha).integrate(alpha, prior(alpha))
		})
		normalise(mass)
		first, last := cells, 0
		rule = rule[:0]
		for i, nodes := range rays {
			for _, n := range nodes {
				n.weight *= mass[i]
				if n.weight > leastWeight {
					rule = append(rule, n)
					first = min(first, i)
					last = i
				}
			}
		}
		if len(rays) == 1 || !(slices.Max(mass) > 0.5) {
			break
		}
		// Keep the cells that have nodes, and half a cell on each side.
		hi = min(lastShare, lo+(float64(last)+1.5)*width)
		lo = max(0, lo+(float64(first)-0.5)*width)
	}
	return rule
}

// integrate returns the trapezoid rule for the posterior along the ray, on a grid
// that is finest at its mode, and the log of its mass. L columns cannot fix a to
// better than 1/√(2L).
func (r *ray) integrate(alpha float64, prior func(a float64) float64) (nodes []node, logMass float64) {
	density := func(a float64) float64 { return r.at(a) + prior(a) }
	mode, _ := r.maximize(density)
	// The nodes lie at mode + finest sinh(step): about one such error apart near the mode, and out to 120
	// times finest, for the long tail toward no variance.
	const lastStep, stepSize = 5.5, 0.5
	finest := 1.5 / math.Sqrt(float64(len(r.terms[0].Decay)))
	var weights []float64
	for step := -lastStep; step <= lastStep; step += stepSize {
		if a := mode + finest*math.Sinh(step); a <= r.terms[0].ceiling() {
			nodes = append(nodes, node{Param: Param{a, alpha}})
			weights = append(weights, density(a)+math.Log(math.Cosh(step)))
		}
	}
	logMass = normalise(weights)
	for i, w := range weights {
		nodes[i].weight = w
	}
	return nodes, logMass
}

// normalise turns logarithms into shares, and returns the log of their total.
func normalise(x []float64) float64 {
	top := slices.Max(x)
	sum := 0.0
	if math.IsInf(top, -1) {
		clear(x)
		return top
	}
	for i := range x {
		x[i] = math.Exp(x[i] - top)
		sum += x[i]
	}
	simd.Scale(x, 1/sum)
	return top + math.Log(sum)
}
