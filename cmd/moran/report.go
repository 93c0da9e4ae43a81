package main

import (
	"strings"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/esf"
	"github.com/gomoran/moran/internal/cli"
	"github.com/gomoran/moran/lowrank"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/svc"
)

// These are the library's types, with the names that the JSON has.
type (
	coef struct {
		Name     string  `json:"name"`
		Estimate float64 `json:"estimate"`
		SE       float64 `json:"se"`
		T        float64 `json:"t"`
		P        float64 `json:"p"`
	}
	stats struct {
		N       int     `json:"n"`
		ResidSE float64 `json:"resid_se"`
		AdjR2   float64 `json:"adj_r2"`
		LogLik  float64 `json:"loglik"`
		AIC     float64 `json:"aic"`
		BIC     float64 `json:"bic"`
		EDF     float64 `json:"edf"`
	}
	randomTerm struct {
		Name  string  `json:"name"`
		Kind  string  `json:"kind"`
		Axis  string  `json:"axis,omitzero"`
		SD    float64 `json:"sd"`
		Alpha float64 `json:"alpha"`
		Moran float64 `json:"moran"`
		EDF   float64 `json:"edf"`
		Range float64 `json:"range,omitzero"`
	}
	response struct {
		Family     string  `json:"family"`
		Lambda     float64 `json:"lambda,omitzero"`
		Layers     int     `json:"layers,omitzero"`
		Dispersion float64 `json:"dispersion,omitzero"`
		Deviance   float64 `json:"deviance,omitzero"`
		Shape      float64 `json:"shape,omitzero"`
	}
	interval struct {
		Estimate float64 `json:"estimate"`
		Lower    float64 `json:"lower"`
		Upper    float64 `json:"upper"`
		P        float64 `json:"p"`
	}
	effect struct {
		Name     string   `json:"name"`
		Direct   interval `json:"direct"`
		Indirect interval `json:"indirect"`
		Total    interval `json:"total"`
	}
	chiSquared struct {
		Statistic float64 `json:"statistic"`
		DF        int     `json:"df"`
		P         float64 `json:"p"`
	}
	zTest struct {
		I        float64 `json:"i"`
		Mean     float64 `json:"mean"`
		Variance float64 `json:"variance"`
		Z        float64 `json:"z"`
		P        float64 `json:"p"`
	}
)

// report is a fit, as --json prints it. What a model lacks is left out.
type report struct {
	Model     string   `json:"model"`
	Tau       float64  `json:"tau,omitzero"`
	Coefs     []coef   `json:"coefs"`
	Stats     stats    `json:"stats"`
	Converged bool     `json:"converged"`
	Warnings  []string `json:"warnings"`

	Terms      []randomTerm      `json:"terms,omitzero"`
	Response   *response         `json:"response,omitzero"`
	Noise      []coef            `json:"noise,omitzero"`
	Temporal   []string          `json:"temporal,omitzero"`
	SpaceTime  []string          `json:"spacetime,omitzero"`
	Varying    []string          `json:"varying,omitzero"`
	NonSpatial []string          `json:"nonspatial,omitzero"`
	Selected   []int             `json:"selected,omitzero"`
	Groups     map[string][]coef `json:"groups,omitempty"`

	Form         string     `json:"form,omitzero"`
	Robust       bool       `json:"robust,omitzero"`
	FixedEffects string     `json:"fixed_effects,omitzero"`
	Rho          coef       `json:"rho,omitzero"`
	Lambda       coef       `json:"lambda,omitzero"`
	Ratio        chiSquared `json:"likelihood_ratio,omitzero"`
	BreuschPagan chiSquared `json:"breusch_pagan,omitzero"`
	Effects      []effect   `json:"effects,omitzero"`
	Intervals    []interval `json:"intervals,omitzero"`
	Quantiles    []report   `json:"quantiles,omitzero"`
}

func coefs(all []moran.Coef) (out []coef) {
	for _, c := range all {
		out = append(out, coef(c))
	}
	return out
}

