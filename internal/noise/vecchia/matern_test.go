package vecchia

import (
	"math"
	"testing"

	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/linalg/simd"
)

func TestTheTablesHoldTheMaternFunction(t *testing.T) {
	for _, c := range []Correlation{
		{Smoothness: LeastSmoothness},
		{Smoothness: 0.5},
		{Smoothness: 1},
		{Smoothness: MostSmoothness},
		{Smoothness: 2.2, MidShare: 0.3},
		{Smoothness: 0.3, MidShare: 0.9},
	} {
		m := newMatern(c)
		for d := 1e-8; d < 1e5; d *= 1.07 {
			want := (1-c.MidShare)*fixture.Matern(c.Smoothness, d) + c.MidShare*math.Exp(-d/MidRange)
			at := []simd.Batch{{d * d}}
			m.value.Eval(at, at)
			if !(math.Abs(at[0][0]-want) < jitter/2) {
				t.Fatalf("%+v at %g: %.12g, not %.12g", c, d, at[0][0], want)
			}
		}
		fixture.Near(t, "the Matérn part at its reach", fixture.Matern(c.Smoothness, c.Reach()), 1/math.E, 1e-8)
	}
	fixture.Near(t, "the reference itself, for ν = 3/2", fixture.Matern(1.5, 2), (1+2*math.Sqrt(3))*math.Exp(-2*math.Sqrt(3)), 1e-14)
}
