package vecchia_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/noise/vecchia"
	"github.com/gomoran/moran/internal/sys/parallel"
)

var solo parallel.Team

// setting is a kind of rows.
type setting struct {
	space, slopes int
	times         []int
	repeats       int // rows at every third place
	weighted, mid bool
}

var settings = map[string]setting{
	"plain":           {space: 2},
	"slopes":          {space: 2, slopes: 2, weighted: true},
	"mid range":       {space: 2, slopes: 1, mid: true},
	"repeated":        {space: 2, repeats: 3, weighted: true, mid: true},
	"repeated slopes": {space: 2, slopes: 1, repeats: 4, weighted: true},
	"globe and time":  {space: 3, times: []int{1, 2}, mid: true},
}

func (s setting) sample(rng *rand.Rand, places int) (out vecchia.Sample) {
	var placeOf []int
	for place := range places {
		count := 1
		if place%3 == 0 {
			count = max(1, s.repeats)
		}
		placeOf = append(placeOf, slices.Repeat([]int{place}, count)...)
	}
	axes := s.space
	for _, coordinates := range s.times {
		axes += coordinates
	}
	for range axes {
		own := fixture.Normal(rng, places)
		var axis []float64
		for _, place := range placeOf {
			axis = append(axis, own[place])
		}
		out.Points = append(out.Points, axis)
	}
	out.X = [][]float64{slices.Repeat([]float64{1}, len(placeOf))}
	for range s.slopes {
		out.X = append(out.X, fixture.Normal(rng, len(placeOf)))
	}
	if s.weighted {
		out.Weights = floats.Span(make([]float64, len(placeOf)), 0.3, 1.7)
	}
	return out
}

// scorer returns the likelihood of some rows, and a θ with no special value.
func (s setting) scorer(rng *rand.Rand, sample vecchia.Sample, neighbors int) (*vecchia.Scorer, []float64) {
	readings := vecchia.NewReadings(solo, sample)
	p := vecchia.NewParameters(readings, s.times)
	theta := p.Starts(20)[0]
	if s.mid {
		p, theta = p.WithMidRange(theta)
	}
	floats.AddScaled(theta, 0.4, fixture.Normal(rng, len(theta)))
	l := vecchia.NewLayout(solo, readings, p.Kernel(theta).Metric)
	return &vecchia.Scorer{Parameters: p, Layout: l, Runs: l.Link(solo, l.Runs(), neighbors)}, theta
}

// plainCovariance returns that of the process between two sets of rows, by the formula in the package's comment.
func plainCovariance(k vecchia.Kernel, a, b vecchia.Sample) *mat.Dense {
	c := mat.NewDense(a.Len(), b.Len(), nil)
	c.Apply(func(i, j int, _ float64) float64 {
		var offset []float64
		for axis := range a.Points {
			offset = append(offset, a.Points[axis][i]-b.Points[axis][j])
		}
		var d, amplitude float64
		for axis := range offset {
			d = math.Hypot(d, floats.Dot(k.Metric.Row(axis), offset))
		}
		for column, v := range k.Variances {
			amplitude += v * a.X[column][i] * b.X[column][j]
		}
		return amplitude * ((1-k.MidShare)*fixture.Matern(k.Smoothness, d) + k.MidShare*math.Exp(-d/vecchia.MidRange))
	}, c)
	return c
}

func plainFactor(t *testing.T, k vecchia.Kernel, s vecchia.Sample) *mat.Cholesky {
	c := plainCovariance(k, s, s)
	for i := range s.Len() {
		c.Set(i, i, c.At(i, i)+k.Nugget/s.Weight(int32(i)))
	}
	var chol mat.Cholesky
	if !chol.Factorize(mat.NewSymDense(s.Len(), c.RawMatrix().Data)) {
		t.Fatal("the covariance is not positive definite")
	}
	return &chol
}

func eachSetting(t *testing.T, test func(*testing.T, setting, *rand.Rand)) {
	for name, s := range settings {
		t.Run(name, func(t *testing.T) { test(t, s, rand.New(rand.NewPCG(uint64(len(name)), 1))) })
	}
}

func TestWithEveryNeighbourTheLikelihoodIsExact(t *testing.T) {
	eachSetting(t, func(t *testing.T, s setting, rng *rand.Rand) {
		sample := s.sample(rng, 45)
		n := sample.Len()
		scorer, theta := s.scorer(rng, sample, n)
		y := mat.NewVecDense(n, fixture.Normal(rng, n))
		chol := plainFactor(t, scorer.Kernel(theta), sample)
		var solved mat.VecDense
		fixture.Must(0, chol.SolveVecTo(&solved, y))
		want := -chol.LogDet()/2 - float64(n)/2*(1+math.Log(2*math.Pi*mat.Dot(y, &solved)/float64(n)))

		got := scorer.Evaluate(solo, theta, scorer.Layout.Read(solo, y.RawVector().Data)).LogLik - scorer.LogPrior(theta)
		for _, w := range sample.Weights {
			got += math.Log(w) / 2
		}
		fixture.Near(t, "ℓ", got, want, 1e-5)
	})
}

