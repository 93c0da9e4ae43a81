package stat

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/internal/sys/radix"
)

// Sample is values in increasing order.
type Sample []float64

// NewSample returns a sorted copy of x.
func NewSample(t parallel.Team, x []float64) Sample {
	s := make(Sample, len(x))
	if len(x) <= 4096 { // too few to repay a radix sort's tables
		copy(s, x)
		slices.Sort(s)
		return s
	}
	for k, i := range radix.Ascending(t, x) {
		s[k] = x[i]
	}
	return s
}

// Quantile interpolates linearly between order statistics (R's default, type 7).
func (s Sample) Quantile(p float64) float64 {
	place := p * float64(len(s)-1)
	if nearest := math.Round(place); math.Abs(place-nearest) <= 1e-15*place {
		place = nearest // 0.29 × 100 is 29, whatever rounding says
	}
	whole, part := math.Modf(place)
	lo := s[int(whole)]
	hi := s[min(int(whole)+1, len(s)-1)]
	return lo + part*(hi-lo)
}

// SD returns the standard deviation of x, on n - 1 degrees of freedom.
func SD(x []float64) float64 {
	var mean, squares float64
	for _, v := range x {
		mean += v - x[0]
	}
	mean /= float64(len(x))
	for _, v := range x {
		squares += (v - x[0] - mean) * (v - x[0] - mean)
	}
	return math.Sqrt(squares / float64(len(x)-1))
}

// Bandwidth is Silverman's 0.9 min(sd, IQR/1.34) n^(-1/5), with sd alone where the
// IQR is 0.
func (s Sample) Bandwidth() float64 {
	sd := SD(s)
	return 0.9 * cmp.Or(min(sd, (s.Quantile(0.75)-s.Quantile(0.25))/1.34), sd) * math.Pow(float64(len(s)), -0.2)
}

// Density returns the Gaussian kernel estimate at x, for the bandwidth h.
func (s Sample) Density(x, h float64) float64 {
	var buffer [256]float64
	sum := 0.0
	lo, _ := slices.BinarySearch(s, x-12*h) // beyond this, the kernel is under 1e-31
	hi, _ := slices.BinarySearch(s, math.Nextafter(x+12*h, math.Inf(1)))
	for chunk := range slices.Chunk(s[lo:hi], len(buffer)) {
		z := buffer[:len(chunk)]
		simd.Affine(z, chunk, x, 1/h)
		simd.Mul(z, z, z)
		simd.ExpNeg(z, 0.5)
		for _, v := range z {
			sum += v
		}
	}
	return sum / (float64(len(s)) * h * math.Sqrt(2*math.Pi))
}

// Resample sets s to as many draws from the other sample, with replacement.
func (s *Sample) Resample(from Sample, rng *rand.Rand) {
	counts := make([]int32, len(from))
	for range from {
		counts[rng.IntN(len(from))]++
	}
	*s = slices.Grow((*s)[:0], len(from))
	for i, count := range counts {
		for range count {
			*s = append(*s, from[i])
		}
	}
}

// Shifted moves bootstrap replicates so that their median is the estimate. It
// returns their percentile interval, and the two-sided p-value against 0.
func (s Sample) Shifted(estimate, level float64) (lower, upper, p float64) {
	shift := estimate - s.Quantile(0.5)
	return s.Quantile((1-level)/2) + shift, s.Quantile((1+level)/2) + shift, s.tails(-shift)
}

// Percentile returns the interval that would hold another replicate with the given
// probability, and the two-sided p-value against 0.
func (s Sample) Percentile(level float64) (lower, upper, p float64) {
	n := float64(len(s))
	tail := max(0, ((n+1)*(1-level)/2-1)/(n-1))
	return s.Quantile(tail), s.Quantile(1 - tail), s.tails(0)
}

// tails returns twice the smaller share on either side of x, which counts on both.
func (s Sample) tails(x float64) float64 {
	var below, above float64
	for _, v := range s {
		if v <= x {
			below++
		}
		if v >= x {
			above++
		}
	}
	return min(1, 2*(min(below, above)+1)/float64(len(s)+1))
}
