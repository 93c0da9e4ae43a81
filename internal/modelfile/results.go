package modelfile

import (
	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/modelfile/v1"
	"github.com/gomoran/moran/internal/modelfile/wire"
)

func affineRecord(a family.Affine) v1.Affine { return v1.Affine{Centre: a.Centre, Scale: a.Scale} }
func affineOf(r v1.Affine) family.Affine     { return family.Affine{Centre: r.Centre, Scale: r.Scale} }

func responseRecord(e family.Estimates, exposed bool) v1.Response {
	r := v1.Response{
		Family:        int(e.Family),
		Layers:        e.Layers,
		BoxCox:        e.BoxCox,
		Overdispersed: e.Overdispersed,
		Exposed:       exposed,
		Dispersion:    e.Dispersion,
		Deviance:      e.Deviance,
	}
	if w := e.Warp; len(w.Theta) > 0 {
		r.Warp = &v1.Warp{
			Theta:    w.Theta,
			Unit:     w.Unit,
			Top:      w.Top,
			In:       affineRecord(w.In),
			Out:      affineRecord(w.Out),
			Marginal: affineRecord(e.Marginal),
		}
	}
	return r
}

func familyOf(r v1.Response, shape float64) family.Family {
	response := moran.Response{Family: moran.Family(r.Family), Overdispersed: r.Overdispersed, BoxCox: r.BoxCox, Layers: r.Layers}
	e := family.Estimates{Response: response, Dispersion: r.Dispersion, Deviance: r.Deviance, Shape: shape}
	if w := r.Warp; w != nil {
		wire.Require(min(w.Unit, w.In.Scale, w.Out.Scale) > 0, "the warp is malformed")
		e.Warp = family.Warp{BoxCox: r.BoxCox, Theta: w.Theta, Unit: w.Unit, Top: w.Top, In: affineOf(w.In), Out: affineOf(w.Out)}
		e.Marginal = affineOf(w.Marginal)
	}
	f, err := family.New(e)
	wire.Require(err == nil && r.Dispersion >= 0, "the response is malformed")
	shaped, isShaped := f.(family.Shaped)
	wire.Require(!isShaped || shaped.HasValidShape() && r.Dispersion > 0, "the response is malformed")
	sized(e.Warp.Theta, family.WarpParameters(response))
	return f
}

func coefRecord(c moran.Coef) v1.Coef {
	return v1.Coef{Name: c.Name, Estimate: c.Estimate, SE: c.SE, T: c.T, P: c.P}
}

func coefOf(r v1.Coef) moran.Coef {
	return moran.Coef{Name: r.Name, Estimate: r.Estimate, SE: r.SE, T: r.T, P: r.P}
}

func summaryRecord(s moran.Stats, c moran.Convergence, warnings []string) v1.Summary {
	return v1.Summary{
		Converged:  c.Converged,
		Iterations: c.Iterations,
		Reason:     c.Reason,
		N:          s.N,
		ResidSE:    s.ResidSE,
		AdjR2:      s.AdjR2,
		LogLik:     s.LogLik,
		AIC:        s.AIC,
		BIC:        s.BIC,
		EDF:        s.EDF,
		Warnings:   warnings,
	}
}

func summaryOf(r v1.Summary) (moran.Stats, moran.Convergence) {
	return moran.Stats{N: r.N, ResidSE: r.ResidSE, AdjR2: r.AdjR2, LogLik: r.LogLik, AIC: r.AIC, BIC: r.BIC, EDF: r.EDF},
		moran.Convergence{Converged: r.Converged, Reason: r.Reason, Iterations: r.Iterations}
}

func resultsRecord(from *model.Results) v1.Results {
	r := v1.Results{Coefs: convertAll(from.Coefs, coefRecord)}
	r.Summary = summaryRecord(from.Stats, from.Convergence, from.Warnings)
	r.Method = int(from.Method)
	r.Calibrated = from.Calibrated
	for _, g := range from.Groups {
		r.Groups = append(r.Groups, v1.Group{Name: g.Name, Levels: convertAll(g.Levels, coefRecord)})
	}
	for _, t := range from.Terms {
		r.Terms = append(r.Terms, v1.Description{
			Name: t.Name, Axis: t.Axis, Kind: int(t.Kind),
			SD: t.SD, Alpha: t.Alpha, Moran: t.Moran, EDF: t.EDF, Range: t.Range,
		})
	}
	return r
}

func resultsOf(r v1.Results, d *design.Design) model.Results {
	wire.Require(r.Method <= int(moran.ML), "the method is unknown")
	wire.Require(r.EDF >= 0, "the degrees of freedom are negative")
	out := model.Results{
		Method:     moran.Method(r.Method),
		Calibrated: r.Calibrated,
		Coefs:      convertAll(sized(r.Coefs, len(d.Columns)), coefOf),
		Warnings:   r.Warnings,
	}
	out.Stats, out.Convergence = summaryOf(r.Summary)
	for _, g := range sized(r.Groups, len(d.Groups)) {
		out.Groups = append(out.Groups, moran.GroupEffects{Name: g.Name, Levels: convertAll(g.Levels, coefOf)})
	}
	groups := 0
	for _, t := range r.Terms {
		kind := moran.TermKind(t.Kind)
		if kind == moran.Group {
			groups++
		}
		out.Terms = append(out.Terms, moran.Term{
			Name: t.Name, Axis: t.Axis, Kind: kind,
			SD: t.SD, Alpha: t.Alpha, Moran: t.Moran, EDF: t.EDF, Range: t.Range,
		})
	}
	wire.Require(groups == len(d.Groups), "the factors do not match their terms")
	return out
}
