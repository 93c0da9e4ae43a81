package mixed

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/nearby"
	"github.com/gomoran/moran/internal/store"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/predict"
)

// short is a model's short-range part: a process in the intercept, and in some coefficients of centred
// covariates.
type short struct {
	*nearby.Process
	columns []int // of the design
}

// addShort fits the part to the model's residuals, if they call for it.
func (m *Model) addShort(j *job.Job, d *moran.Data) error {
	if m.law.Family != moran.Gaussian {
		return nil
	}
	rows, err := m.match(j, d, false)
	if err != nil {
		return err
	}
	rows.places = m.rows.places
	r, err := m.evaluate(j, "residuals", rows, false, false)
	if err != nil {
		return err
	}
	in := nearby.Rows{Points: rows.places.Places().Points(j.Team), Residuals: r.Mean, Noise: make([]float64, rows.n)}
	columns := []int{0}
	for i, z := range d.Y {
		if m.law.Warped() {
			z, _ = m.law.Warp.Apply(z, nil, nil)
		}
		in.Residuals[i] = z - r.Mean[i]
		in.Noise[i] = m.noise(rows, i)
	}
	for _, t := range m.terms.of(moran.Spatial) {
		columns = append(columns, t.column)
	}
	columns = slices.Compact(columns)
	for _, k := range columns {
		x := make([]float64, rows.n)
		ones(x)
		if k > 0 {
			simd.Affine(x, rows.x[k], m.columns[k].Centre, 1/m.columns[k].Scale)
		}
		in.X = append(in.X, x)
	}
	done := j.Stage("short range", 1)
	p := nearby.Fit(j.Team, in)
	done(1)
	if p == nil {
		return j.Err()
	}
	// The model has already fitted some of the noise in these residuals.
	p.Sigma /= math.Sqrt(max(0.01, 1-m.stats.EDF/float64(rows.n)))
	m.short = short{p, columns[:len(p.Tau)]}
	for k, column := range m.short.columns {
		m.locals[column].short = true
		m.random = append(m.random, moran.Term{
			Name:  m.columns[column].Name,
			Kind:  moran.ShortRange,
			SD:    p.Sigma * p.Tau[k] / m.columns[column].Scale,
			Range: p.Range,
		})
	}
	r, err = m.evaluate(j, "fitted values", rows, false, false)
	if err != nil {
		return err
	}
	if !m.law.Plain() {
		m.slopes = m.respond(j.Team, r, rows)
	}
	m.fitted = r.Mean
	floats.SubTo(m.residuals, d.Y, m.fitted)
	return j.Err()
}

// functional sets f so that fᵀw is the part's share of a coefficient.
func (m *Model) functional(f []float64, column int) []float64 {
	contrast := m.columns.Contrast(column)
	for k, own := range m.short.columns {
		f[k] = contrast[own]
	}
	return f
}

// evaluateShort adds the part to a predictor, and its error to any standard errors. It returns the SD of that.
func (m *Model) evaluateShort(t parallel.Team, r *predict.Result, rows table) (sd []float64) {
	r.ShortRange = make([]float64, rows.n)
	sd = make([]float64, rows.n)
	m.short.Predict(t, rows.places.Places().Points(t), func(i int, of func([]float64) (float64, float64)) {
		f := make([]float64, len(m.short.columns))
		f[0] = 1
		if rows.bare {
			m.functional(f, 0)
		}
		for k := 1; k < len(f) && !rows.bare; k++ {
			column := m.short.columns[k]
			f[k] = (rows.x[column][i] - m.columns[column].Centre) / m.columns[column].Scale
		}
		mean, variance := of(f)
		r.Mean[i] += mean
		r.ShortRange[i] = mean
		sd[i] = math.Sqrt(variance)
		if r.MeanSE != nil {
			r.MeanSE[i] = math.Hypot(r.MeanSE[i], sd[i])
		}
	})
	return sd
}

// addShortLocals adds the part to what [Model.fillLocals] left.
func (m *Model) addShortLocals(t parallel.Team, rows table, locals []local, values []*predict.Local) {
	functionals := make([][]float64, len(locals))
	for k, l := range locals {
		functionals[k] = m.functional(make([]float64, len(m.short.columns)), l.column)
	}
	m.short.Predict(t, rows.places.Places().Points(t), func(i int, of func([]float64) (float64, float64)) {
		for k, l := range locals {
			if l.short {
				mean, variance := of(functionals[k])
				values[k].Estimate[i] += mean
				values[k].SE[i] += variance / (m.stats.ResidSE * l.unit * m.stats.ResidSE * l.unit)
			}
		}
	})
}

func (m *Model) codeShort(c *store.Codec) {
	last := -1
	store.List(c, &m.short.columns, func(column *int) {
		store.Int(c, column, len(m.columns)-1)
		c.Require(*column > last && (last >= 0 || *column == 0) && m.Space.Graph == nil, "the short-range part is malformed")
		last = *column
		if c.Reading() {
			m.locals[last].short = true
			m.short.Process = new(nearby.Process)
		}
	})
	if m.short.Process != nil {
		m.short.Code(c, len(m.Space.Centres), len(m.short.columns))
	}
}

// advise warns if the residuals of near neighbours are still clearly alike.
func (m *Model) advise(t parallel.Team, fine bool) {
	if m.Space.Graph != nil || m.law.Family != moran.Gaussian || slices.Contains(m.warnings, linear.Perfect) {
		return
	}
	rows := m.rows.places.Clumps(50_000) // at which a correlation of 0.05 has a z of 11
	residuals := make([]float64, len(rows))
	for k, i := range rows {
		residuals[k] = m.residuals[i] / math.Sqrt(m.noise(m.rows, int(i)))
	}
	if r, z := nearby.Likeness(t, m.rows.places.Places().Pick(t, rows), residuals); r > 0.05 && z > 5 {
		cure := "set the option Fine (--fine)"
		if fine {
			cure = "no short-range part helped, so if many rows share each place, make that a group"
		}
		m.Warn(fmt.Sprintf("the residuals of neighbours are still correlated, by about %.2f, so the basis misses fine detail: %s", r, cure))
	}
}
