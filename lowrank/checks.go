package lowrank

import (
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/diagnose"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// check adds a warning for each assumption that the residuals of some data refute.
func (m *Model) check(d *moran.Data, b *Basis) error {
	if slices.Contains(m.fit.Warnings, linear.Perfect) {
		return nil
	}
	correlation, z := neighborCorrelation(b.w.Matrix, m.fit.Residuals)
	m.fit.Warnings = append(m.fit.Warnings, diagnose.Correlated(correlation, z,
		"doubt the dependence and the effects too, and fit the exact model of package sar (moran fit sar), or raise the basis's Rank (--rank)")...)

	// The residuals take the place of the response, so that they are sampled with their covariates.
	some := &moran.Data{Y: m.fit.Residuals, X: d.X}
	sample := diagnose.Sample(parallel.Team{}, d)
	var err error
	if sample != nil {
		some, err = some.Subset(sample)
	}
	if err != nil {
		return err
	}
	if zeros := diagnose.ZerosOfContinuous(d.Y); len(zeros) > 0 {
		m.fit.Warnings = append(m.fit.Warnings, zeros[0]+inResf)
		return nil
	}
	spread := diagnose.Spread{Covariates: some.X, Partial: sample != nil}
	for _, r := range some.Y {
		spread.Residuals = append(spread.Residuals, r/m.fit.Stats.ResidSE)
	}
	uneven := spread.Uneven()
	m.fit.Warnings = slices.Concat(m.fit.Warnings,
		diagnose.UnevenWarning(uneven, "transform Y, or set the option Noise (--noise)"+inResf),
		spread.Evened(uneven).HeavyTails("transform Y, or use the family Student (--response student)"+inResf))
	return nil
}

// inResf ends a cure that these models do not have.
const inResf = " in a model of package resf (moran fit resf)"

// neighborCorrelation returns Moran's I of some residuals on a symmetric graph, and a z value that holds for
// unequal variances too.
func neighborCorrelation(w *csr.Matrix, residuals []float64) (correlation, z float64) {
	var products, variance, squares float64
	for i, r := range residuals {
		neighbors, weights := w.Row(i)
		for k, j := range neighbors {
			product := weights[k] * r * residuals[j]
			products += product
			variance += 2 * product * product // each link is listed twice
			squares += weights[k] * r * r
		}
	}
	return products / squares, products / math.Sqrt(variance)
}
