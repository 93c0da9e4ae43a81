package v1

import (
	"slices"

	"github.com/gomoran/moran/internal/modelfile/wire"
)

// These are how many values a few fields can have.
const (
	families   = 4
	kinds      = 6
	mostLayers = 10
	mostAxes   = 2
)

func floatsOf(n int) func(*wire.Reader) []float64 {
	return func(r *wire.Reader) []float64 { return r.Floats(n) }
}

func readBasis(r *wire.Reader) (b Basis) {
	b.Values = wire.Decode[[]float64](r)
	b.Warnings = wire.Decode[[]string](r)
	if r.Bool() {
		b.Graph = &Graph{Named: r.Bool()}
		b.Graph.IDs = wire.Decode[[]string](r)
		b.Graph.Vectors = r.Matrix(len(b.Graph.IDs), len(b.Values))
		return b
	}
	b.Count = r.Int()
	b.Kernel = r.Int()
	b.Exact = r.Bool()
	b.Deferred = r.Bool()
	b.LonLat = r.Bool()
	b.Range = r.Float()
	axes := 2
	if b.LonLat {
		axes = 3
	}
	b.Mean = wire.Decode[[]float64](r)
	for range axes {
		b.Centres = append(b.Centres, r.Floats(len(b.Mean)))
	}
	b.Map = r.Matrix(len(b.Values), len(b.Mean))
	b.Labels = wire.Decode[[]string](r)
	for range axes {
		b.Labelled = append(b.Labelled, r.Floats(len(b.Labels)))
	}
	return b
}

func readFrame(r *wire.Reader) (f Frame) {
	f.Space = readBasis(r)
	count := r.Int()
	wire.Require(count <= mostAxes, "there are too many time axes")
	f.Axes = wire.Each(r, count, func(r *wire.Reader) (a Axis) {
		a.Name = r.Text()
		a.Period = r.Float()
		if r.Bool() {
			b := readBasis(r)
			a.Basis = &b
			a.Reach = wire.Decode[[]int](r)
		}
		for _, reach := range a.Reach {
			wire.Require(reach <= len(a.Basis.Values), "a time axis is malformed")
		}
		return a
	})
	return f
}

// ranks returns the number of eigenvectors in each block.
func (f *Frame) ranks() []int {
	ranks := make([]int, 1+2*len(f.Axes))
	ranks[0] = len(f.Space.Values)
	for k, a := range f.Axes {
		if a.Basis != nil {
			ranks[1+k] = len(a.Basis.Values)
		}
		for _, reach := range a.Reach {
			ranks[1+len(f.Axes)+k] += reach
		}
	}
	return ranks
}

func readSpline(r *wire.Reader) (s Spline) {
	s.Min = r.Float()
	s.Max = r.Float()
	s.Knots = wire.Decode[[]float64](r)
	wire.Require(len(s.Knots) >= 3, "a spline has too few knots")
	s.Pieces = r.Matrix(s.size(), 4*len(s.Knots))
	return s
}

// size returns the number of its functions.
func (s *Spline) size() int { return len(s.Knots) - 1 }

func readResponse(r *wire.Reader) (y Response) {
	y.Family = r.Int()
	y.Layers = r.Int()
	wire.Require(y.Family < families && y.Layers <= mostLayers, "the response is malformed")
	y.BoxCox = r.Bool()
	y.Overdispersed = r.Bool()
	y.Exposed = r.Bool()
	y.Dispersion = r.Float()
	y.Deviance = r.Float()
	parameters := max(0, 4*y.Layers-2)
	if y.BoxCox {
		parameters++
	}
	if parameters == 0 {
		return y
	}
	w := &Warp{Theta: r.Floats(parameters)}
	w.Unit = r.Float()
	w.Top = r.Float()
	w.In = wire.Decode[Affine](r)
	w.Out = wire.Decode[Affine](r)
	w.Marginal = wire.Decode[Affine](r)
	y.Warp = w
	return y
}

