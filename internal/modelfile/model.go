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
		Posterior:  posteriorRecord(m),
		ShortRange: shortRangeRecord(m.ShortRange),
		Results:    resultsRecord(&m.Results),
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
		Family:  familyOf(r.Response),
		Exposed: r.Response.Exposed,
		Noise:   noise.Weights{Mean: r.MeanWeight},
		Results: resultsOf(r.Results, &d),
	}
	for column, local := range sized(p.Locals, len(d.Columns)) {
		c, index := model.LayCoefficient(&d, column)
		c.Coef = sized(local.Mean, len(index))
		c.Variance = dense.Form{Folded: squareOf(local.Covariance, len(index))}
		m.Coefficients = append(m.Coefficients, c)
	}
	if r.ShortRange != nil {
		m = m.WithShortRange(shortRangeOf(r.ShortRange, &d))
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

func shortRangeRecord(s *model.ShortRange) *v1.ShortRange {
	if s == nil {
		return nil
	}
	p := s.Process
	return &v1.ShortRange{
		Columns:   s.Columns,
		Range:     p.Range,
		Sigma:     p.Sigma,
		Tau:       p.Tau,
		Residuals: p.Residuals,
		Noise:     p.Noise,
		Points:    p.Points,
		X:         p.X,
	}
}

func shortRangeOf(r *v1.ShortRange, d *design.Design) *model.ShortRange {
	const malformed = "the short-range part is malformed"
	n := len(r.Residuals)
	wire.Require(d.Frame.Space.Graph == nil && len(r.Columns) > 0 && r.Columns[0] == 0, malformed)
	for k := 1; k < len(r.Columns); k++ {
		wire.Require(r.Columns[k] > r.Columns[k-1] && r.Columns[k] < len(d.Columns), malformed)
	}
	wire.Require(r.Range > 0 && n > noise.Neighbors && slices.Min(sized(r.Noise, n)) > 0, malformed)
	sample := noise.Sample{
		Points:    pointsOf(r.Points, len(d.Frame.Space.Centres), n),
		X:         pointsOf(r.X, len(r.Columns), n),
		Residuals: r.Residuals,
		Noise:     r.Noise,
	}
	return &model.ShortRange{
		Process: noise.NewShortRange(sample, r.Range, r.Sigma, sized(r.Tau, len(r.Columns))),
		Columns: r.Columns,
	}
}