func newResponse(r moran.ResponseFit) *response {
	return &response{
		Family:     strings.ToLower(r.Family.String()),
		Lambda:     r.Lambda,
		Layers:     r.Layers,
		Dispersion: r.Dispersion,
		Deviance:   r.Deviance,
		Shape:      r.Shape,
	}
}

// newReport returns the report of a model. Several quantiles give the report of the one nearest the median, with
// the reports of all of them inside it.
func (a *app) newReport(name string, m model) report {
	if f, ok := m.(quantileFits); ok {
		r := a.newReport(name, f.QuantileModel)
		for _, each := range f.all {
			r.Quantiles = append(r.Quantiles, a.newReport(name, each))
		}
		return r
	}
	r := report{
		Model:     name,
		Coefs:     coefs(m.Coefs()),
		Stats:     stats(m.Stats()),
		Converged: true,
		Warnings:  a.allWarnings(m.Warnings()),
	}
	switch m := m.(type) {
	case *esf.Model:
		r.addTerms(m.Terms(), nil)
		r.Selected = append([]int{}, m.Selected()...)
	case *resf.Model:
		r.addTerms(m.Terms(), m.Groups())
		r.Converged = m.Convergence().Converged
		r.NonSpatial = m.NonSpatial()
		r.Response = newResponse(m.Response())
		r.Noise = coefs(m.Noise())
	case *svc.Model:
		r.addTerms(m.Terms(), m.Groups())
		r.Converged = m.Convergence().Converged
		r.NonSpatial = m.NonSpatial()
		r.Varying = append([]string{}, m.Varying()...)
		r.Temporal = m.Temporal()
		r.SpaceTime = m.SpaceTime()
		r.Response = newResponse(m.Response())
		r.Noise = coefs(m.Noise())
	case *resf.QuantileModel:
		r.addTerms(m.Terms(), m.Groups())
		r.Converged = m.Convergence().Converged
		r.Tau = m.Tau()
		if bootstrap := m.Bootstrap(); bootstrap != nil {
			for k := range r.Coefs {
				r.Intervals = append(r.Intervals, interval(bootstrap.Coefs[k]))
			}
		}
	case *lowrank.Model:
		r.addTerms(m.Terms(), nil)
		r.addProcess(m.Rho(), m.Lambda(), m.Effects(), m.Convergence())
	case exactModel:
		r.addProcess(m.Rho(), m.Lambda(), m.Effects(), m.Convergence())
		r.Ratio = ifTested(m.LikelihoodRatio())
		r.Form = m.form
		r.Robust = m.isRobust
		r.FixedEffects = cli.NameOf(m.Panel(), fixedEffects)
		r.BreuschPagan = ifTested(m.BreuschPagan())
	}
	return r
}

// addTerms adds a model's random terms, and the effects of its groups.
func (r *report) addTerms(terms []moran.Term, groups []moran.GroupEffects) {
	for _, t := range terms {
		r.Terms = append(r.Terms, randomTerm{
			Name:  t.Name,
			Kind:  t.Kind.String(),
			Axis:  t.Axis,
			SD:    t.SD,
			Alpha: t.Alpha,
			Moran: t.Moran,
			EDF:   t.EDF,
			Range: t.Range,
		})
	}
	r.Groups = map[string][]coef{}
	for _, g := range groups {
		r.Groups[g.Name] = coefs(g.Levels)
	}
}

// addProcess adds what the lag and error models have: the autoregressive parameters, and the covariates' effects.
func (r *report) addProcess(rho, lambda moran.Coef, effects []moran.Effect, c moran.Convergence) {
	r.Rho = coef(rho)
	r.Lambda = coef(lambda)
	r.Converged = c.Converged
	for _, e := range effects {
		r.Effects = append(r.Effects, effect{
			Name:     e.Name,
			Direct:   interval(e.Direct),
			Indirect: interval(e.Indirect),
			Total:    interval(e.Total),
		})
	}
}

// ifTested returns a test, or the zero value, which the JSON leaves out, if the model has no such test.
func ifTested(t moran.ChiSquared) chiSquared {
	if t.DF == 0 {
		return chiSquared{}
	}
	return chiSquared(t)
}
