package reml

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/sys/parallel"
)

var (
	problems  = flag.Int("problems", 50, "how many problems the restart test draws")
	firstSeed = flag.Int("first", 0, "the seed of the first")
)

func TestNoRestartBeatsTheFit(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+fixture.Repeats(*problems); seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			p := draw(uint64(seed)).problem(false)
			e := fixture.Must(p.Solve(parallel.Team{}, Settings{}))
			if !e.Converged {
				t.Error("not converged")
			}
			s := p.newSearch(parallel.Team{}, Settings{})
			rng := rand.New(rand.NewPCG(1, uint64(seed)))
			for range 8 * len(p.terms) {
				if r := s.climb(p.anywhere(rng), coarseTolerance); r.logLik > e.LogLik+0.01 {
					t.Fatalf("a restart reached %.4f, the fit %.4f", r.logLik, e.LogLik)
				}
			}
		})
	}
}

func TestSelectionIsTheBestOfAllSets(t *testing.T) {
	for seed := range uint64(fixture.Repeats(16)) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			sample := draw(seed)
			p := sample.problem(true)
			settings := Settings{Price: []float64{1, math.Log(float64(len(sample.weight))) / 2}[seed/2%2]}
			c := selector{search: p.newSearch(parallel.Team{}, settings)}
			best := math.Inf(-1)
			for set := 1; set < 1<<len(p.terms); set += 2 {
				kept := make([]bool, len(p.terms))
				for k := range kept {
					kept[k] = set>>k&1 == 1
				}
				top := c.explore(c.ascend(slices.Repeat([]Param{off}, len(kept)), kept), kept)
				best = max(best, c.score(top.logLik, kept))
			}
			e := fixture.Must(p.Solve(parallel.Team{}, settings))
			var kept []bool
			for _, term := range e.Terms {
				kept = append(kept, term.Kept)
			}
			if got := c.score(e.LogLik, kept); got < best-0.01 || !e.Exhaustive {
				t.Errorf("score %.4f (exhaustive: %t), but a set has %.4f", got, e.Exhaustive, best)
			}
		})
	}
}
