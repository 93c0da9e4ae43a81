package esf

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran/internal/fit"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/opaque"
	"github.com/gomoran/moran/internal/term"
	"github.com/gomoran/moran/meigen"
)

// descend solves the lasso at one λ by coordinate descent, from the given start.
func descend(s *selector, lambda float64, gamma []float64) {
	for change := 1.0; change > 1e-12; {
		change = 0
		for j := range gamma {
			z := s.y()[j] - simd.Dot(gamma, s.Row(j)) + s.At(j, j)*gamma[j]
			next := math.Copysign(max(0, math.Abs(z)-lambda*math.Sqrt(s.squares[j])), z) / s.At(j, j)
			change = max(change, math.Abs(next-gamma[j]))
			gamma[j] = next
		}
	}
}

func TestLassoPathIsCoordinateDescent(t *testing.T) {
	// Under these weights the vectors are far from orthogonal, so some leave the
	// active set again.
	d := fixture.Boston("crim", "nox", "rooms", "dis", "lstat")
	d.Weight = floats.LogSpan(make([]float64, d.Len()), 1, 1000)
	b := fixture.Must(meigen.Nystrom(t.Context(), d.Coords, &meigen.Options{Rank: 30}))
	spec := fit.Spec{Terms: term.Options{Space: term.Space{AllConstant: true}}}
	s := newSelector(fixture.Must(fit.Prepare(t.Context(), d, opaque.Core[spatial.Basis](b), spec)), d.Len(), Options{})
	p := s.newPath()
	gamma := make([]float64, s.rank)
	steps := 0
	for more := p.step(); more; steps++ {
		upper := p.lambda
		sign := append([]float64(nil), p.sign...)
		lower := 0.0
		more = p.step()
		if more {
			lower = p.lambda
		}
		descend(s, (upper+lower)/2, gamma)
		for j, g := range gamma {
			if g*sign[j] < 0 || (g == 0) != (sign[j] == 0) {
				t.Fatalf("step %d: γ%d is %v, but its sign on the path is %v", steps, j, g, sign[j])
			}
		}
	}
	if len(p.active) != s.rank || steps == s.rank {
		t.Errorf("%d of %d are active after %d steps", len(p.active), s.rank, steps)
	}
}
