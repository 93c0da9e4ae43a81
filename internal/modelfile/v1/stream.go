package v1

import "github.com/gomoran/moran/internal/modelfile/wire"

// ReadPlan reads a plan.
func ReadPlan(r *wire.Reader) (p Plan) {
	recipe := &p.Recipe
	recipe.Kernel = r.Int()
	recipe.Rank = r.Int()
	recipe.Threshold = r.Float()
	recipe.Range = r.Float()
	recipe.LonLat = r.Bool()
	recipe.X = wire.Decode[[]float64](r)
	recipe.Y = r.Floats(len(recipe.X))

	p.Options = wire.Decode[Options](r)
	p.Header = wire.Decode[Header](r)
	p.Surveyed = r.Int()
	p.Seen = wire.Decode[Tally](r)
	if !p.Options.OwnBasis || p.Surveyed > 0 {
		f := readFrame(r)
		p.Frame = &f
	}
	covariates := len(p.Header.Covariates)
	if p.Surveyed >= 1 {
		p.Ranges = wire.Each(r, covariates, wire.Decode[Histogram])
	}
	if p.Surveyed >= 2 {
		p.Outlines = wire.Each(r, covariates, readOutline)
	}
	return p
}

func readOutline(r *wire.Reader) (o Outline) {
	o.Skewed = r.Bool()
	if r.Bool() {
		s := readSpline(r)
		o.Spline = &s
	}
	return o
}

// ReadSurvey reads a survey.
func ReadSurvey(r *wire.Reader) (s Survey) {
	s.Plan = ReadPlan(r)
	s.Sample.Tally = wire.Decode[Tally](r)
	if s.Sample.Tally.Rows > 0 {
		s.Sample.Sketches = wire.Decode[[3][][2]float64](r)
		s.Sample.Histograms = wire.Each(r, len(s.Plan.Header.Covariates), wire.Decode[Histogram])
	}
	return s
}

// ReadSums reads some sums.
func ReadSums(r *wire.Reader) (s Sums) {
	s.Plan = ReadPlan(r)
	s.Tally = wire.Decode[Tally](r)
	if s.Tally.Rows == 0 {
		return s
	}
	plan := &s.Plan
	wire.Require(plan.Frame != nil, "the plan is not complete")
	p := &Products{Columns: wire.Each(r, 1+len(plan.Header.Covariates), wire.Decode[Column])}
	p.Y = wire.Decode[Column](r)
	p.Trend = r.Floats(len(p.Columns))
	p.MeanWeight = r.Float()
	levels := 0
	for place, name := range plan.Header.Groups {
		s.Factors = append(s.Factors, Factor{Name: name, Place: place, Labels: wire.Decode[[]string](r)})
		levels += len(s.Factors[place].Labels)
	}

	size := len(p.Columns) + 1 // of G
	ranks := plan.Frame.ranks()
	s.Fields = plan.fields(p.Columns)
	for _, f := range s.Fields {
		size += ranks[f.Block]
	}
	for k, o := range plan.Outlines {
		if o.Spline != nil {
			s.Curves = append(s.Curves, Curve{Column: k + 1, Spline: *o.Spline})
			size += o.Spline.size()
		}
	}

	p.SumLogW = r.Float()
	p.G = r.Triangle(size)
	p.Levels = r.Matrix(levels, size+1)
	p.Shared = wire.Decode[[]Shared](r)
	if plan.Options.OwnBasis && len(plan.Header.Times) == 0 {
		p.KernelMeans = r.Floats(len(plan.Frame.Space.Mean))
	}
	s.Products = p
	return s
}

func setOf(names []string) map[string]bool {
	set := map[string]bool{}
	for _, name := range names {
		set[name] = true
	}
	return set
}

// fields returns the terms in space and time that a plan's sums have.
func (p *Plan) fields(columns []Column) (fields []Field) {
	o := &p.Options
	constant := setOf(o.Constant)
	timeConstant := setOf(o.TimeConstant)
	timeKeep := setOf(o.TimeKeep)
	for block, rank := range p.Frame.ranks() {
		for column, c := range columns {
			inSpace := column == 0 || !o.AllConstant && !constant[c.Name]
			inTime := inSpace && !timeConstant[c.Name]
			var has bool
			switch {
			case block == 0:
				has = inSpace
			case block <= len(p.Frame.Axes):
				has = inTime || timeKeep[c.Name]
			default:
				has = inTime && !o.Separate
			}
			if has && rank > 0 {
				fields = append(fields, Field{Block: block, Column: column})
			}
		}
	}
	return fields
}
