package lowrank

import (
	"io"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/modelfile"
	"github.com/gomoran/moran/internal/modelfile/v2"
	"github.com/gomoran/moran/internal/modelfile/wire"
)

// Save writes the model with its graph, its eigenvectors and the fitted rows' responses: about 1.7 kB for each site at
// the default rank. Later releases will read it.
func (m *Model) Save(w io.Writer) error {
	if err := m.fit.CheckFitted(); err != nil {
		return err
	}
	r := v2.LowRank{
		Autoregression: modelfile.AutoregressionRecord(&m.fit),
		SD:             m.term.SD,
		EDF:            m.term.EDF,
		Moran:          m.term.Moran,
		ProcessP:       m.processP,
		Largest:        m.basis.largest,
		Values:         m.basis.values,
		Vectors:        m.basis.vectors.Data[:len(m.basis.values)*m.basis.w.Len()],
		Columns:        modelfile.ColumnRecords(m.posterior.columns),
		Lagged:         m.posterior.lagged,
		Pattern:        m.posterior.pattern,
		Shares:         m.posterior.shares,
		Loadings:       m.posterior.loadings.Data,
		Cov:            m.posterior.cov.Data,
	}
	r.Summary.Method = int(m.method)
	r.Summary.Calibrated = m.calibrated
	if b := m.boot; b != nil {
		r.Bootstrap = &v2.Bootstrap{
			Replicates: b.Replicates,
			Rho:        v2.Interval(b.Rho),
			Lambda:     v2.Interval(b.Lambda),
			SD:         v2.Interval{Estimate: b.SD.Estimate, Lower: b.SD.Lower, Upper: b.SD.Upper},
		}
	}
	return v2.Save(w, v2.KindLowRank, r)
}

// Load reads what [Model.Save] wrote, and no further. The model reports and predicts just as the saved one did.
func Load(r io.Reader) (*Model, error) {
	record, err := v2.LoadOnGraph[v2.LowRank](r, v2.KindLowRank)
	if err != nil {
		return nil, err
	}
	return wire.Catch(func() *Model { return modelOf(record) })
}

func modelOf(r v2.LowRank) *Model {
	m := &Model{
		fit:        modelfile.AutoregressionOf(r.Autoregression, 1),
		method:     moran.Method(r.Summary.Method),
		calibrated: r.Summary.Calibrated,
		processP:   r.ProcessP,
		term:       moran.Term{Name: moran.Intercept, SD: r.SD, EDF: r.EDF, Moran: r.Moran},
	}
	g := m.fit.Sites.Graph
	n, rank, k := g.Len(), len(r.Values), len(m.fit.Coefs)
	wire.Require(m.method <= moran.ML && r.Largest > 0 && rank > 0, "the basis is malformed")
	wire.Require(slices.Min(r.Values) > 0 && slices.Max(r.Values) <= 1 && r.Rho.Estimate < 1, "the basis is malformed")
	wire.Require(len(r.Columns) == k && len(r.Lagged) == k-1-len(m.fit.Covariates), "the columns do not match the coefficients")
	matrix := func(values []float64, rows, cols int) dense.Mat {
		return dense.View(rows, cols, modelfile.Sized(values, rows*cols))
	}
	m.basis = &Basis{source: g, largest: r.Largest, values: r.Values, vectors: matrix(r.Vectors, rank, n)}
	m.basis.setWeights(g.Undirected())
	m.posterior = posterior{
		columns:  modelfile.ColumnsOf(r.Columns),
		pattern:  modelfile.Sized(r.Pattern, rank),
		shares:   modelfile.Sized(r.Shares, rank),
		loadings: matrix(r.Loadings, k, rank),
		cov:      matrix(r.Cov, k, k),
	}
	for _, values := range r.Lagged {
		m.posterior.lagged = append(m.posterior.lagged, modelfile.Sized(values, n))
	}
	if b := r.Bootstrap; b != nil {
		m.boot = &Bootstrap{
			Replicates: b.Replicates,
			Level:      r.Level,
			Rho:        moran.Interval(b.Rho),
			Lambda:     moran.Interval(b.Lambda),
			SD:         moran.Limits{Estimate: b.SD.Estimate, Lower: b.SD.Lower, Upper: b.SD.Upper},
		}
	}
	return m
}
