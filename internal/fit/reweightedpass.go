package fit

import (
	"math"

	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/gram"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/noise"
)

// This file has one pass of reweighted least squares, which reweighted.go repeats.

// passSums is what a pass sums, beside the inner products.
type passSums struct {
	family.Misfit
	lastDeviance float64 // under the family with which the estimate was made
	shape        shapeSums
}

func (s passSums) Plus(other passSums) passSums {
	return passSums{Misfit: s.Misfit.Plus(other.Misfit), lastDeviance: s.lastDeviance + other.lastDeviance, shape: s.shape.Plus(other.shape)}
}

// reweigh sums the working problem at the estimate. Its first side column is s = Var(η) w′/w, and its response
// is the working one less s/2: see [reml.Problem.Corrected]. The other side columns are those of the shape.
func (t *task) reweigh(at *iterate) (*gram.Products, passSums, error) {
	var predictor model.Predictor
	var wanted model.Wanted
	if at.estimate != nil {
		predictor = t.predictor(unscaled(at.y.Column, len(t.design.Columns)), at.estimate)
	}
	if at.corrected {
		wanted.Covariance = t.covariance(at.estimate, at.absorbed, math.Sqrt(dispersionOf(at.family)), at.leverage)
	}
	glm := at.nextFamily()
	parameters := len(at.shape.theta)
	var total passSums
	products, err := t.sumWorking(at.y, noise.Unscaled(), func(rows design.Rows) (working, error) {
		values, err := t.workingPredictor(at, &predictor, rows, wanted)
		if err != nil {
			return working{}, err
		}
		w := newWorking(rows.N, 1+parameters)
		total = addUp(t.Team, total, rows.N, func(i int) (sums passSums) {
			o := rows.At(i)
			if at.estimate == nil {
				o = family.ForFirstStep(glm, o, at.mean)
			}
			eta := values.Eta[i]
			var variance float64
			if at.corrected {
				variance = values.SE[i] * values.SE[i]
			}
			own := glm.Work(o, eta)
			w.sides[0][i] = variance * own.DLogWeight
			w.response[i] = own.Response - w.sides[0][i]/2
			w.weights[i] = own.Weight
			sums.Misfit = glm.Misfit(o, eta)
			sums.lastDeviance = sums.Deviance
			if parameters == 0 || at.estimate == nil {
				return sums
			}

			var sides [mostShapeParameters]float64
			sums.lastDeviance = at.family.Misfit(o, eta).Deviance
			sums.shape, sides = at.shape.derivatives(o, eta, variance, own.Weight, sums.Deviance)
			for k, side := range w.sides[1:] {
				side[i] = sides[k]
			}
			return sums
		})
		return w, nil
	})
	return products, total, err
}

// workingPredictor returns η at some rows: from the estimate, or for the first step from the rows themselves.
func (t *task) workingPredictor(at *iterate, p *model.Predictor, rows design.Rows, w model.Wanted) (*model.Values, error) {
	if at.estimate != nil {
		return p.Evaluate(t.Job, "weights", rows, w)
	}
	start := &model.Values{Eta: make([]float64, rows.N)}
	t.Spans(rows.N, rowsPerSum, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			start.Eta[i] = at.family.Start(family.ForFirstStep(at.family, rows.At(i), at.mean))
		}
	})
	return start, t.Err()
}