func TestTheGradientIsThatOfTheLikelihood(t *testing.T) {
	eachSetting(t, func(t *testing.T, s setting, rng *rand.Rand) {
		sample := s.sample(rng, 300)
		scorer, theta := s.scorer(rng, sample, 9)
		scorer.Runs = scorer.Runs.Sample(64)
		for _, v := range fixture.Normal(rng, scorer.Layout.Len()) {
			scorer.Precisions = append(scorer.Precisions, math.Exp(v/3))
		}
		r := scorer.Layout.Read(solo, fixture.Normal(rng, sample.Len()))
		for i, got := range scorer.Evaluate(solo, theta, r).Gradient {
			const h = 1e-4
			at := func(step float64) float64 {
				moved := slices.Clone(theta)
				moved[i] += step
				return scorer.Evaluate(solo, moved, r).LogLik
			}
			want := (at(h) - at(-h)) / (2 * h)
			fixture.Near(t, fmt.Sprint("the slope in element ", i), got, want, 1e-4*(1+math.Abs(want)))
		}
	})
}

func TestWithEveryNeighbourPredictionIsExact(t *testing.T) {
	eachSetting(t, func(t *testing.T, s setting, rng *rand.Rand) {
		old := s.sample(rng, 30)
		fresh := s.sample(rng, 12)
		fresh.Weights = nil
		scorer, theta := s.scorer(rng, old, 1)
		k := scorer.Kernel(theta)
		y := fixture.Normal(rng, old.Len())
		readings := scorer.Layout.Read(solo, y).Readings

		across := plainCovariance(k, old, fresh)
		var weights, left mat.Dense
		var means mat.VecDense
		fixture.Must(0, plainFactor(t, k, old).SolveTo(&weights, across))
		means.MulVec(weights.T(), mat.NewVecDense(len(y), y))
		left.Mul(across.T(), &weights)
		left.Sub(plainCovariance(k, fresh, fresh), &left)

		p := vecchia.NewPredictor(scorer.Layout, k, 200)
		kriger := p.NewKriger(vecchia.Targets{Points: fresh.Points, Count: 1, Multipliers: func(f []float64, i int32, _ int) {
			for column := range f {
				f[column] = fresh.X[column][i]
			}
		}})
		tour := p.Tour(solo, fresh.Points)
		kriger.At(tour)
		for place, i := range tour {
			fixture.Near(t, "a mean", kriger.Targets[0].Apply(place, readings), means.AtVec(int(i)), 1e-6)
			fixture.Near(t, "a variance", kriger.Targets[0].Variances[place], left.At(int(i), int(i)), 1e-6)
		}

		shares := mat.NewVecDense(fresh.Len(), fixture.Normal(rng, fresh.Len()))
		mean, variance := p.Joint(solo, fresh).Sum(shares.RawVector().Data)
		fixture.Near(t, "the mean of a sum", mean.Apply(0, readings), mat.Dot(shares, &means), 1e-5)
		fixture.Near(t, "the variance of a sum", variance, mat.Inner(shares, &left, shares), 1e-5)
	})
}

func ExampleScorer_Evaluate() {
	// A surface with some noise is far more likely under a process than as independent values.
	rng := rand.New(rand.NewPCG(1, 1))
	c := moran.Coords{X: fixture.Normal(rng, 2000), Y: fixture.Normal(rng, 2000)}
	y := fixture.Field(c, 0.5, 0.3, 1)
	floats.AddScaled(y, 0.3, fixture.Normal(rng, len(y)))

	readings := vecchia.NewReadings(solo, vecchia.Sample{Points: [][]float64{c.X, c.Y}, X: [][]float64{slices.Repeat([]float64{1}, len(y))}})
	p := vecchia.NewParameters(readings, nil)
	theta := p.Starts(100)[0]
	layout := vecchia.NewLayout(solo, readings, p.Kernel(theta).Metric)
	s := vecchia.Scorer{Parameters: p, Layout: layout, Runs: layout.Link(solo, layout.Runs(), 30)}
	r := layout.Read(solo, y)
	fmt.Println(s.Evaluate(solo, theta, r).LogLik > s.Independent(r)+500)
	// Output: true
}
