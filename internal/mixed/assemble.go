package mixed

import (
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/reml"
)

// assemble turns the engine's coefficients into a model that can predict means,
// and finds its residuals if it has the rows.
func (f *Sums) assemble(y *response, e *reml.Estimate) (*Model, error) {
	m := &Model{
		design: f.design, y: y.Column, effects: e.Effects, shrink: e.Shrink, block: f.products.Block, estimates: e.Terms,
		method: f.spec.Method, calibrated: f.spec.Calibrated, workers: f.spec.Control.Workers,
	}
	if y.values != nil {
		m.rows = table{n: f.rows.n, places: f.rows.places, x: make([][]float64, len(f.columns))}
	}
	m.terms = nil
	for k, t := range f.terms {
		if !e.Terms[k].Kept {
			continue
		}
		m.terms = append(m.terms, t)
		for j, hi := f.terms.span(k); j < hi; j++ {
			m.source = append(m.source, j)
		}
		switch {
		case t.kind == moran.Group:
			m.unseen = append(m.unseen, math.Exp(2*e.Terms[k].A))
		case t.kind == moran.NonSpatial && y.values != nil:
			m.rows.x[t.column] = slices.Clone(f.rows.x[t.column])
		}
	}
	for j := range f.columns {
		m.source = append(m.source, f.terms.size()+j)
	}
	m.coef = f.onTiles(e, dense.View(len(e.Coef), 1, e.Coef)).Data
	simd.AddScaled(m.coef[m.terms.width():], 1, y.trend)
	m.effects = append(m.effects, m.coef[:m.levels-m.absorbed]...)
	if y.values == nil {
		return m, nil
	}
	fitted, err := m.evaluate(f.Job, "fitted values", f.rows, false)
	if err != nil {
		return nil, err
	}
	m.fitted, m.residuals = fitted.Mean, fitted.Trend // its storage is free
	for i, v := range y.values {
		m.residuals[i] = v - m.fitted[i]
	}
	return m, nil
}

// onTiles maps m, with a row for each column of G, to the columns of a design row
// with the kept terms only.
func (f *Sums) onTiles(e *reml.Estimate, m dense.Mat) dense.Mat {
	rows := len(f.columns)
	for k, t := range f.terms {
		if e.Terms[k].Kept {
			rows += t.width
		}
	}
	out, back, at := dense.New(rows, m.Cols), f.basis.Expansion().T(), 0
	for k, t := range f.terms {
		if !e.Terms[k].Kept {
			continue
		}
		from, to := m.RowSlice(f.terms.span(k)), out.RowSlice(at, at+t.width)
		if at += t.width; t.kind == moran.Spatial && back.Rows > 0 {
			dense.AddMul(f.Team, to, 1, back, from)
		} else {
			to.Copy(from)
		}
	}
	out.RowSlice(at, rows).Copy(m.RowSlice(f.terms.size(), m.Rows))
	return out
}

// setCovariance gives the model its standard errors, once it has σ. Those of the
// fixed coefficients take the variance parameters as known, and with widen the
// others do not.
func (f *Sums) setCovariance(m *Model, e *reml.Estimate, widen func() error) error {
	cov := f.onTiles(e, f.onTiles(e, e.Cov).T())
	for j := range m.columns {
		l := m.newLocal(j, cov)
		m.locals, m.coefs = append(m.locals, l), append(m.coefs, m.test(l.name, l.mean(), l.meanSD()))
	}
	if widen != nil {
		if err := widen(); err != nil {
			return err
		}
		cov = f.onTiles(e, f.onTiles(e, e.Cov).T())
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
