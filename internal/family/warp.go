package family

import (
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/simd"
)

// Warp is a rising function z = g(y) that makes a response Gaussian:
//
//	y → Box-Cox → In → layer → a + b· → layer → … → Out,  layer(x) = sinh(c asinh x - d)
type Warp struct {
	BoxCox bool
	// Theta is λ, if there is one; log c and d of the first layer; and a, log b, log c and d of each other.
	Theta     []float64
	Unit, Top float64 // the geometric mean of y, and its largest value
	In, Out   Affine
	// InSlope is the derivatives of In by λ. Only a fit needs them.
	InSlope Affine
}

// Unfinished returns the warp without the standardisation of its output, so that a fit can climb from it again.
func (w Warp) Unfinished() Warp {
	w.Out = Affine{Scale: 1}
	return w
}

// Affine is the map (x - Centre) / Scale.
type Affine struct{ Centre, Scale float64 }

// MostLayers bounds the layers of a warp. One or two are usual.
const MostLayers = 10

// perLayer is the parameters of a layer. The first has only the last two.
const perLayer = 4

// WarpParameters returns the length of Theta for some options.
func WarpParameters(r moran.Response) int {
	count := max(0, perLayer*r.Layers-2)
	if r.BoxCox {
		count++
	}
	return count
}

// These bound the size of each parameter. Without them a layer could put a spike of density on one value.
const (
	// MostLambda bounds the size of λ.
	MostLambda = 5
	mostA      = 10
	mostLogB   = 4
	mostLogC   = 3
	mostD      = 6
)

// layers returns the layers' part of Theta.
func (w *Warp) layers() []float64 {
	if w.BoxCox {
		return w.Theta[1:]
	}
	return w.Theta
}

// Layered reports whether the warp has a layer.
func (w *Warp) Layered() bool { return len(w.layers()) > 0 }

// WithLayer returns the warp with one more layer, which as yet bends nothing. It will bend most where the
// present output is within a scale of a centre. The first layer has no such choice.
func (w Warp) WithLayer(at Affine) Warp {
	w.Theta = slices.Clip(w.Theta)
	if w.Layered() {
		logB := max(-mostLogB, min(mostLogB, -math.Log(at.Scale)))
		a := max(-mostA, min(mostA, -at.Centre*math.Exp(logB)))
		w.Theta = append(w.Theta, a, logB)
	}
	w.Theta = append(w.Theta, 0, 0)
	return w
}

// Bounds returns the bounds of Theta.
func (w *Warp) Bounds() (lo, hi []float64) {
	if w.BoxCox {
		hi = append(hi, MostLambda)
	}
	if w.Layered() {
		hi = append(hi, mostLogC, mostD)
	}
	for len(hi) < len(w.Theta) {
		hi = append(hi, mostA, mostLogB, mostLogC, mostD)
	}
	lo = slices.Clone(hi)
	simd.Scale(lo, -1)
	return lo, hi
}

// Power returns the Box-Cox step z = (exp(λu) - 1)/λ, its derivative by λ, and u = log(y/Unit).
func (w *Warp) Power(y float64) (z, slope, u float64) {
	const seriesLimit = 1e-4 // below it, three terms of the series lose fewer digits than the formula
	u = math.Log(y / w.Unit)
	x := w.Theta[0] * u
	if math.Abs(x) < seriesLimit {
		return u * (1 + x/2 + x*x/6), u * u * (0.5 + x/3 + x*x/8), u
	}
	rise := math.Expm1(x)
	return u * rise / x, u * u * (1 + rise - rise/x) / x, u
}

// Apply returns g(y) and log g′(y). It sets dz and dl, unless they are nil, to their derivatives by Theta.
func (w *Warp) Apply(y float64, dz, dl []float64) (z, logSlope float64) {
	if dz == nil {
		var unwanted [2][perLayer * MostLayers]float64
		dz = unwanted[0][:len(w.Theta)]
		dl = unwanted[1][:len(w.Theta)]
	}
	clear(dz)
	clear(dl)
	z = y
	if w.BoxCox {
		z, dz[0], dl[0] = w.Power(y)
		logSlope = (w.Theta[0]-1)*dl[0] - math.Log(w.Unit)
	}
	z = (z - w.In.Centre) / w.In.Scale
	logSlope -= math.Log(w.In.Scale * w.Out.Scale)
	if w.BoxCox {
		dz[0] = (dz[0] - w.InSlope.Centre - z*w.InSlope.Scale) / w.In.Scale
		dl[0] -= w.InSlope.Scale / w.In.Scale
	}
	first := len(w.Theta) - len(w.layers())
	for k := first; k < len(w.Theta); k += perLayer { // k is the place of a layer's log c
		if k > first { // z ← a + bz
			b := math.Exp(w.Theta[k-1])
			for j := range k - 2 {
				dz[j] *= b
			}
			dz[k-2] = 1
			dz[k-1] = b * z
			dl[k-1] = 1
			z = w.Theta[k-2] + b*z
			logSlope += w.Theta[k-1]
		}
		// z ← sinh(cu - d), for u = asinh z
		c := math.Exp(w.Theta[k])
		root := math.Sqrt(1 + z*z)
		u := math.Asinh(z)
		sinh := math.Sinh(c*u - w.Theta[k+1])
		cosh := math.Sqrt(1 + sinh*sinh)
		for j := range k {
			dl[j] += (sinh/cosh*c - z/root) / root * dz[j]
			dz[j] = cosh * c / root * dz[j]
		}
		dz[k] = cosh * c * u
		dl[k] = 1 + sinh/cosh*c*u
		dz[k+1] = -cosh
		dl[k+1] = -sinh / cosh
		z = sinh
		logSlope += math.Log(c * cosh / root)
	}
	for j := range dz {
		dz[j] /= w.Out.Scale
	}
	return (z - w.Out.Centre) / w.Out.Scale, logSlope
}

// mostExponent keeps an inverse, and its square, finite.
const mostExponent = 100

// Invert returns the y of z, and dy/dz.
func (w *Warp) Invert(z float64) (y, slope float64) {
	y = w.Out.Centre + w.Out.Scale*z
	slope = w.Out.Scale
	layers := w.layers()
	for k := len(layers) - 2; k >= 0; k -= perLayer {
		c := math.Exp(layers[k])
		x := math.Sinh(max(-mostExponent, min(mostExponent, (math.Asinh(y)+layers[k+1])/c)))
		slope = slope * math.Sqrt((1+x*x)/(1+y*y)) / c
		y = x
		if k > 0 {
			b := math.Exp(layers[k-1])
			y = (y - layers[k-2]) / b
			slope /= b
		}
	}
	y = w.In.Centre + w.In.Scale*y
	slope *= w.In.Scale
	if !w.BoxCox {
		return y, slope
	}
	return w.invertPower(y, slope)
}

// invertPower undoes Box-Cox, which reaches only one side of -1/λ. Beyond that y is 0 for λ > 0. For λ < 0
// it would be infinite, so it stops at some times the largest fitted value.
func (w *Warp) invertPower(z, slopeSoFar float64) (y, slope float64) {
	const mostTimesTop = 10
	lambda := w.Theta[0]
	u := z
	if lambda != 0 {
		u = math.Log1p(max(-1, lambda*z)) / lambda
	}
	y = w.Unit * math.Exp(min(u, mostExponent))
	switch {
	case lambda < 0 && y > mostTimesTop*w.Top:
		return mostTimesTop * w.Top, 0
	case y == 0:
		return 0, 0
	}
	return y, slopeSoFar * y / (1 + lambda*z)
}
