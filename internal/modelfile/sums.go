package modelfile

import (
	"io"
	"maps"
	"math"
	"slices"
	"sort"

	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/gram"
	"github.com/gomoran/moran/internal/modelfile/v1"
	"github.com/gomoran/moran/internal/modelfile/v2"
	"github.com/gomoran/moran/internal/modelfile/wire"
	"github.com/gomoran/moran/internal/noise"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/streaming"
)

// SaveSurvey writes a survey, with its plan.
func SaveSurvey(w io.Writer, s *streaming.Survey) error {
	sample := v1.Sample{Tally: tallyRecord(s.Tally), Histograms: convertAll(s.Histograms, histogramRecord)}
	for k, sketch := range []spatial.Sketch{s.Places, s.Times[0], s.Times[1]} {
		c := sketch.Coords(false)
		for i := range c.X {
			sample.Sketches[k] = append(sample.Sketches[k], [2]float64{c.X[i], c.Y[i]})
		}
	}
	return v2.Save(w, v2.KindSurvey, v2.Survey{Plan: planRecord(s.Plan), Sample: sample})
}

// LoadSurvey reads a survey.
func LoadSurvey(r io.Reader) (*streaming.Survey, error) {
	record, err := v2.LoadSurvey(r)
	return restore(record, err, surveyOf)
}

func surveyOf(r v2.Survey) *streaming.Survey {
	s := &streaming.Survey{Plan: planOf(r.Plan), Tally: tallyOf(r.Sample.Tally)}
	wire.Require(s.Plan.Surveys() > 0, "the plan needs no survey")
	if s.Tally.Rows == 0 {
		return s
	}
	wire.Require(s.Plan.Header.Known, "the columns are missing")
	s.Places = spatial.SketchOf(r.Sample.Sketches[0])
	s.Times[0] = spatial.SketchOf(r.Sample.Sketches[1])
	s.Times[1] = spatial.SketchOf(r.Sample.Sketches[2])
	s.Histograms = convertAll(sized(r.Sample.Histograms, len(s.Plan.Header.Covariates)), histogramOf)
	return s
}

// SaveSums writes some sums, with their plan.
func SaveSums(w io.Writer, s *streaming.Sums) error {
	r := v2.Sums{Plan: planRecord(s.Plan), Tally: tallyRecord(s.Tally)}
	if s.Len() == 0 {
		return v2.Save(w, v2.KindSums, r)
	}
	r.Terms = termRecords(&s.Design)
	p := s.Products
	r.Products = &v1.Products{
		Columns:     convertAll(s.Design.Columns, columnRecord),
		Y:           columnRecord(s.Y.Column),
		Trend:       s.Y.Trend,
		MeanWeight:  s.Noise.Mean,
		SumLogW:     p.SumLogW,
		G:           triangleOf(p.G),
		Levels:      flatten(p.Levels),
		KernelMeans: s.KernelMeans,
	}
	for _, pair := range slices.SortedFunc(maps.Keys(p.Shared), gram.LevelPair.Compare) {
		r.Products.Shared = append(r.Products.Shared, v1.Shared{
			Levels: uint64(pair.Lower)<<32 | uint64(pair.Upper),
			Weight: p.Shared[pair],
		})
	}
	return v2.Save(w, v2.KindSums, r)
}

// LoadSums reads some sums.
func LoadSums(r io.Reader) (*streaming.Sums, error) {
	record, err := v2.LoadSums(r)
	return restore(record, err, sumsOf)
}

func sumsOf(r v2.Sums) *streaming.Sums {
	plan := planOf(r.Plan)
	wire.Require(plan.Surveys() == 0 && len(plan.Frame.Axes) == len(plan.Header.Times), "the plan is not complete")
	s := &streaming.Sums{Plan: plan, Tally: tallyOf(r.Tally)}
	if s.Len() == 0 {
		return s
	}
	p := r.Products
	wire.Require(p != nil, "the inner products are missing")
	wire.Require(p.MeanWeight > 0, "the weights are not positive")
	s.Design = designOf(plan.Frame, p.Columns, r.Terms, len(p.G))
	d := &s.Design
	wire.Require(slices.Equal(d.Covariates(), plan.Header.Covariates), "the columns are not those of the plan")
	for place, l := range sized(d.Groups, len(plan.Header.Groups)) {
		wire.Require(l.Place == place && l.Name == plan.Header.Groups[place] && !l.Absorbed, "the groups are not those of the plan")
	}
	s.Y = design.Response{Column: columnOf(p.Y), Trend: sized(p.Trend, len(d.Columns))}
	s.Noise = noise.Weights{Mean: p.MeanWeight}
	if plan.Recentres() {
		s.KernelMeans = sized(p.KernelMeans, len(plan.Frame.Space.Mean))
	}

	size := streaming.Columns(d)
	s.Products = &gram.Products{
		G:       squareOf(p.G, size),
		Levels:  matrixOf(p.Levels, d.Levels, size+1),
		Shared:  sharedOf(p.Shared, d),
		N:       s.Len(),
		SumLogW: p.SumLogW,
	}
	s.Products.G.Mirror()
	return s
}

func sharedOf(records []v1.Shared, d *design.Design) map[gram.LevelPair]float64 {
	// groupOf returns the place of a level's group, or their number for a level that is in none.
	groupOf := func(level uint64) int {
		return sort.Search(len(d.Groups), func(k int) bool { return level < uint64(d.Groups[k].First+len(d.Groups[k].Labels)) })
	}
	shared := map[gram.LevelPair]float64{}
	for _, r := range records {
		lower := r.Levels >> 32
		upper := r.Levels & math.MaxUint32
		wire.Require(groupOf(lower) < groupOf(upper) && groupOf(upper) < len(d.Groups), "two levels cannot share rows")
		shared[gram.LevelPair{Lower: int32(lower), Upper: int32(upper)}] = r.Weight
	}
	return shared
}
