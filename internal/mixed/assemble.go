package mixed

import (
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/sys/hugepages"
)

// assemble turns the engine's coefficients into a model that can evaluate its predictor.
func (f *Sums) assemble(y *response, e *reml.Estimate) *Model {
	m := &Model{
		design: f.design, law: f.law, y: y.Column, effects: slices.Clip(e.Effects), shrink: e.Shrink, block: f.products.Block,
		method: f.spec.Method, calibrated: f.spec.Calibrated, workers: f.spec.Control.Workers,
	}
	if f.rows.x != nil {
		m.rows = table{n: f.rows.n, places: f.rows.places, x: make([][]float64, len(f.columns))}
	}
	m.terms = nil
	for k, t := range f.terms {
		if !e.Terms[k].Kept {
			continue
		}
		m.terms, m.estimates = append(m.terms, t), append(m.estimates, e.Terms[k])
		lo, hi := f.terms.span(k)
		for j := range t.width { // columns beyond a term's rank have no variance, so any source will do
			m.source = append(m.source, min(lo+j, hi-1))
		}
		switch {
		case t.kind == moran.Group:
			m.unseen = append(m.unseen, math.Exp(2*e.Terms[k].A))
		case t.kind == moran.NonSpatial && f.rows.x != nil:
			m.rows.x[t.column] = slices.Clone(f.rows.x[t.column])
		}
	}
	for j := range f.columns {
		m.source = append(m.source, f.terms.size()+j)
	}
	m.Frame = f.Only(func(block int) bool {
		return slices.ContainsFunc(m.terms.fields(), func(t term) bool { return t.block == block })
	})
	m.coef = f.toTiles(e).Mul(f.Team, dense.View(len(e.Coef), 1, e.Coef)).Data
	simd.AddScaled(m.coef[m.terms.width():], 1, y.trend)
	m.effects = append(m.effects, m.coef[:m.levels-m.absorbed]...)
	return m
}

// setFitted finds the residuals of a Gaussian response, if the rows are here.
func (f *Sums) setFitted(m *Model, y *response) error {
	if y.values == nil {
		return nil
	}
	fitted, err := m.evaluate(f.Job, "fitted values", f.rows, false, false)
	m.fitted = fitted.Mean
	m.residuals = hugepages.Clone(y.values)
	simd.AddScaled(m.residuals, -1, m.fitted)
	return err
}

// toTiles returns the map from the columns of G to those of a design row with the kept terms only.
func (f *Sums) toTiles(e *reml.Estimate) (back dense.Diagonal) {
	turned := map[[2]int]dense.Block{} // most terms have the same expansion
	for k, t := range f.terms {
		switch {
		case !e.Terms[k].Kept:
			back = append(back, dense.Block{Mat: dense.Mat{Cols: len(t.prior.Decay)}})
		case slices.Contains(fieldKinds, t.kind):
			key := [2]int{t.block, len(t.prior.Decay)}
			if _, ok := turned[key]; !ok {
				turned[key] = f.expansion(t).T()
			}
			back = append(back, turned[key])
		default:
			back = append(back, dense.Identity(t.width))
		}
	}
	return append(back, dense.Identity(len(f.columns)))
}

// onTiles maps a covariance in that way.
func (f *Sums) onTiles(e *reml.Estimate, cov dense.Mat) dense.Mat {
	back := f.toTiles(e)
	size, _ := back.Dims()
	mapped := dense.New(size, size)
	back.AddSandwich(f.Team, nil, mapped, cov)
	mapped.Mirror()
	return mapped
}

// setCovariance gives the model its standard errors, once it has σ. Those of the
// fixed coefficients take the variance parameters as known, and with widen the
// others do not.
func (f *Sums) setCovariance(m *Model, e *reml.Estimate, widen func() error) error {
	cov := f.onTiles(e, e.Cov)
	for j := range m.columns {
		l := m.newLocal(j, cov)
		m.locals, m.coefs = append(m.locals, l), append(m.coefs, m.test(l.name, l.mean(), l.meanSD()))
	}
	if widen != nil {
		if err := widen(); err != nil {
			return err
		}
		cov = f.onTiles(e, e.Cov)
		for j, l := range m.locals {
			if l.varies() {
				m.locals[j] = m.newLocal(j, cov)
			}
		}
	}
	m.variance = dense.NewForm(cov)
	m.groups = m.testLevels(f.Team)
	return nil
}
