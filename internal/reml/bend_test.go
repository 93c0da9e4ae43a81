package reml

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/gram"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// If the columns are orthogonal and σ² is known, they do act alone, and the bent slope is the true one however long the step.
func TestTheBentSlopeIsExactForOrthogonalColumns(t *testing.T) {
	const columns = leastBent
	rng := rand.New(rand.NewPCG(1, 1))
	g := dense.New(columns+1, columns+1)
	decay := make([]float64, columns)
	g.Set(columns, columns, 1e6)
	for j := range columns {
		decay[j] = -math.Log(float64(j+1)) / 2
		g.Set(j, j, 1+9*rng.Float64())
		g.Set(columns, j, 5*rng.NormFloat64())
	}
	g.Mirror()
	p := NewProblem(&gram.Products{G: g, N: 1000, Levels: dense.New(0, columns+2)}, 0, []Prior{{Decay: decay}}, false)
	p.Variance = 2
	s := p.newSolver(parallel.Team{})
	from := []Param{{A: 0.3, Alpha: 1}}
	to := []Param{{A: 1.1, Alpha: 0.6}}
	fixture.Must(s.profile(from))
	bent := s.derivatives().bentTo(from, to)
	fixture.Must(s.profile(to))
	for i, want := range s.derivatives().Gradient {
		got := bent.Gradient[i] + bent.Hessian.At(i, 0)*(to[0].A-from[0].A) + bent.Hessian.At(i, 1)*(to[0].Alpha-from[0].Alpha)
		fixture.Relative(t, "the slope", got, want, 1e-10)
	}
}
