package modelfile

import (
	"io"
	"maps"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/batch"
	"github.com/gomoran/moran/internal/modelfile/v1"
	"github.com/gomoran/moran/internal/modelfile/v2"
	"github.com/gomoran/moran/internal/modelfile/wire"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/spline"
	"github.com/gomoran/moran/internal/streaming"
	"github.com/gomoran/moran/internal/term"
)

// SavePlan writes a plan.
func SavePlan(w io.Writer, p *streaming.Plan) error { return v2.Save(w, v2.KindPlan, planRecord(p)) }

// LoadPlan reads a plan.
func LoadPlan(r io.Reader) (*streaming.Plan, error) {
	record, err := v2.LoadPlan(r)
	return restore(record, err, planOf)
}

func planRecord(p *streaming.Plan) v2.Plan {
	recipe := &p.Recipe
	h := &p.Header
	r := v2.Plan{
		Recipe: v1.Recipe{
			Kernel: int(recipe.Kernel), Rank: recipe.Rank, Threshold: recipe.Threshold, Range: recipe.Range,
			LonLat: recipe.Knots.LonLat, X: recipe.Knots.X, Y: recipe.Knots.Y,
		},
		Options: optionsRecord(p),
		Header: v1.Header{
			Known: h.Known, Weighted: h.Weighted, Placed: h.Placed, LonLat: h.LonLat, Labelled: h.Labelled, Exposed: h.Exposed,
			Covariates: h.Covariates, Groups: h.Groups, Times: h.Times,
		},
		CRS:      h.CRS,
		Surveyed: p.Surveyed,
		Seen:     tallyRecord(p.Seen),
		Ranges:   convertAll(p.Ranges, histogramRecord),
	}
	if p.Frame.Space != nil {
		f := frameRecord(p.Frame)
		r.Frame = &f
	}
	for _, o := range p.Outlines {
		r.Outlines = append(r.Outlines, v1.Outline{Skewed: o.Skewed, Spline: splineRecord(o.Spline)})
	}
	return r
}

func planOf(r v2.Plan) *streaming.Plan {
	const malformed = "the plan is malformed"
	h := &r.Header
	p := &streaming.Plan{
		Options: streaming.Options{
			Terms:  termOptionsOf(r.Options),
			Recipe: recipeOf(r.Recipe),
			Seed:   r.Options.Seed,
			Timed:  r.Options.Timed,
		},
		OwnBasis: r.Options.OwnBasis,
		Header: batch.Header{
			Known: h.Known, Weighted: h.Weighted, Placed: h.Placed, LonLat: h.LonLat, Labelled: h.Labelled, Exposed: h.Exposed,
			Covariates: h.Covariates, Groups: h.Groups, Times: h.Times, CRS: r.CRS,
		},
		Surveyed: r.Surveyed,
		Seen:     tallyOf(r.Seen),
	}
	wire.Require(len(h.Times) <= frame.MostAxes, "there are too many time axes")
	wire.Require(p.Surveyed <= 2 && p.Surveys() >= 0 && (p.Surveyed == 0 || h.Known), malformed)
	wire.Require((r.Frame != nil) == (!p.OwnBasis || p.Surveyed > 0), malformed)
	if r.Frame != nil {
		p.Frame = frameOf(*r.Frame)
		wire.Require(!p.OwnBasis || p.Frame.Space.Graph == nil, malformed)
	}
	if p.Surveyed == 0 {
		sized(p.Frame.Axes, 0)
		return p
	}
	sized(p.Frame.Axes, len(h.Times))
	p.Ranges = convertAll(sized(r.Ranges, len(h.Covariates)), histogramOf)
	if p.Surveyed == 2 {
		for _, o := range sized(r.Outlines, len(h.Covariates)) {
			p.Outlines = append(p.Outlines, term.Outline{Skewed: o.Skewed, Spline: splineOf(o.Spline)})
		}
	}
	return p
}

func recipeOf(r v1.Recipe) spatial.Recipe {
	knots := moran.Coords{X: r.X, Y: sized(r.Y, len(r.X)), LonLat: r.LonLat}
	return spatial.Recipe{Kernel: kernelOf(r.Kernel), Rank: r.Rank, Threshold: r.Threshold, Range: r.Range, Knots: knots}
}

func optionsRecord(p *streaming.Plan) v1.Options {
	o := &p.Terms
	r := v1.Options{
		Seed:            p.Seed,
		OwnBasis:        p.OwnBasis,
		Timed:           p.Timed,
		Constant:        o.Space.Constant,
		AllConstant:     o.Space.AllConstant,
		SelectCurves:    o.NVC.Select,
		KeepCurves:      o.NVC.Keep,
		SelectAllCurves: o.NVC.SelectAll,
		KeepAllCurves:   o.NVC.KeepAll,
		Knots:           o.NVC.Knots,
		Separate:        o.Time.Separate,
		TimeConstant:    o.Time.Constant,
		TimeKeep:        o.Time.Keep,
		TimeRank:        o.Time.Rank,
	}
	for _, name := range slices.Sorted(maps.Keys(o.Time.Periods)) {
		r.Periods = append(r.Periods, v1.Named{Name: name, Value: o.Time.Periods[name]})
	}
	return r
}

func termOptionsOf(r v1.Options) term.Options {
	wire.Require(r.Knots <= term.MostKnots, "there are too many knots")
	o := term.Options{
		Space: term.Space{Constant: r.Constant, AllConstant: r.AllConstant},
		NVC: moran.NVC{
			Select:    r.SelectCurves,
			Keep:      r.KeepCurves,
			SelectAll: r.SelectAllCurves,
			KeepAll:   r.KeepAllCurves,
			Knots:     r.Knots,
		},
		Time: moran.Time{
			Periods:  map[string]float64{},
			Constant: r.TimeConstant,
			Keep:     r.TimeKeep,
			Separate: r.Separate,
			Rank:     r.TimeRank,
		},
	}
	for _, period := range r.Periods {
		o.Time.Periods[period.Name] = period.Value
	}
	return o
}

func tallyRecord(t batch.Tally) v1.Tally { return v1.Tally{Rows: t.Rows, Hash: t.Hash} }

func tallyOf(r v1.Tally) batch.Tally {
	wire.Require(r.Rows <= math.MaxInt/4, "a number is out of range") // so that a few can be added
	return batch.Tally{Rows: r.Rows, Hash: r.Hash}
}

func histogramRecord(h spline.Histogram) v1.Histogram {
	r := v1.Histogram{Min: h.Min, Max: h.Max}
	for _, b := range h.Bins {
		r.Bins = append(r.Bins, v1.Bin{Index: b.Index, Count: b.Count, Sum: b.Sum, Min: b.Min, Max: b.Max})
	}
	return r
}

func histogramOf(r v1.Histogram) spline.Histogram {
	h := spline.Histogram{Min: r.Min, Max: r.Max}
	last := -1
	for _, b := range r.Bins {
		inItsPlace := math.Abs(b.Sum/b.Count*spline.Resolution-float64(b.Index)) < 1
		wire.Require(b.Index > last && b.Index <= spline.Resolution && b.Count >= 1 && inItsPlace, "a histogram is malformed")
		last = b.Index
		h.Bins = append(h.Bins, spline.Bin{Index: b.Index, Count: b.Count, Sum: b.Sum, Min: b.Min, Max: b.Max})
	}
	return h
}