// ReadModel reads a model.
func ReadModel(r *wire.Reader) (m Model) {
	m.Frame = readFrame(r)
	m.Columns = wire.Decode[[]Column](r)
	m.MeanWeight = r.Float()
	m.Absorbs = r.Bool()
	m.Factors = wire.Decode[[]Factor](r)
	m.Fields = wire.Decode[[]Field](r)
	m.Curves = wire.Each(r, r.Int(), func(r *wire.Reader) Curve { return Curve{Column: r.Int(), Spline: readSpline(r)} })
	m.Response = readResponse(r)
	m.Posterior = m.readPosterior(r)
	m.ShortRange = readShortRange(r, len(m.Frame.Space.Centres))

	m.Results.Summary = wire.Decode[Summary](r)
	m.Results.Coefs = wire.Each(r, len(m.Columns), wire.Decode[Coef])
	m.Results.Groups = wire.Each(r, len(m.Factors), wire.Decode[Group])
	m.Results.Terms = wire.Decode[[]Description](r)
	for _, t := range m.Results.Terms {
		wire.Require(t.Kind < kinds, "a number is out of range")
	}
	return m
}

// localWidths returns the number of elements in each column's own coefficient.
func (m *Model) localWidths() []int {
	blocks := m.Frame.ranks()
	if m.Frame.Space.Deferred {
		blocks[0] = len(m.Frame.Space.Mean)
	}
	widths := slices.Repeat([]int{1}, len(m.Columns))
	for _, f := range m.Fields {
		wire.Require(f.Block < len(blocks) && f.Column < len(widths), "a field is misplaced")
		widths[f.Column] += blocks[f.Block]
	}
	for _, c := range m.Curves {
		wire.Require(c.Column < len(widths), "a curve is misplaced")
		widths[c.Column] += c.Spline.size()
	}
	return widths
}

func readGaussian(r *wire.Reader, n int) Gaussian {
	return Gaussian{Mean: r.Floats(n), Covariance: r.Triangle(n)}
}

func (m *Model) readPosterior(r *wire.Reader) (p Posterior) {
	wire.Require(!m.Absorbs || len(m.Factors) > 0, "a factor is missing")
	levels, absorbed := 0, 0
	for _, f := range m.Factors {
		levels += len(f.Labels)
	}
	if m.Absorbs {
		absorbed = len(m.Factors[0].Labels)
	}
	locals := m.localWidths()
	width := levels - absorbed // of a design row
	for _, own := range locals {
		width += own
	}

	p.Y = wire.Decode[Column](r)
	p.Row = readGaussian(r, width)
	for _, own := range locals {
		p.Locals = append(p.Locals, readGaussian(r, own))
	}
	p.Effects = r.Floats(levels)
	p.Unseen = r.Floats(len(m.Factors))
	if absorbed == 0 {
		return p
	}
	a := &Absorbed{H: r.Floats(absorbed)}
	a.Columns = r.Int()
	a.Sums = r.Matrix(absorbed, a.Columns)
	a.Links = wire.Each(r, absorbed, wire.Decode[[]Link])
	a.Source = wire.Each(r, width, (*wire.Reader).Int)
	p.Absorbed = a
	return p
}

func readShortRange(r *wire.Reader, axes int) *ShortRange {
	columns := wire.Decode[[]int](r)
	if len(columns) == 0 {
		return nil
	}
	s := &ShortRange{Columns: columns}
	s.Range = r.Float()
	s.Sigma = r.Float()
	s.Tau = r.Floats(len(columns))
	s.Residuals = wire.Decode[[]float64](r)
	n := len(s.Residuals)
	s.Noise = r.Floats(n)
	s.Points = wire.Each(r, axes, floatsOf(n))
	s.X = wire.Each(r, len(columns), floatsOf(n))
	return s
}

// ReadSelection reads what follows the model in a file of the kind esf.
func ReadSelection(r *wire.Reader) (s Selection) {
	s.Criterion = r.Int()
	s.Selected = wire.Decode[[]int](r)
	s.Vectors = wire.Each(r, len(s.Selected), wire.Decode[Coef])
	s.VIFs = wire.Decode[[]Named](r)
	return s
}

// ReadColumns reads the columns of a table.
func ReadColumns(r *wire.Reader) Columns { return wire.Decode[Columns](r) }
