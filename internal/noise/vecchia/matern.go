package vecchia

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/gomoran/moran/internal/linalg/simd"
)

// A Matérn correlation of smoothness ν is a mixture of Gaussian ones. In the squared distance t,
//
//	M(t) = E exp(-t/2u),  u ~ Gamma(shape ν, rate ν)
//
// which is exp(-√t) for ν = ½. The trapezoid rule in log u gives that mean to twelve digits with no Bessel
// function, and its derivatives in t and ν likewise. Cubic pieces then hold them to 2e-8.

const (
	// The pieces span these powers of 2 in t. M counts as 1 below them, within a billionth of the range, and
	// as 0 above, at 41 times the mid range.
	leastOctave = -60
	mostOctave  = 24

	// The rule has two nodes for each doubling of u. They reach from where exp(-t/2u) is 0 for the least t, to
	// where the density of u is 0 for the mid range.
	nodesPerOctave = 2
	leastNode      = nodesPerOctave * (leastOctave - 7)
	mostNode       = nodesPerOctave * (mostOctave - 2)
	nodes          = mostNode - leastNode + 1
)

// matern is a correlation function and its derivative, as functions of the squared distance.
type matern struct {
	value, byDistance simd.Cubic
}

// mixture is the rule's weights for a Matérn function of some range, and for its derivative in log ν.
type mixture struct {
	weights, bySmoothness []float64
}

func newMixture(nu, reach float64) (m mixture) {
	logGamma, _ := math.Lgamma(nu)
	digamma := mathext.Digamma(nu)
	step := math.Ln2 / nodesPerOctave
	for node := leastNode; node <= mostNode; node++ {
		const negligible = -200 // as a log density; it keeps subnormal numbers out of the sums
		logU := step*float64(node) - 2*math.Log(reach)
		u := math.Exp(logU)
		logDensity := nu*(math.Log(nu)+logU-u) - logGamma
		weight := 0.0
		if logDensity > negligible {
			weight = step * math.Exp(logDensity)
		}
		m.weights = append(m.weights, weight)
		m.bySmoothness = append(m.bySmoothness, weight*nu*(math.Log(nu)+1+logU-u-digamma))
	}
	return m
}

// Exponential is the smoothness of the exponential function.
const Exponential = 0.5

// gaussians holds exp(-t/2u) and its derivative in log t, at the start of every piece and every node. Both
// depend on t/u alone, so the octaves share them.
type gaussians struct {
	values, slopes [simd.PiecesPerOctave][]float64
}

func newGaussians() *gaussians {
	const negligible = 200 // as an exponent
	g := new(gaussians)
	count := nodes + nodesPerOctave*(mostOctave-leastOctave)
	ratios := make([]float64, count)
	for k := range ratios {
		ratios[k] = math.Exp2(mostOctave-float64(leastNode+k)/nodesPerOctave) / 2
	}
	for j := range simd.PiecesPerOctave {
		exponents := make([]float64, count)
		for k, ratio := range ratios {
			exponents[k] = min(negligible, ratio*pieceStart(j))
		}
		g.values[j] = append([]float64(nil), exponents...)
		simd.ExpNeg(g.values[j], 1)
		simd.Mul(exponents, exponents, g.values[j])
		simd.Scale(exponents, -1)
		g.slopes[j] = exponents
	}
	return g
}

// pieceStart returns where piece j of the octave from 1 to 2 starts.
func pieceStart(j int) float64 { return 1 + float64(j)/simd.PiecesPerOctave }

// tabulate returns the mixture with some weights, as cubic pieces that match its values and slopes at their ends.
func (g *gaussians) tabulate(weights []float64, atZero float64) simd.Cubic {
	// at returns the value and the derivative in log t at the start of a piece.
	at := func(piece int) (value, slope float64) {
		j := piece % simd.PiecesPerOctave
		first := nodesPerOctave * (mostOctave - leastOctave - piece/simd.PiecesPerOctave)
		return simd.Dot(weights, g.values[j][first:]), simd.Dot(weights, g.slopes[j][first:])
	}
	const width = 1.0 / simd.PiecesPerOctave
	pieces := make([][4]float64, simd.PiecesPerOctave*(mostOctave-leastOctave))
	pieces[0][0] = atZero
	nextValue, nextSlope := at(1)
	for piece := 1; piece < len(pieces)-1; piece++ {
		j := piece % simd.PiecesPerOctave
		value := nextValue
		slope := nextSlope / pieceStart(j)
		nextValue, nextSlope = at(piece + 1)
		endSlope := nextSlope / pieceStart(j+1)
		secant := (nextValue - value) / width
		pieces[piece] = [4]float64{value, slope, (3*secant - 2*slope - endSlope) / width, (slope + endSlope - 2*secant) / (width * width)}
	}
	return simd.Cubic{Least: math.Exp2(leastOctave), Pieces: pieces}
}

// derivative returns the derivative of some pieces.
func derivative(f simd.Cubic) simd.Cubic {
	pieces := make([][4]float64, len(f.Pieces))
	for piece, c := range f.Pieces {
		perUnit := math.Ldexp(1, -leastOctave-piece/simd.PiecesPerOctave)
		pieces[piece] = [4]float64{perUnit * c[1], perUnit * 2 * c[2], perUnit * 3 * c[3]}
	}
	return simd.Cubic{Least: f.Least, Pieces: pieces}
}

func newMatern(c Correlation) *matern {
	weights := newMixture(c.Smoothness, 1).weights
	if c.MidShare > 0 {
		simd.Scale(weights, 1-c.MidShare)
		simd.AddScaled(weights, c.MidShare, newMixture(Exponential, MidRange).weights)
	}
	value := newGaussians().tabulate(weights, 1)
	return &matern{value: value, byDistance: derivative(value)}
}

// reach returns the distance at which the correlation has fallen to some level.
func (m *matern) reach(level float64) float64 {
	const halvings = 50 // which leave twelve digits
	lo, hi := float64(leastOctave), float64(mostOctave)
	for range halvings {
		middle := (lo + hi) / 2
		at := []simd.Batch{{math.Exp2(middle)}}
		m.value.Eval(at, at)
		if at[0][0] > level {
			lo = middle
		} else {
			hi = middle
		}
	}
	return math.Exp2(lo / 2)
}
