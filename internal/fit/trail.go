package fit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/linalg/simd"
)

// The cavities of the rows change smoothly with the size of a latent process. So those of the last few trials foretell
// those of the next, which saves it a sweep or two.

// waypoint is a settled trial: the elements of θ that give the size of its process, and its cavities.
type waypoint struct {
	sizes    []float64
	cavities []family.Belief
}

// trail is the last few waypoints of a search.
type trail []waypoint

// with returns the trail after one more.
func (t trail) with(w waypoint) trail {
	const most = 6 // twice as many as there are sizes
	return append(slices.Clone(t[max(0, len(t)+1-most):]), w)
}

// foretell returns the cavities at some sizes, by a linear move from a waypoint in their means and log variances.
func (t trail) foretell(from waypoint, sizes []float64) []family.Belief {
	const longest = 1 // move of a row, in η and in its log variance. A line is no guide beyond that.
	shares := t.shares(from.sizes, sizes)
	to := slices.Clone(from.cavities)
	for i, cavity := range from.cavities {
		var shift, growth float64
		for k, share := range shares {
			shift += share * (t[k].cavities[i].Mean - cavity.Mean)
			growth += share * math.Log(t[k].cavities[i].Variance/cavity.Variance)
		}
		to[i].Mean += max(-longest, min(longest, shift))
		to[i].Variance *= math.Exp(max(-longest, min(longest, growth)))
	}
	return to
}

// shares writes a move as a sum of the moves dₖ to the waypoints. It takes the shares aₖ that minimise
//
//	|move - Σ aₖdₖ|² + Σ aₖ² (bend |dₖ|² + blur)²
//
// so that it leans neither on a far waypoint, nor on one that is too near to show a direction.
func (t trail) shares(from, to []float64) []float64 {
	const (
		bend = 0.5  // which is that of exp(θ)
		blur = 0.02 // in θ: about what the sweeps leave unsettled
	)
	if len(t) == 0 {
		return nil
	}
	moves := mat.NewDense(len(t), len(from), nil)
	for k, w := range t {
		floats.SubTo(moves.RawRowView(k), w.sizes, from)
	}
	var normal mat.Dense
	normal.Mul(moves, moves.T())
	move := floats.SubTo(make([]float64, len(to)), to, from)
	products := mat.NewVecDense(len(t), nil)
	for k := range t {
		squared := normal.At(k, k)
		doubt := bend*squared + blur
		normal.Set(k, k, squared+doubt*doubt)
		products.SetVec(k, simd.Dot(moves.RawRowView(k), move))
	}
	var shares mat.VecDense
	if err := shares.SolveVec(&normal, products); err != nil {
		return nil
	}
	return shares.RawVector().Data
}
