package diagnose

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/internal/sys/radix"
)

// Spread is residuals that should be standard normal, whatever their covariates.
type Spread struct {
	Residuals  []float64
	Covariates []moran.Column
	// Partial says that the residuals' scale was estimated on more rows than these.
	Partial bool
}

// leastRows is the fewest on which the normal approximations of the checks hold.
const leastRows = 30

// Uneven returns the covariates along which the size of the residuals rises or falls. It correlates the ranks of
// the two, which no outlier can sway.
func (s Spread) Uneven() (names []string) {
	// This is an SD that changes by a factor of 1.4 over the middle 95 % of a normal covariate.
	const leastCorrelation = 0.1
	n := len(s.Residuals)
	if n < leastRows {
		return nil
	}
	sizes := ranks(s.sizes())
	least := max(leastCorrelation, leastZ(2*max(1, len(s.Covariates)))/math.Sqrt(float64(n-1)))
	for _, x := range s.Covariates {
		if math.Abs(stat.Correlation(ranks(x.Values), sizes, nil)) > least {
			names = append(names, x.Name)
		}
	}
	return names
}

// UnevenWarning returns the warning for noise that follows some covariates, or nothing if there are none.
func UnevenWarning(names []string, cure string) []string {
	if len(names) == 0 {
		return nil
	}
	return []string{fmt.Sprintf("the size of the noise follows %s, so doubt the standard errors, the intervals of new rows, and any finding "+
		"that a coefficient varies: %s", linear.List(names), cure)}
}

func (s Spread) sizes() []float64 {
	sizes := make([]float64, len(s.Residuals))
	for i, r := range s.Residuals {
		sizes[i] = math.Abs(r)
	}
	return sizes
}

// ranks gives equal values the mean of their ranks.
func ranks(x []float64) []float64 {
	order := radix.Ascending(parallel.Team{}, x)
	ranked := make([]float64, len(x))
	for lo := 0; lo < len(x); {
		hi := lo + 1
		for hi < len(x) && x[order[hi]] == x[order[lo]] {
			hi++
		}
		for _, i := range order[lo:hi] {
			ranked[i] = float64(lo+hi-1) / 2
		}
		lo = hi
	}
	return ranked
}

// Evened returns the residuals over the size that they have along some covariates, so that noise which is merely
// uneven is not taken for heavy tails. Along each in turn, that is their mean size in each fifth of the rows.
func (s Spread) Evened(names []string) Spread {
	const parts = 5
	s.Residuals = slices.Clone(s.Residuals)
	for _, x := range s.Covariates {
		if !slices.Contains(names, x.Name) {
			continue
		}
		var sums, counts [parts]float64
		part := make([]int, len(s.Residuals))
		for i, rank := range ranks(x.Values) {
			part[i] = int(rank) * parts / len(part)
			sums[part[i]] += math.Abs(s.Residuals[i])
			counts[part[i]]++
		}
		for i, k := range part {
			if sums[k] > 0 {
				s.Residuals[i] *= counts[k] / sums[k]
			}
		}
		s.Partial = false
	}
	return s
}

// HeavyTails returns the warning for residuals with heavy tails, or nothing. It takes Geary's ratio of their mean size to
// their SD, which is 0.80 for normal noise, and 0.64 for t₃.
func (s Spread) HeavyTails(cure string) []string {
	const (
		mostRatio = 0.75   // that of t₆, from which least squares wastes a seventh of the rows
		ratioSD   = 0.2123 // for normal noise, times the root of the number of rows
		// The ratio is skewed to the left in small samples, so its z needs a margin.
		margin = 1.15
	)
	n := float64(len(s.Residuals))
	if n < leastRows {
		return nil
	}
	sd := floats.Norm(s.Residuals, 2) / math.Sqrt(n)
	// A few wild rows beyond the sample show only in the scale, which they have inflated.
	if s.Partial && sd < mostRatio {
		sd = 1
	}
	ratio := floats.Norm(s.Residuals, 1) / n / sd
	if !(ratio < min(mostRatio, math.Sqrt(2/math.Pi)-margin*leastZ(1)*ratioSD/math.Sqrt(n))) {
		return nil
	}
	return []string{fmt.Sprintf("the residuals have heavy tails (their mean size is %.2f of their SD, against 0.80 for normal noise), so a few rows "+
		"weigh too much: doubt the local coefficients, and the intervals of new rows; %s", ratio, cure)}
}
