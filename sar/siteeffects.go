package sar

import (
	"cmp"
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/autoreg"
	"github.com/gomoran/moran/internal/sys/job"
)

// SiteEffects returns the effects of each covariate at each site, in the order of [Model.IDs]. They are exact parts of
// the matrix (I - ρW)⁻¹(βI + θW), which is never formed. They have no intervals.
func (m *Model) SiteEffects(ctx context.Context, c *moran.Control) ([]moran.SiteEffect, error) {
	j, err := job.New(ctx, job.Options(c))
	if err := cmp.Or(err, m.fit.CheckFitted()); err != nil {
		return nil, err
	}
	// The reach of G = (I - ρW)⁻¹W gives that of (I - ρW)⁻¹ = I + ρG too.
	w := m.fit.Sites.Graph.Matrix
	rho := m.fit.Rho.Estimate
	g := autoreg.Reach{RowSum: w.RowSums(), ColumnSum: w.T().RowSums()}
	if m.fit.HasRho {
		sys, err := factorAt(j, w, rho)
		if err != nil {
			return nil, m.explain(err)
		}
		g.Diagonal = sys.diagonalOfG(rho)
		solveEach(j.Team, sys.solve, w.Len(), g.RowSum)
		solveEach(j.Team, sys.transposed().solve, w.Len(), g.ColumnSum)
	} else {
		for i := range w.Len() {
			g.Diagonal = append(g.Diagonal, w.At(i, i))
		}
	}
	if err := j.Err(); err != nil {
		return nil, err
	}
	ofInverse := func(ofG []float64) []float64 {
		out := slices.Repeat([]float64{1}, len(ofG))
		floats.AddScaled(out, rho, ofG)
		return out
	}
	inverse := autoreg.Reach{Diagonal: ofInverse(g.Diagonal), RowSum: ofInverse(g.RowSum), ColumnSum: ofInverse(g.ColumnSum)}
	return m.fit.SiteEffects(inverse, g), nil
}
