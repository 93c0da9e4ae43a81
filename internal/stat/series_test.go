package stat

import (
	"math"
	"testing"
)

func TestErfcIsTheLibrarys(t *testing.T) {
	for x := 0.0; x < 28; x += 0.013 {
		// The rounding of x² alone moves the result by x² roundings.
		if got, want := erfc(x), math.Erfc(x); !(math.Abs(got-want) <= (2e-15+0x1p-53*x*x)*want) {
			t.Errorf("erfc(%v) = %v, want %v", x, got, want)
		}
	}
}

func TestHarmonicSumsAreTheSums(t *testing.T) {
	for _, n := range []int{0, 1, 999, 1000, 1001, 54321} {
		want := 0.0
		for k := n; k > 0; k-- {
			want += 1 / float64(k)
		}
		if got := harmonicSum(n); !(math.Abs(got-want) <= 1e-14*want) {
			t.Errorf("%d terms: %v, want %v", n, got, want)
		}
	}
}
