package reml

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/gram"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/meigen"
)

// sample is a model in plain form, with a variable in each row of its matrices.
type sample struct {
	basis, multipliers, plain dense.Mat
	weight, decay             []float64
	ml                        bool
}

// draw returns a problem meant to have several maxima. Half are subsets of the
// Boston data. The rest have surfaces of mixed scales or none, on covariates
// that may be far from 0, alike, dummies or smooth in space.
func draw(seed uint64) sample {
	rng := rand.New(rand.NewPCG(seed, 7))
	var d *moran.Data
	if seed%2 == 0 {
		d = drawBoston(rng)
	} else {
		d = drawSurfaces(rng)
	}
	b := fixture.Must(meigen.Exact(context.Background(), d.Coords, &meigen.Options{Kernel: meigen.Kernel(rng.IntN(2))}))
	n := len(d.Y)
	e := fixture.Must(b.At(d.Coords)).RawMatrix()
	s := sample{
		basis: dense.View(n, e.Cols, e.Data).T(), plain: dense.New(len(d.X)+2, n),
		weight: slices.Repeat([]float64{1}, n), ml: rng.IntN(4) == 0,
	}
	copy(s.plain.Row(0), s.weight)
	for j, x := range d.X {
		floats.ScaleTo(s.plain.Row(j+1), math.Sqrt(float64(n))/floats.Norm(x.Values, 2), x.Values)
	}
	copy(s.plain.Row(len(d.X)+1), d.Y)
	floats.AddConst(-stat.Mean(d.Y, nil), s.plain.Row(len(d.X)+1))
	s.multipliers = s.plain.RowSlice(0, 1+min(len(d.X), rng.IntN(5)))
	if rng.IntN(4) == 0 {
		for i := range s.weight {
			s.weight[i] = 0.2 + rng.ExpFloat64()
		}
	}
	for _, lambda := range b.Values() {
		s.decay = append(s.decay, math.Log(lambda/b.Values()[0])/2)
	}
	return s
}

func drawBoston(rng *rand.Rand) *moran.Data {
	names := []string{"crim", "nox", "rooms", "age", "dis", "tax", "ptratio", "lstat"}
	rng.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
	return fixture.Must(fixture.Boston(names[:2+rng.IntN(5)]...).Subset(rng.Perm(506)[:150+rng.IntN(357)]))
}

func drawSurfaces(rng *rand.Rand) *moran.Data {
	n := 80 + rng.IntN(400)
	d := &moran.Data{Y: fixture.Normal(rng, n), Coords: moran.Coords{X: fixture.Normal(rng, n), Y: fixture.Normal(rng, n)}}
	surface := func() []float64 {
		z := make([]float64, n)
		for range rng.IntN(3) {
			size := math.Exp(rng.NormFloat64() - 0.5)
			a := math.Exp(2.5*rng.Float64() - 1)
			phase := 7 * rng.Float64()
			for i := range z {
				z[i] += size * math.Sin(a*d.Coords.X[i]+phase) * math.Cos(a*d.Coords.Y[i]-phase)
			}
		}
		return z
	}
	floats.Add(d.Y, surface())
	for j := range 1 + rng.IntN(4) {
		x := fixture.Normal(rng, n)
		switch rng.IntN(5) {
		case 0:
			floats.AddConst(math.Exp(3*rng.Float64()), x)
		case 1:
			floats.AddScaled(x, 3, surface())
		case 2:
			for i := range x {
				x[i] = max(0, math.Copysign(1, d.Coords.X[i]+x[i]/3))
			}
		case 3:
			if j > 0 {
				floats.AddScaled(x, 3, d.X[j-1].Values)
			}
		}
		d.X = append(d.X, moran.Column{Values: x})
		effect := surface()
		floats.Mul(effect, x)
		floats.AddScaled(d.Y, math.Sqrt(float64(n))/floats.Norm(x, 2), effect)
	}
	return d
}

func (s sample) shape() gram.Shape {
	shape := gram.Shape{Layout: gram.Layout{Widths: []int{s.basis.Rows}}, Plain: s.plain.Rows}
	for k := range s.multipliers.Rows {
		shape.Runs = append(shape.Runs, gram.Run{Multiplier: k})
	}
	return shape
}

func (s sample) tile(lo, hi int) gram.Tile {
	return gram.Tile{
		Layout:      s.shape().Layout,
		Basis:       s.basis.ColSlice(lo, hi),
		Multipliers: s.multipliers.ColSlice(lo, hi),
		Plain:       s.plain.ColSlice(lo, hi),
		Weight:      s.weight[lo:hi],
	}
}

func (s sample) problem(optional bool) *Problem {
	sums := gram.NewAccumulator(s.shape())
	sums.Add(parallel.Team{}, s.tile(0, len(s.weight)))
	terms := slices.Repeat([]Prior{{Decay: s.decay, Optional: optional}}, s.multipliers.Rows)
	terms[0].Optional = false
	return NewProblem(sums.Products(parallel.Team{}, slices.Repeat(dense.Diagonal{dense.Identity(s.basis.Rows)}, len(terms))), 0, terms, s.ml)
}

// design returns [Z X y]ᵀ in full.
func (s sample) design() *mat.Dense {
	rank := s.basis.Rows
	random := s.multipliers.Rows * rank
	d := dense.New(random+s.plain.Rows, len(s.weight))
	for j := range random {
		floats.MulTo(d.Row(j), s.basis.Row(j%rank), s.multipliers.Row(j/rank))
	}
	d.RowSlice(random, d.Rows).Copy(s.plain)
	return mat.NewDense(d.Rows, d.Cols, d.Data)
}

// anywhere returns random parameters, of every scale that matters.
func (p *Problem) anywhere(rng *rand.Rand) []Param {
	at := make([]Param, len(p.terms))
	for k, t := range p.terms {
		at[k] = Param{t.unit - 1 + 6*rng.Float64(), math.Expm1(3 * rng.Float64() * rng.Float64())}
	}
	return at
}
