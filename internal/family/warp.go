package family

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/store"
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
	// InSlope is the derivatives of In by λ.
	InSlope Affine
}

// Affine is (x - Centre) / Scale.
type Affine struct{ Centre, Scale float64 }

// layers returns their part of Theta.
func (w *Warp) layers() []float64 {
	if w.BoxCox {
		return w.Theta[1:]
	}
	return w.Theta
}

// Layered reports whether there is a layer.
func (w *Warp) Layered() bool { return len(w.layers()) > 0 }

// WithLayer returns the warp with one more, which as yet bends nothing. It will do so most where the
// present output is within a scale of a centre. The first layer has no such choice.
func (w Warp) WithLayer(at Affine) Warp {
	w.Theta = slices.Clip(w.Theta)
	if w.Layered() {
		logB := max(-4, min(4, -math.Log(at.Scale)))
		w.Theta = append(w.Theta, max(-10, min(10, -at.Centre*math.Exp(logB))), logB)
	}
	w.Theta = append(w.Theta, 0, 0)
	return w
}

// MostLambda bounds the size of λ.
const MostLambda = 5

// Bounds returns those of Theta. Without them a layer could put a spike of density on one value.
func (w *Warp) Bounds() (lo, hi []float64) {
	if w.BoxCox {
		hi = []float64{MostLambda}
	}
	for k := range w.layers() {
		hi = append(hi, [...]float64{3, 6, 10, 4}[k%4])
	}
	lo = slices.Clone(hi)
	simd.Scale(lo, -1)
	return lo, hi
}

// Power returns the Box-Cox step at y, with its derivative by λ, and log(y/Unit).
func (w *Warp) Power(y float64) (z, slope, u float64) {
	u = math.Log(y / w.Unit)
	x := w.Theta[0] * u
	if math.Abs(x) < 1e-4 {
		return u * (1 + x/2 + x*x/6), u * u * (0.5 + x/3 + x*x/8), u
	}
	rise := math.Expm1(x)
	return u * rise / x, u * u * (1 + rise - rise/x) / x, u
}

// Apply returns g(y) and log g′(y). It sets dz and dl, unless they are nil, to their derivatives by Theta.
func (w *Warp) Apply(y float64, dz, dl []float64) (z, logSlope float64) {
	if dz == nil {
		var room [2][4*MostLayers - 1]float64
		dz = room[0][:len(w.Theta)]
		dl = room[1][:len(w.Theta)]
	}
	clear(dz)
	clear(dl)
	first := len(w.Theta) - len(w.layers())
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
	for k := first; k < len(w.Theta); k += 4 {
		if k > first {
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
		c := math.Exp(w.Theta[k])
		root := math.Sqrt(1 + z*z)
		u := math.Asinh(z)
		sinh := math.Sinh(c*u - w.Theta[k+1])
		cosh := math.Sqrt(1 + sinh*sinh)
		for j := range k {
			dz[j], dl[j] = cosh*c/root*dz[j], dl[j]+(sinh/cosh*c-z/root)/root*dz[j]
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

// Invert returns the y of z, and dy/dz. Box-Cox reaches only one side of -1/λ. Beyond it y is 0 for
// λ > 0. For λ < 0 it would be infinite, and stops at ten times Top.
func (w *Warp) Invert(z float64) (y, slope float64) {
	y = w.Out.Centre + w.Out.Scale*z
	slope = w.Out.Scale
	for layers := w.layers(); len(layers) > 0; layers = layers[:max(0, len(layers)-4)] {
		k := len(layers) - 2
		c := math.Exp(layers[k])
		x := math.Sinh(max(-100, min(100, (math.Asinh(y)+layers[k+1])/c)))
		y, slope = x, slope*math.Sqrt((1+x*x)/(1+y*y))/c
		if k > 0 {
			b := math.Exp(layers[k-1])
			y, slope = (y-layers[k-2])/b, slope/b
		}
	}
	y = w.In.Centre + w.In.Scale*y
	slope *= w.In.Scale
	if !w.BoxCox {
		return y, slope
	}
	lambda, u := w.Theta[0], y
	if lambda != 0 {
		u = math.Log1p(max(-1, lambda*y)) / lambda
	}
	x := w.Unit * math.Exp(min(u, 100))
	switch {
	case lambda < 0 && x > 10*w.Top:
		return 10 * w.Top, 0
	case x == 0:
		return 0, 0
	default:
		return x, slope * x / (1 + lambda*y)
	}
}

func (w *Warp) code(c *store.Codec, boxCox bool, layers int) {
	count := max(0, 4*layers-2)
	if boxCox {
		count++
	}
	c.Floats(&w.Theta, count)
	c.Float(&w.Unit, &w.Top, &w.In.Centre, &w.In.Scale, &w.Out.Centre, &w.Out.Scale)
	if c.Reading() {
		w.BoxCox = boxCox
	}
	c.Require(min(w.Unit, w.In.Scale, w.Out.Scale) > 0, "the warp is malformed")
}
