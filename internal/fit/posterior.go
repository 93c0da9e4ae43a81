package fit

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/gram"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/term"
)

// The likelihood has a column for each eigenvector, and for every term that was tried. A model has only the
// terms that were kept, in the columns of a tile. This file maps the one to the other.

// toTiles returns the map from an estimate's coefficients to those of a design row.
func (t *task) toTiles(e *reml.Estimate) (toTiles dense.Diagonal) {
	dropped := func(columns int) dense.Block { return dense.Block{Mat: dense.Mat{Cols: columns}} }
	type expansion struct{ block, rank int }
	transposed := map[expansion]dense.Block{} // most fields have the same
	for k, own := range t.design.Terms {
		columns := len(own.Prior().Decay)
		field, isField := own.(term.Field)
		switch {
		case !e.Terms[k].Kept:
			toTiles = append(toTiles, dropped(columns))
		case isField:
			key := expansion{field.Block(), columns}
			if _, known := transposed[key]; !known {
				transposed[key] = field.Expansion().T()
			}
			toTiles = append(toTiles, transposed[key])
		default:
			toTiles = append(toTiles, dense.Identity(columns))
		}
	}
	if sides := t.firstFixed(e) - t.design.Terms.Size(); sides > 0 {
		toTiles = append(toTiles, dropped(sides))
	}
	return append(toTiles, dense.Identity(len(t.design.Columns)))
}

// onTiles maps the covariance of an estimate's coefficients to that of a design row's.
func (t *task) onTiles(e *reml.Estimate, cov dense.Mat) dense.Mat {
	toTiles := t.toTiles(e)
	size, _ := toTiles.Dims()
	mapped := e.Square(size)
	toTiles.AddSandwich(t.Team, nil, mapped, cov)
	mapped.MirrorBy(t.Team)
	return mapped
}

// kept returns the terms that an estimate has kept, and their own estimates.
func (t *task) kept(e *reml.Estimate) (terms term.List, estimates []reml.TermEstimate) {
	for k, own := range t.design.Terms {
		if e.Terms[k].Kept {
			terms = append(terms, own)
			estimates = append(estimates, e.Terms[k])
		}
	}
	return terms, estimates
}

// predictor returns the posterior mean of an estimate, with the trend that its response had lost.
func (t *task) predictor(y design.Response, e *reml.Estimate) model.Predictor {
	terms, _ := t.kept(e)
	coef := t.toTiles(e).Mul(t.Team, dense.View(len(e.Coef), 1, e.Coef)).Data
	simd.AddScaled(coef[terms.Width():], 1, y.Trend)
	effects := slices.Concat(e.Effects, coef[:t.design.Levels-t.design.Absorbed])
	return model.Predictor{Design: t.design.Only(terms), Y: y.Column, Coef: coef, Effects: effects}
}

// covariance returns the posterior covariance of an estimate, given the form of a design row's coefficients.
// absorbed is that of the estimate's problem.
func (t *task) covariance(e *reml.Estimate, absorbed *gram.Absorbed, sigma float64, form dense.Form) *model.Covariance {
	cov := &model.Covariance{Sigma: sigma, Form: form}
	for k := range t.design.Groups {
		cov.Unseen = append(cov.Unseen, math.Exp(2*e.Terms[k].A))
	}
	if absorbed == nil {
		return cov
	}
	cov.Absorbed = &model.Absorbed{B: absorbed, H: e.Shrink}
	source := &cov.Absorbed.Source
	for k, own := range t.design.Terms {
		if !e.Terms[k].Kept {
			continue
		}
		lo, hi := t.design.Terms.Span(k)
		for j := range own.Width() { // columns beyond a term's rank have no variance, so any source will do
			*source = append(*source, min(lo+j, hi-1))
		}
	}
	for j := t.firstFixed(e); j < len(e.Coef); j++ {
		*source = append(*source, j)
	}
	return cov
}

// newTraining returns what a model keeps of the rows in memory, which is yet to get its fitted values.
func (t *task) newTraining(p *model.Predictor) *model.Training {
	rows := design.Rows{N: t.n, Places: t.inMemory.Places, X: make([][]float64, len(t.design.Columns))}
	for _, f := range p.Design.Functions {
		column := f.Label().Column
		rows.X[column] = slices.Clone(t.inMemory.X[column])
	}
	return &model.Training{Rows: rows, Ones: t.dummies(), Workers: t.spec.Control.Workers}
}

// dummies marks the rows at which each covariate is 1, if it is 0 at all the others.
func (t *task) dummies() map[int][]bool {
	ones := map[int][]bool{}
	for column, c := range t.design.Columns {
		x := t.inMemory.X[column]
		if c.Min != 0 || c.Max != 1 || slices.ContainsFunc(x, func(v float64) bool { return v != 0 && v != 1 }) {
			continue
		}
		marked := make([]bool, len(x))
		for i, v := range x {
			marked[i] = v == 1
		}
		ones[column] = marked
	}
	return ones
}
