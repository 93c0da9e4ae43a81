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

// vanishing is the square of a normal deviate whose p-value is below the least float64.
const vanishing = 1600

// TTest returns the two-sided p-value of t, on df degrees of freedom.
func TTest(t, df float64) float64 {
	if df < 300 || t*t > df {
		return mathext.RegIncBeta(df/2, 0.5, df/(df+t*t))
	}
	// Hill's (1970) expansion turns t into a normal deviate.
	y := (df - 0.5) * math.Log1p(t*t/df)
	b := 48 * (df - 0.5) * (df - 0.5)
	if y > vanishing {
		return 0
	}
	correction := (((-0.4*y-3.3)*y-24)*y-85.5)/(0.8*y*y+100+b) + y + 3
	return math.Erfc((1 + correction/b) * math.Sqrt(y/2))
}

// TTests sets t and p for each estimate. Without a standard error they are 0 and 1.
func TTests(t, p, estimates, ses []float64, df float64) {
	certain := math.Inf(1) // the t² from which p rounds to 0
	if df >= 300 {
		certain = df * math.Expm1(vanishing/(df-0.5))
	}
	for i, se := range ses {
		t[i] = estimates[i] / se
		switch {
		case !(se > 0):
			t[i], p[i] = 0, 1
		case t[i]*t[i] > certain:
			p[i] = 0
		default:
			p[i] = TTest(t[i], df)
		}
	}
}

// TQuantile returns a quantile of t, on df degrees of freedom. With many of those, inverting the beta
// function loses the tails, and Fisher's expansion takes over.
func TQuantile(p, df float64) float64 {
	if df < 3000 {
		return distuv.StudentsT{Sigma: 1, Nu: df}.Quantile(p)
	}
	z := distuv.UnitNormal.Quantile(p)
	s := z * z
	return z * (1 + ((s+1)/4+(((5*s+16)*s+3)/96+(((3*s+19)*s+17)*s-15)/384/df)/df)/df)
}

// AdjustBY sets dst to the p-values adjusted by Benjamini and Yekutieli (2001),
// which control the false discovery rate under any dependence:
//
//	adjusted₍ᵢ₎ = min over j ≥ i of min(1, p₍ⱼ₎ (n/j) Σₖ 1/k)
//
// A p of 0 stays 0 and one above 1/Σₖ 1/k becomes 1, so only the rest are sorted.
func AdjustBY(t parallel.Team, sorter *radix.Sorter, dst, p []float64) {
	n := float64(len(p))
	harmonic := 0.0
	zeros := 0
	for k := len(p); k > 0; k-- {
		harmonic += 1 / float64(k)
	}
	between := func(v float64) bool { return v > 0 && v*harmonic < 1 }
	rest := dst[:0]
	for _, v := range p {
		if between(v) {
			rest = append(rest, v)
		} else if v == 0 {
			zeros++
		}
	}
	least := 1.0
	for j, i := range slices.Backward(sorter.Ascending(t, rest)) {
		least = min(least, rest[i]*n*harmonic/float64(zeros+j+1))
		rest[i] = least
	}
	for i, v := range slices.Backward(p) { // from the end, so that none of the rest is overwritten
		if between(v) {
			dst[i] = rest[len(rest)-1]
			rest = rest[:len(rest)-1]
		} else {
			dst[i] = math.Ceil(v) // 0 or 1
		}
	}
}
