package modelfile

import (
	"io"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/gram"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/modelfile/v1"
	"github.com/gomoran/moran/internal/modelfile/v2"
	"github.com/gomoran/moran/internal/modelfile/wire"
	"github.com/gomoran/moran/internal/noise"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Selection is what a model of package esf has beyond its fit.
type Selection struct {
	Criterion int
	Selected  []int
	Vectors   []moran.Coef // of the selected eigenvectors
	VIFNames  []string
	VIFs      []float64
}

// SaveModel writes a model as a file of some kind. The selection is nil but for esf.
func SaveModel(w io.Writer, kind string, m *model.Model, s *Selection) error {
	if err := m.CheckFitted(); err != nil {
		return err
	}
	r := v2.Model{
		Frame:      frameRecord(m.Design.Frame),
		Columns:    convertAll(m.Design.Columns, columnRecord),
		Terms:      termRecords(&m.Design),
		MeanWeight: m.Noise.Mean,
		Response:   responseRecord(m.Family.Estimates(), m.Exposed),
		Shape:      m.Family.Estimates().Shape,
		Posterior:  posteriorRecord(m),
		Results:    resultsRecord(&m.Results),
	}
	for k, slope := range m.Trend {
		r.Noise = append(r.Noise, v2.NoiseSlope{Column: slope.Column, Test: coefRecord(m.Results.Noise[k])})
	}
	switch part := m.ShortRange.(type) {
	case *model.Kriged:
		r.ShortRange = krigedRecord(part)
	case *model.Process:
		r.Process = processRecord(&part.Observed, &m.Design)
	}
	if s != nil {
		r.Selection = &v1.Selection{Criterion: s.Criterion, Selected: s.Selected, Vectors: convertAll(s.Vectors, coefRecord)}
		for k, name := range s.VIFNames {
			r.Selection.VIFs = append(r.Selection.VIFs, v1.Named{Name: name, Value: s.VIFs[k]})
		}
	}
	return v2.Save(w, kind, r)
}

// LoadModel reads a model of some kind, and no further.
func LoadModel(r io.Reader, kind string) (model.Model, error) {
	record, err := v2.LoadModel(r, kind)
	return restore(record, err, modelOf)
}

// LoadESF reads a model of package esf, whose criteria are numbered below some count.
func LoadESF(r io.Reader, criteria int) (model.Model, *Selection, error) {
	record, err := v2.LoadModel(r, v2.KindESF)
	m, err := restore(record, err, modelOf)
	s, err := restore(record.Selection, err, func(r *v1.Selection) *Selection {
		wire.Require(r != nil && r.Criterion < criteria, "the selection is malformed")
		for _, j := range r.Selected {
			wire.Require(j < len(m.Design.Frame.Space.Values) && len(m.Results.Terms) > 0, "the selection is malformed")
		}
		s := &Selection{
			Criterion: r.Criterion,
			Selected:  r.Selected,
			Vectors:   convertAll(sized(r.Vectors, len(r.Selected)), coefOf),
		}
		for _, v := range r.VIFs {
			s.VIFNames = append(s.VIFNames, v.Name)
			s.VIFs = append(s.VIFs, v.Value)
		}
		return s
	})
	return m, s, err
}

func modelOf(r v2.Model) model.Model {
	p := &r.Posterior
	d := designOf(frameOf(r.Frame), r.Columns, r.Terms, len(p.Row.Covariance))
	m := model.Model{
		Predictor: model.Predictor{
			Design:  d,
			Y:       columnOf(p.Y),
			Coef:    sized(p.Row.Mean, d.Width()),
			Effects: sized(p.Effects, d.Levels),
		},
		Covariance: model.Covariance{
			Sigma:    r.Results.ResidSE,
			Form:     dense.Form{Folded: squareOf(p.Row.Covariance, d.Width())},
			Unseen:   sized(p.Unseen, len(d.Groups)),
			Absorbed: absorbedOf(p.Absorbed, &d),
		},
		Family:  familyOf(r.Response, r.Shape),
		Exposed: r.Response.Exposed,
		Noise:   noise.Weights{Mean: r.MeanWeight},
		Results: resultsOf(r.Results, &d),
	}
	for _, slope := range r.Noise {
		wire.Require(slope.Column > 0 && slope.Column < len(d.Columns), "the model of the noise is malformed")
		m.Trend = append(m.Trend, noise.Slope{Column: slope.Column, Centre: d.Columns[slope.Column].Centre, Lambda: slope.Test.Estimate})
		m.Results.Noise = append(m.Results.Noise, coefOf(slope.Test))
	}
	for column, local := range sized(p.Locals, len(d.Columns)) {
		c, index := model.LayCoefficient(&d, column)
		c.Coef = sized(local.Mean, len(index))
		c.Variance = dense.Form{Folded: squareOf(local.Covariance, len(index))}
		m.Coefficients = append(m.Coefficients, c)
	}
	switch {
	case r.ShortRange != nil:
		m = m.WithShortRange(krigedOf(r.ShortRange, &d))
	case r.Process != nil:
		m.ShortRange = model.NewProcess(parallel.Team{}, &m.Design, observedOf(r.Process, &d))
		if m.IsLatent() {
			m.Covariance.Sigma = 1
		}
		m = m.WithShortRange(m.ShortRange)
	}
	return m
}

func posteriorRecord(m *model.Model) v1.Posterior {
	r := v1.Posterior{
		Y:       columnRecord(m.Y),
		Row:     v1.Gaussian{Mean: m.Coef, Covariance: triangleOf(m.Covariance.Form.Folded)},
		Effects: m.Effects,
		Unseen:  m.Covariance.Unseen,
	}
	for _, c := range m.Coefficients {
		r.Locals = append(r.Locals, v1.Gaussian{Mean: c.Coef, Covariance: triangleOf(c.Variance.Folded)})
	}
	a := m.Covariance.Absorbed
	if a == nil {
		return r
	}
	r.Absorbed = &v1.Absorbed{H: a.H, Columns: a.B.Sums.Cols, Sums: flatten(a.B.Sums), Source: a.Source}
	for level := range a.H {
		links := convertAll(a.B.LinksOf(level), func(l gram.Link) v1.Link { return v1.Link{Column: l.Column, Weight: l.Weight} })
		r.Absorbed.Links = append(r.Absorbed.Links, links)
	}
	return r
}

func absorbedOf(r *v1.Absorbed, d *design.Design) *model.Absorbed {
	const malformed = "the absorbed factor is malformed"
	if d.Absorbed == 0 {
		return nil
	}
	wire.Require(r != nil && !d.Frame.Space.Deferred, malformed)
	b := &gram.Absorbed{Others: d.Levels - d.Absorbed, First: []int{0}, Sums: matrixOf(r.Sums, d.Absorbed, r.Columns)}
	for _, links := range sized(r.Links, d.Absorbed) {
		for _, l := range links {
			wire.Require(l.Column < b.Others, malformed)
			b.Links = append(b.Links, gram.Link{Column: l.Column, Weight: l.Weight})
		}
		b.First = append(b.First, len(b.Links))
	}
	source := sized(r.Source, d.Width())
	last := source[len(source)-1]
	wire.Require(slices.IsSorted(source) && last >= b.Others && last < b.Others+r.Columns, malformed)
	return &model.Absorbed{B: b, H: sized(r.H, d.Absorbed), Source: source}
}
