package sar

import (
	"io"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/modelfile"
	"github.com/gomoran/moran/internal/modelfile/v2"
	"github.com/gomoran/moran/internal/modelfile/wire"
)

// Save writes the model. It holds the graph and the fitted rows' responses, since predictions lean on them. Later
// releases will read it.
func (m *Model) Save(w io.Writer) error {
	if err := m.fit.CheckFitted(); err != nil {
		return err
	}
	return v2.Save(w, v2.KindSAR, v2.SAR{
		Autoregression:  modelfile.AutoregressionRecord(&m.fit),
		Solver:          int(m.solver),
		Factorizations:  m.factorizations,
		Robust:          m.isRobust,
		LikelihoodRatio: v2.ChiSquared(m.likelihoodRatio),
		BreuschPagan:    v2.ChiSquared(m.breuschPagan),
		XB:              m.trend.XB,
		XTheta:          m.trend.XTheta,
		MeanWeight:      m.meanWeight,
		RootWeights:     m.rootWeights,
		Panel:           int(m.panel.effects),
		Axis:            m.panel.axis,
		Periods:         m.panel.periods,
		UnitEffects:     m.unitEffects,
		PeriodEffects:   m.periodEffects,
	})
}

// Load reads what [Model.Save] wrote, and no further. The model reports and predicts just as the saved one did.
func Load(r io.Reader) (*Model, error) {
	record, err := v2.LoadOnGraph[v2.SAR](r, v2.KindSAR)
	if err != nil {
		return nil, err
	}
	return wire.Catch(func() *Model { return modelOf(record) })
}

func modelOf(r v2.SAR) *Model {
	m := &Model{
		solver:          Solver(r.Solver),
		factorizations:  r.Factorizations,
		isRobust:        r.Robust,
		likelihoodRatio: moran.ChiSquared(r.LikelihoodRatio),
		breuschPagan:    moran.ChiSquared(r.BreuschPagan),
		meanWeight:      r.MeanWeight,
		panel:           panel{effects: Panel(r.Panel), axis: r.Axis, periods: r.Periods},
	}
	isPanel := m.panel.effects != CrossSection
	wire.Require(m.solver <= FirstStep && m.panel.effects <= Pooled && r.MeanWeight > 0, "an option is out of range")
	wire.Require(isPanel == (r.Periods != nil) && slices.IsSorted(r.Periods), "the periods are malformed")
	m.fit = modelfile.AutoregressionOf(r.Autoregression, m.panel.length())
	n := m.fit.Sites.Graph.Len()
	m.panel.units = n

	// optional returns a list that has so many items if the model needs it, and otherwise none.
	optional := func(values []float64, isNeeded bool, length int) []float64 {
		if !isNeeded {
			length = 0
		}
		return modelfile.Sized(values, length)
	}
	m.trend.XB = optional(r.XB, !isPanel, n)
	m.trend.XTheta = optional(r.XTheta, !isPanel && r.HasLags, n)
	m.rootWeights = optional(r.RootWeights, !isPanel && r.RootWeights != nil, n)
	m.unitEffects = optional(r.UnitEffects, m.panel.hasUnitEffects(), n)
	m.periodEffects = optional(r.PeriodEffects, m.panel.hasPeriodEffects(), len(r.Periods))
	return m
}
