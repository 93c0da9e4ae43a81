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

const (
	// maxComparisonSort is the size up to which a sample is too small to repay the tables of a radix sort.
	maxComparisonSort = 4096
	// placeRounding is the relative error, of a few roundings, within which the place of a quantile counts as whole.
	placeRounding = 1e-15
	// kernelReach is the number of bandwidths beyond which the Gaussian kernel is left out. It is under 1e-31 there.
	kernelReach = 12
	// kernelBatch is the number of kernel values that are computed at once, in a buffer on the stack.
	kernelBatch = 256
)

// Sample is a sample of values, in increasing order.
type Sample []float64

// NewSample returns a sorted copy of x.
func NewSample(t parallel.Team, x []float64) Sample {
	s := make(Sample, len(x))
	if len(x) <= maxComparisonSort {
		copy(s, x)
		slices.Sort(s)
		return s
	}
	for k, i := range radix.Ascending(t, x) {
		s[k] = x[i]
	}
	return s
}

// Quantile returns the p-quantile of the sample. It interpolates linearly between order statistics,
// as R does by default (type 7).
func (s Sample) Quantile(p float64) float64 {
	place := p * float64(len(s)-1)
	if nearest := math.Round(place); math.Abs(place-nearest) <= placeRounding*place {
		place = nearest // 0.29 × 100 is 29, whatever rounding says.
	}
	whole, part := math.Modf(place)
	lo := s[int(whole)]
	hi := s[min(int(whole)+1, len(s)-1)]
	return lo + part*(hi-lo)
}

// SD returns the standard deviation of x, on n - 1 degrees of freedom. It measures the values from the first
// one, so that a constant x gives exactly 0.
func SD(x []float64) float64 {
	sum := 0.0
	for _, v := range x {
		sum += v - x[0]
	}
	mean := sum / float64(len(x))
	squares := 0.0
	for _, v := range x {
		deviation := v - x[0] - mean
		squares += deviation * deviation
	}
	return math.Sqrt(squares / float64(len(x)-1))
}

// Bandwidth returns the bandwidth for a kernel density by Silverman's rule of thumb,
//
//	0.9 min(sd, IQR/1.34) n^(-1/5)
//
// Where the interquartile range is 0, it uses the standard deviation alone.
func (s Sample) Bandwidth() float64 {
	const (
		silvermanFactor = 0.9  // This is below the 1.06 that suits a normal density, to allow for skew and several modes.
		normalIQR       = 1.34 // the interquartile range of a standard normal distribution
	)
	sd := SD(s)
	iqr := s.Quantile(0.75) - s.Quantile(0.25)
	spread := cmp.Or(min(sd, iqr/normalIQR), sd)
	return silvermanFactor * spread * math.Pow(float64(len(s)), -1.0/5)
}

// Density returns the Gaussian kernel estimate of the probability density at x, for the bandwidth h.
func (s Sample) Density(x, h float64) float64 {
	var buffer [kernelBatch]float64
	sum := 0.0
	lo, _ := slices.BinarySearch(s, x-kernelReach*h)
	hi, _ := slices.BinarySearch(s, math.Nextafter(x+kernelReach*h, math.Inf(1)))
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

// Resample sets s to a bootstrap resample of another sample: as many draws as that has values, with replacement.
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

// Shifted treats the sample as bootstrap replicates, moved so that their median is the estimate. It
// returns their percentile interval at the given level, and the two-sided p-value against 0.
func (s Sample) Shifted(estimate, level float64) (lower, upper, p float64) {
	shift := estimate - s.Quantile(0.5)
	lower = s.Quantile((1-level)/2) + shift
	upper = s.Quantile((1+level)/2) + shift
	return lower, upper, s.twoSidedP(-shift)
}

// Percentile treats the sample as bootstrap replicates. It returns the interval that would hold another replicate
// with the probability level, and the two-sided p-value against 0.
func (s Sample) Percentile(level float64) (lower, upper, p float64) {
	n := float64(len(s))
	// Another replicate falls below order statistic k with probability k/(n+1), and that is the quantile (k-1)/(n-1).
	tail := max(0, ((n+1)*(1-level)/2-1)/(n-1))
	return s.Quantile(tail), s.Quantile(1 - tail), s.twoSidedP(0)
}

// twoSidedP returns twice the smaller of the shares of the sample on the two sides of x. A value equal to x
// counts on both sides, and so does x itself, which keeps the result above 0.
func (s Sample) twoSidedP(x float64) float64 {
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
