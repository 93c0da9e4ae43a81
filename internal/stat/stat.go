// Package stat holds the tests that are run on every row of a result, and the
// summaries of a sample. They are written here because gonum's t distribution takes
// microseconds a call at large degrees of freedom, and it lacks a correction for
// multiple tests, R's quantiles and a kernel density.
package stat

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/internal/sys/radix"
)

const (
	// underflowSquare is the square of a normal deviate, 40, whose p-value is below the least float64.
	underflowSquare = 1600
	// minHillDF is the degrees of freedom from which Hill's expansion gives a p-value, in place of the incomplete
	// beta function. With more of them the expansion grows more accurate, and the beta function slower.
	minHillDF = 300
	// minFisherDF is the degrees of freedom from which Fisher's expansion gives a quantile. Its error falls
	// as the fourth power of them.
	minFisherDF = 3000
)

// TTest returns the two-sided p-value of the statistic t, in Student's distribution on df degrees of freedom.
func TTest(t, df float64) float64 {
	if df < minHillDF || t*t > df {
		return mathext.RegIncBeta(df/2, 0.5, df/(df+t*t))
	}
	// Hill's (1970) expansion turns t into a normal deviate.
	y := (df - 0.5) * math.Log1p(t*t/df)
	b := 48 * (df - 0.5) * (df - 0.5)
	if y > underflowSquare {
		return 0
	}
	correction := (((-0.4*y-3.3)*y-24)*y-85.5)/(0.8*y*y+100+b) + y + 3
	return erfc((1 + correction/b) * math.Sqrt(y/2))
}

// erfc is the complementary error function. [math.Erfc] takes two exponentials. Far out, where most local tests of many rows lie,
// one is enough for thirteen digits, which is all that the rounding of x leaves there:
//
//	erfc(x) = exp(-x²) / (x√π) (1 - u + 3u² - 15u³ + …),  u = 1/2x²
func erfc(x float64) float64 {
	const (
		farOut    = 10 // from which the first term that is left out is under 1e-15
		underflow = 26 // soon after which the result is not a normal number
	)
	if !(x > farOut && x < underflow) {
		return math.Erfc(x)
	}
	u := 1 / (2 * x * x)
	u2 := u * u
	even := 1 + u2*(3+u2*(105+u2*(10395+u2*(2027025+u2*654729075))))
	odd := 1 + u2*(15+u2*(945+u2*(135135+u2*34459425)))
	return math.Exp(-x*x) * (even - u*odd) / (x * math.SqrtPi)
}

// TTests sets the t statistic and the two-sided p-value of each estimate, from its standard error.
// Where the standard error is not positive, they are 0 and 1.
func TTests(t, p, estimates, ses []float64, df float64) {
	underflowT2 := math.Inf(1) // the t² from which p rounds to 0
	if df >= minHillDF {
		underflowT2 = df * math.Expm1(underflowSquare/(df-0.5))
	}
	for i, se := range ses {
		t[i] = estimates[i] / se
		switch {
		case !(se > 0):
			t[i], p[i] = 0, 1
		case t[i]*t[i] > underflowT2:
			p[i] = 0
		default:
			p[i] = TTest(t[i], df)
		}
	}
}

// TQuantile returns the p-quantile of Student's t distribution on df degrees of freedom. With many degrees of
// freedom, inverting the beta function loses the tails, and Fisher's expansion about the normal quantile takes over.
func TQuantile(p, df float64) float64 {
	if df < minFisherDF {
		return distuv.StudentsT{Sigma: 1, Nu: df}.Quantile(p)
	}
	z := distuv.UnitNormal.Quantile(p)
	s := z * z
	// t = z (1 + g₁/df + g₂/df² + g₃/df³)
	g1 := (s + 1) / 4
	g2 := ((5*s+16)*s + 3) / 96
	g3 := (((3*s+19)*s+17)*s - 15) / 384
	return z * (1 + (g1+(g2+g3/df)/df)/df)
}

// AdjustBY sets dst to the p-values adjusted by Benjamini and Yekutieli (2001),
// which control the false discovery rate under any dependence:
//
//	adjusted₍ᵢ₎ = min over j ≥ i of min(1, p₍ⱼ₎ (n/j) Σₖ 1/k)
//
// A p of 0 stays 0 and one above 1/Σₖ 1/k becomes 1, so only the rest are sorted.
func AdjustBY(t parallel.Team, sorter *radix.Sorter, dst, p []float64) {
	n := float64(len(p))
	harmonic := harmonicSum(len(p))
	// The p-values to be ranked are packed at the front of dst, which spares a buffer as long as the data.
	ranked := dst[:0]
	zeros := 0
	for _, v := range p {
		if v == 0 {
			zeros++
		} else if v*harmonic < 1 {
			ranked = append(ranked, v)
		}
	}
	least := 1.0
	for j, i := range slices.Backward(sorter.Ascending(t, ranked)) {
		if adjusted := ranked[i] * n * harmonic / float64(zeros+j+1); adjusted < least {
			least = adjusted
		}
		ranked[i] = least
	}
	// Unpacking goes from the end, so that no packed value is overwritten before it is moved.
	last := len(ranked) - 1
	for i := len(p) - 1; i >= 0; i-- {
		switch v := p[i]; {
		case v == 0:
			dst[i] = 0
		case v*harmonic < 1:
			dst[i] = ranked[last]
			last--
		default:
			dst[i] = math.Ceil(v) // A large p becomes 1, and a NaN stays one.
		}
	}
}

// harmonicSum returns Σₖ 1/k, for k up to n.
func harmonicSum(n int) (sum float64) {
	const (
		leastExpanded = 1000 // from which the next term of the expansion is under 1e-20
		eulerGamma    = 0.57721566490153286061
	)
	if x := float64(n); n >= leastExpanded {
		return math.Log(x) + eulerGamma + 1/(2*x) - 1/(12*x*x) + 1/(120*x*x*x*x)
	}
	for k := n; k > 0; k-- {
		sum += 1 / float64(k)
	}
	return sum
}

// AdjustBH returns the p-values adjusted by Benjamini and Hochberg (1995), which control the false discovery rate of tests
// that are independent or positively dependent:
//
//	adjusted₍ᵢ₎ = min over j ≥ i of min(1, p₍ⱼ₎ n/j)
func AdjustBH(t parallel.Team, p []float64) []float64 {
	adjusted := make([]float64, len(p))
	least := 1.0
	for j, i := range slices.Backward(new(radix.Sorter).Ascending(t, p)) {
		least = min(least, p[i]*float64(len(p))/float64(j+1))
		adjusted[i] = least
	}
	return adjusted
}
