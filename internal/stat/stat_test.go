package stat_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"

	"github.com/gomoran/moran/internal/stat"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/internal/sys/radix"
)

func TestTTestIsTheIncompleteBeta(t *testing.T) {
	for _, df := range []float64{300, 455.6, 2000, 1e5} {
		for x := 0.0; x < 30; x += 0.25 {
			got := stat.TTest(-x, df)
			want := mathext.RegIncBeta(df/2, 0.5, df/(df+x*x))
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

func TestTTestsAreEachATTest(t *testing.T) {
	estimates := floats.Span(make([]float64, 4001), -1000, 3000)
	ses := slices.Repeat([]float64{4}, len(estimates))
	ses[7] = 0
	for _, df := range []float64{5, 300, 1500, 1e6} {
		ts := make([]float64, len(ses))
		ps := make([]float64, len(ses))
		stat.TTests(ts, ps, estimates, ses, df)
		for i, estimate := range estimates {
			want := [2]float64{estimate / 4, stat.TTest(estimate/4, df)}
			if i == 7 {
				want = [2]float64{0, 1}
			}
			if got := [2]float64{ts[i], ps[i]}; got != want {
				t.Fatalf("%v on %v: got %v, want %v", estimate, df, got, want)
			}
		}
	}
}

func TestAdjustBY(t *testing.T) {
	// From R's p.adjust(p, "BY").
	p := []float64{0.04, 0.001, 0.3, 0.01, 0.01}
	want := []float64{0.114166666666667, 0.0114166666666667, 0.685, 0.0380555555555556, 0.0380555555555556}
	got := make([]float64, len(p))
	sorter := new(radix.Sorter)
	stat.AdjustBY(parallel.Team{}, sorter, got, p)
	if !floats.EqualApprox(got, want, 1e-13) {
		t.Errorf("got %v", got)
	}

	// The definition, with zeros, ones and ties.
	rng := rand.New(rand.NewPCG(1, 1))
	for n := range 60 {
		p := make([]float64, n)
		got := make([]float64, n)
		harmonic := 0.0
		for i := range p {
			p[i] = math.Pow(float64(rng.IntN(20))/19, 5)
			harmonic += 1 / float64(i+1)
		}
		stat.AdjustBY(parallel.Team{}, sorter, got, p)
		for i, own := range p {
			least := 1.0
			for j, v := range slices.Sorted(slices.Values(p)) {
				if v >= own {
					least = min(least, v*harmonic*float64(n)/float64(j+1))
				}
			}
			if math.Abs(got[i]-least) > 1e-13 {
				t.Fatalf("%v among %v: got %v, want %v", own, p, got[i], least)
			}
		}
	}
}

func TestDensityIsRs(t *testing.T) {
	// From R's bw.nrd0(x), and mean(dnorm(2.5, x, bw)).
	for _, c := range []struct {
		x          []float64
		h, density float64
	}{
		{[]float64{9, 1, 4, 1, 5, 3, 2, 6}, 1.5509141488562, 0.13277235595596},
		{[]float64{2, 2, 2, 2, 2, 2, 2, 7}, 1.04966211547891, 0.296895933033037},
	} {
		s := stat.NewSample(parallel.Team{}, c.x)
		if got := []float64{s.Bandwidth(), s.Density(2.5, s.Bandwidth())}; !floats.EqualApprox(got, []float64{c.h, c.density}, 1e-12) {
			t.Errorf("%v: bandwidth and density %v", c.x, got)
		}
	}
}

func TestResampleDrawsEachValueAlike(t *testing.T) {
	from := stat.Sample(floats.Span(make([]float64, 101), 0, 100))
	rng := rand.New(rand.NewPCG(1, 1))
	if got := from.Quantile(0.29); got != 29 {
		t.Errorf("the quantile is %v", got)
	}
	var s stat.Sample
	means := make([]float64, 4000)
	for i := range means {
		s.Resample(from, rng)
		if len(s) != len(from) || !slices.IsSorted(s) {
			t.Fatalf("drew %v", s)
		}
		means[i] = floats.Sum(s) / 101
	}
	if mean, sd := floats.Sum(means)/4000, stat.SD(means); math.Abs(mean-50) > 0.15 || math.Abs(sd/math.Sqrt(850.0/101)-1) > 0.04 {
		t.Errorf("means of %v ± %v", mean, sd)
	}
}

func ExampleSample() {
	s := stat.NewSample(parallel.Team{}, []float64{4, 1, 3, 2})
	fmt.Println(s.Quantile(0.25), s.Quantile(1))
	fmt.Println(s.Shifted(1, 0.5))
	// Output:
	// 1.75 4
	// 0.25 1.75 0.8
}

func TestTQuantileInvertsTheTest(t *testing.T) {
	for _, df := range []float64{1, 30, 2999, 3000, 1e7, 1e15} {
		for _, p := range []float64{1e-8, 0.025, 0.4} {
			if got := stat.TTest(stat.TQuantile(p, df), df) / 2; math.Abs(got/p-1) > 1e-6 {
				t.Errorf("%v on %v degrees of freedom came back as %v", p, df, got)
			}
		}
	}
}
