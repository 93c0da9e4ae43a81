package reml

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Root is R in DᵀWD = R Rᵀ, lower triangular, with a column of zeros for each
// column of D that the earlier ones explain.
type Root struct {
	r    dense.Mat
	rank int
}

// NewRoot factors all of g but the response, which is its last column.
func NewRoot(t parallel.Team, g dense.Mat) Root {
	const explained = 1e-10 // a column with less than this share of its squares left has only rounding there
	n := g.Rows - 1
	root := Root{r: dense.New(n, n)}
	for i := 0; i < n && t.Err() == nil; i++ {
		row := root.r.Row(i)
		for j := range i {
			if pivot := root.r.At(j, j); pivot > 0 {
				row[j] = (g.At(i, j) - simd.Dot(row[:j], root.r.Row(j))) / pivot
			}
		}
		if left := g.At(i, i) - simd.Dot(row[:i], row); left > explained*g.At(i, i) {
			row[i] = math.Sqrt(left)
			root.rank++
		}
	}
	return root
}

// Replicator refits a problem to responses drawn from its fitted model, with
// b = 0 and σ = 1. It serves one worker.
type Replicator struct {
	*search
	root   Root
	fitted []Param
}

// NewReplicator returns a replicator of the model with the given terms. It has no
// absorbed factor.
func (p *Problem) NewReplicator(t parallel.Team, root Root, terms []TermEstimate, settings Settings) *Replicator {
	own := *p
	own.G = p.G.Clone()
	r := &Replicator{search: own.newSearch(t, settings), root: root}
	for _, term := range terms {
		r.fitted = append(r.fitted, term.Param)
	}
	return r
}

// respond replaces the response in g, at a cost free of its n rows. In an orthonormal
// basis of the design's span, y = Dc + ε has the coordinates Rᵀc + z for standard
// normal z, and what lies outside the span is a χ² variable. along is Rᵀc.
func (r Root) respond(g dense.Mat, n int, along []float64, rng *rand.Rand) {
	y := g.Rows - 1
	for j := range along {
		z := rng.NormFloat64()
		if r.r.At(j, j) > 0 {
			along[j] += z
		}
	}
	for j := range along {
		product := simd.Dot(along[:j+1], r.r.Row(j))
		g.Set(y, j, product)
		g.Set(j, y, product)
	}
	g.Set(y, y, simd.Dot(along, along))
	if outside := n - r.rank; outside > 0 {
		g.Add(y, y, distuv.ChiSquared{K: float64(outside), Src: rng}.Rand())
	}
}

func (r *Replicator) draw(rng *rand.Rand) {
	along := make([]float64, r.G.Rows-1)
	for k, t := range r.terms {
		for j, decay := range t.Decay {
			v := math.Exp(r.fitted[k].A + r.fitted[k].Alpha*decay)
			simd.AddScaled(along, v*rng.NormFloat64(), r.root.r.Row(t.start+j))
		}
	}
	r.root.respond(r.G, r.N, along, rng)
	r.last = nil
	r.yy = r.G.At(len(along), len(along))
}

// Next draws a response and returns its estimate, without Cov or EDF. The search
// starts at the true parameters, and looks further only for terms that are off.
func (r *Replicator) Next(rng *rand.Rand) (*Estimate, error) {
	r.draw(rng)
	best := r.climb(r.fitted, coarseTolerance)
	for k := range r.terms {
		if best.at[k].On() {
			continue
		}
		if top := r.peaksOfTerm(best.at, k)[0]; top.On() {
			best = r.climb(best.with(k, top.Param), coarseTolerance)
		}
	}
	e, err := r.coefficients(slices.Clone(best.at))
	if err == nil {
		e.Converged = best.converged
	}
	return e, err
}
