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
	rivalsPerTerm = 3    // keeps the number of pairs tried linear in the number of terms
)

// rivals returns the pairs of kept terms that are most alike. Likeness is the RV coefficient,
// ‖Gₖₗ‖² / (‖Gₖₖ‖ ‖Gₗₗ‖).
func (p *Problem) rivals(kept []bool) (pairs [][2]int) {
	squares := func(k, l int) float64 {
		a := &p.terms[k]
		b := &p.terms[l]
		sum := 0.0
		for j := range a.Decay {
			row := p.G.Row(a.start + j)[b.start:][:len(b.Decay)]
			sum += simd.Dot(row, row)
		}
		return sum
	}
	own := make([]float64, len(p.terms))
	likeness := map[[2]int]float64{}
	for k := range p.terms {
		own[k] = math.Sqrt(squares(k, k))
		for l := range k {
			pair := [2]int{l, k}
			likeness[pair] = squares(k, l) / (own[k] * own[l])
			if kept[k] && kept[l] && likeness[pair] > leastLikeness {
				pairs = append(pairs, pair)
			}
		}
	}
	slices.SortStableFunc(pairs, func(a, b [2]int) int { return cmp.Compare(likeness[b], likeness[a]) })
	return pairs[:min(len(pairs), rivalsPerTerm*len(p.terms))]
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
func (s *search) otherShares(best point, pair [2]int, kept []bool) []point {
	k, l := pair[0], pair[1]
	reduced, err := s.condition(best.at, k, l)
	if err != nil {
		return nil
	}
	unitK := s.terms[k].unit
	unitL := s.terms[l].unit
	from := append(shares[:len(shares):len(shares)],
		[2]Param{{best.at[l].A - unitL, best.at[l].Alpha}, {best.at[k].A - unitK, best.at[k].Alpha}})

	// A term that was useless before may not be so now: it starts weak, not off.
	others := slices.Clone(best.at)
	for j, p := range others {
		if kept[j] && !p.On() {
			others[j] = Param{s.terms[j].unit, 1}
		}
	}
	starts := make([]point, len(from))
	steps := make([]int, len(from))
	known := point{at: []Param{best.at[k], best.at[l]}, logLik: best.logLik, converged: best.converged}
	s.team.Each(len(from), func(worker, i int) {
		inner := search{solver: reduced.solverOn(s.team.Solo(), s.inner.Of(worker)), Settings: s.Settings}
		top := inner.climbPast([]Param{{from[i][0].A + unitK, from[i][0].Alpha}, {from[i][1].A + unitL, from[i][1].Alpha}}, known)
		at := slices.Clone(others)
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
