package stat_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"

	"github.com/gomoran/moran/internal/par"
	"github.com/gomoran/moran/internal/stat"
)

func TestTTestIsTheIncompleteBeta(t *testing.T) {
	for _, df := range []float64{300, 455.6, 2000, 1e5} {
		for x := 0.0; x < 30; x += 0.25 {
			got, want := stat.TTest(-x, df), mathext.RegIncBeta(df/2, 0.5, df/(df+x*x))
			if !(math.Abs(got-want) <= 1e-7*want) {
				t.Errorf("t = %v on %v: %v, want %v", x, df, got, want)
			}
		}
	}
	// One degree of freedom is the Cauchy distribution.
	if got := stat.TTest(1, 1); math.Abs(got-0.5) > 1e-14 {
		t.Errorf("t = 1 on 1: %v", got)
	}
	for _, df := range []float64{5, 500} {
		if got := stat.TTest(1e200, df); got != 0 {
			t.Errorf("a huge t on %v: %v", df, got)
		}
	}
}

func TestAdjustBY(t *testing.T) {
	// From R's p.adjust(p, "BY").
	p, want := []float64{0.04, 0.001, 0.3, 0.01, 0.01}, []float64{0.114166666666667, 0.0114166666666667, 0.685, 0.0380555555555556, 0.0380555555555556}
	got := make([]float64, len(p))
	if stat.AdjustBY(par.Team{}, got, p); !floats.EqualApprox(got, want, 1e-13) {
		t.Errorf("got %v", got)
	}
}

func ExampleQuantiles() {
	fmt.Println(stat.Quantiles(par.Team{}, []float64{4, 1, 3, 2}, 0, 0.25, 0.5, 1))
	// Output: [1 1.75 2.5 4]
}
