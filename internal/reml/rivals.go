package reml

import (
	"cmp"
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/simd"
)

// Two terms with similar columns can share a pattern in several ways: either
// may take its broad part and leave the other the detail, or both may be broad
// and nearly cancel. Each way is a maximum that no change to one term can leave.

// shares are starts for such a pair, with a measured from each term's unit.
var shares = [...][2]Param{
	{{4, 10}, {4, 10}},   // both strong and broad
	{{0.5, 0}, {2.5, 2}}, // one takes the detail, and the other the rest
	{{2.5, 2}, {0.5, 0}},
	{{1.5, 0.7}, {3, 30}}, // one takes just the broadest pattern
	{{3, 30}, {1.5, 0.7}},
}

const (
	leastLikeness = 0.05 // terms that are less alike are nearly orthogonal, and cannot trade a pattern
	rivalLikeness = 0.25 // terms that are more alike can trade enough of one to change which of them pay
	twinLikeness  = 0.5  // terms that are more alike can take each other's place
	mostTwins     = 4    // pairs that are made to change places on all their columns, each at the cost of a climb
	rivalsPerTerm = 3    // keeps the number of pairs tried linear in the number of terms
)

// likeness returns the RV coefficient of two terms, ‖Gₖₗ‖² / (‖Gₖₖ‖ ‖Gₗₗ‖). It is NaN for a term without columns.
func (s *search) likeness(k, l int) float64 {
	return s.blockSquares(k, l) / math.Sqrt(s.blockSquares(k, k)) / math.Sqrt(s.blockSquares(l, l))
}

// blockSquares returns ‖Gₖₗ‖², which it computes once.
func (s *search) blockSquares(k, l int) float64 {
	pair := [2]int{max(k, l), min(k, l)}
	sum, isKnown := s.squares[pair]
	if isKnown {
		return sum
	}
	a := &s.terms[pair[0]]
	b := &s.terms[pair[1]]
	for j := range a.Decay {
		row := s.G.Row(a.start + j)[b.start:][:len(b.Decay)]
		sum += simd.Dot(row, row)
	}
	s.squares[pair] = sum
	return sum
}

// rivals returns the pairs of kept terms that are most alike.
func (s *search) rivals(kept []bool, least float64) (pairs [][2]int) {
	for k := range s.terms {
		for l := range k {
			if kept[k] && kept[l] && s.likeness(k, l) > least {
				pairs = append(pairs, [2]int{l, k})
			}
		}
	}
	slices.SortStableFunc(pairs, func(a, b [2]int) int { return cmp.Compare(s.likeness(b[0], b[1]), s.likeness(a[0], a[1])) })
	return pairs[:min(len(pairs), rivalsPerTerm*len(s.terms))]
}

// rivalsOf returns the few kept terms that are most like term k.
func (s *search) rivalsOf(k int, kept []bool, least float64) (rivals []int) {
	for l := range s.terms {
		if l != k && kept[l] && s.likeness(k, l) > least {
			rivals = append(rivals, l)
		}
	}
	slices.SortStableFunc(rivals, func(a, b int) int { return cmp.Compare(s.likeness(k, b), s.likeness(k, a)) })
	return rivals[:min(len(rivals), rivalsPerTerm)]
}

// allBroad returns a start from which three or more rivals can cancel.
func (p *Problem) allBroad(best point, rivals [][2]int) []Param {
	at := slices.Clone(best.at)
	for _, pair := range rivals {
		for _, k := range pair {
			at[k] = Param{p.terms[k].unit + shares[0][0].A, shares[0][0].Alpha}
		}
	}
	return at
}

// otherShares holds the other terms, and returns the maxima that a pair reaches
// from each of the shares, and from changing places.
func (s *search) otherShares(best point, pair [2]int, kept []bool, shares [][2]Param) []point {
	k, l := pair[0], pair[1]
	// A term that was useless before may not be so now: it starts weak, not off.
	others := slices.Clone(best.at)
	for j, p := range others {
		if kept[j] && !p.On() {
			others[j] = s.weak(j)
		}
	}
	swapped := [2]Param{s.moved(best.at[l], l, k), s.moved(best.at[k], k, l)}
	starts := s.climbPair(best, pair, shares, swapped)
	for i, start := range starts {
		at := slices.Clone(others)
		at[k], at[l] = start.at[k], start.at[l]
		starts[i].at = at
	}
	return starts
}

// entries returns the maxima that term k, which is off, reaches with a rival l.
func (s *search) entries(best point, k, l int, alone Param) []point {
	if !alone.On() {
		alone = s.weak(k)
	}
	inPlace := s.moved(best.at[l], l, k)
	best.converged = false
	return s.climbPair(best, [2]int{k, l}, nil, [2]Param{alone, best.at[l]}, [2]Param{inPlace, off}, [2]Param{inPlace, s.weak(l)})
}

// weak returns parameters at which a term has a little variance at every scale.
func (p *Problem) weak(k int) Param { return Param{p.terms[k].unit, 1} }

// moved returns the parameters of one term, as another would have them.
func (p *Problem) moved(at Param, from, to int) Param {
	return Param{at.A - p.terms[from].unit + p.terms[to].unit, at.Alpha}
}

// climbPair holds all terms but two, and returns the maxima that those reach from some starts, and from each of the shares.
func (s *search) climbPair(best point, pair [2]int, shares [][2]Param, from ...[2]Param) []point {
	k, l := pair[0], pair[1]
	reduced, err := s.condition(best.at, k, l)
	if err != nil {
		return nil
	}
	for _, share := range shares {
		from = append(from, [2]Param{{share[0].A + s.terms[k].unit, share[0].Alpha}, {share[1].A + s.terms[l].unit, share[1].Alpha}})
	}
	starts := make([]point, len(from))
	steps := make([]int, len(from))
	known := point{at: []Param{best.at[k], best.at[l]}, logLik: best.logLik, converged: best.converged}
	own := s.team // a single start has all the workers
	if len(from) > 1 {
		own = s.team.Solo()
	}
	s.team.Each(len(from), func(worker, i int) {
		inner := search{solver: reduced.solverOn(own, s.inner.Of(worker)), Settings: s.Settings}
		top := inner.climbPast(from[i][:], known)
		at := slices.Clone(best.at)
		at[k], at[l] = top.at[0], top.at[1]
		starts[i] = point{at: at, logLik: top.logLik}
		steps[i] = inner.iterations
	})
	if s.team.Err() != nil {
		return nil
	}
	for _, n := range steps {
		s.iterations += n
	}
	return starts
}
