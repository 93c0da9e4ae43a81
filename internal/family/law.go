// Package family is the distributions of a response, given a predictor η: warped Gaussian, Poisson and
// binomial. It knows nothing of where η comes from.
package family

import (
	"fmt"
	"math"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/store"
	"github.com/gomoran/moran/internal/sys/job"
)

// MostLayers bounds those of a warp.
const MostLayers = 10

// Law is a response's options, and their estimates. The zero value is plain Gaussian.
type Law struct {
	moran.Response
	Warp                 Warp
	Dispersion, Deviance float64
	Marginal             Affine // the mean and SD of the warped response
	Exposed              bool   // the fit had offsets
}

// Plain reports a Gaussian response with no warp.
func (l *Law) Plain() bool { return l.Response == moran.Response{} }

// Warped reports one with a warp.
func (l *Law) Warped() bool { return l.BoxCox || l.Layers > 0 }

// Exact reports a Poisson or a binomial one.
func (l *Law) Exact() bool { return l.Family == moran.Poisson || l.Family == moran.Binomial }

// Known reports that no variance is estimated.
func (l *Law) Known() bool { return l.Exact() && !l.Overdispersed }

// Parameters returns how many the law adds to the σ of a plain one.
func (l *Law) Parameters() int {
	if l.Known() {
		return -1
	}
	return len(l.Warp.Theta)
}

// Validate refuses options that contradict each other.
func Validate(r moran.Response) error {
	l := (Law{Response: r})
	switch {
	case r.Layers < 0 || r.Layers > MostLayers:
		return job.Refuse(moran.ErrRange, "Response.Layers",
			"option Response.Layers is %d: it must lie in [0, %d]", r.Layers, MostLayers)
	case l.Warped() && r.Family != moran.Gaussian:
		return job.Refuse(moran.ErrMismatch, "Response",
			"a %v response cannot be warped: unset Response.BoxCox and Response.Layers", r.Family)
	case r.Overdispersed && r.Family == moran.Gaussian:
		return job.Refuse(moran.ErrMismatch, "Response.Overdispersed",
			"a Gaussian response cannot be overdispersed: choose a family for counts")
	}
	return job.OneOf("Response.Family", r.Family, moran.Gaussian, moran.LogGaussian, moran.Poisson, moran.Binomial)
}

// Observation is one row. Its exposure and its weight are 1 if the data have none.
type Observation struct{ Y, Exposure, Weight float64 }

// Rows is the columns that make observations. Any may be empty.
type Rows struct{ Y, Exposure, Weight []float64 }

// At returns row i.
func (r Rows) At(i int) Observation {
	o := Observation{Y: 0, Exposure: 1, Weight: 1}
	if len(r.Y) > 0 {
		o.Y = r.Y[i]
	}
	if len(r.Exposure) > 0 {
		o.Exposure = r.Exposure[i]
	}
	if len(r.Weight) > 0 {
		o.Weight = r.Weight[i]
	}
	return o
}

func whole(x float64) bool { return math.Abs(x-math.Round(x)) <= 0.01 }

// Check refuses rows that a response cannot have.
func Check(r moran.Response, d *moran.Data) error {
	if r.Family == moran.Gaussian && len(d.Offset) > 0 {
		return job.Refuse(moran.ErrUnsupported, "Offset",
			"Data.Offset is an exposure for counts, and this model is Gaussian: unset it, and subtract any known part from Y")
	}
	for i := 0; i < len(d.Y) && (r.BoxCox || r.Family != moran.Gaussian); i++ {
		o := Rows{Y: d.Y, Exposure: d.Offset, Weight: d.Weight}.At(i)
		fault := ""
		switch {
		case r.BoxCox && o.Y <= 0:
			fault = "Box-Cox needs it above 0; add a constant, or use layers alone"
		case r.BoxCox:
		case o.Y < 0:
			fault = "a count cannot be below 0"
		case r.Family == moran.Binomial && o.Y > o.Exposure:
			fault = fmt.Sprintf("successes must lie in [0, %v], the trials; give those in Data.Offset", o.Exposure)
		case (&Law{Response: r}).Known() && !whole(o.Y) && !whole(o.Y*o.Weight):
			fault = "a count must be whole; give counts with Data.Offset, or set Response.Overdispersed"
		}
		if fault != "" {
			return &moran.InputError{
				Kind:    moran.ErrRange,
				Name:    "Y",
				Row:     i,
				Message: fmt.Sprintf(`"Y" is %v in row %d (index %d): %s`, o.Y, i+1, i, fault),
			}
		}
	}
	return nil
}

// Fit returns the estimates.
func (l *Law) Fit() moran.ResponseFit {
	fit := moran.ResponseFit{Response: l.Response, Dispersion: l.Dispersion, Deviance: l.Deviance}
	if l.BoxCox {
		fit.Lambda = l.Warp.Theta[0]
	}
	return fit
}

// String describes a law that is not plain, in one line.
func (l *Law) String() string {
	s := map[moran.Family]string{
		moran.LogGaussian: "counts, by the log-Gaussian approximation",
		moran.Poisson:     "Poisson, with a log link",
		moran.Binomial:    "binomial, with a logit link",
	}[l.Family]
	if s != "" {
		return fmt.Sprintf("Response: %s; deviance %.6g, dispersion %.4g\n", s, l.Deviance, l.Dispersion)
	}
	if l.BoxCox {
		s = fmt.Sprintf("Box-Cox with λ = %.4f", l.Warp.Theta[0])
	}
	if l.BoxCox && l.Layers > 0 {
		s += ", and "
	}
	if l.Layers > 0 {
		s += fmt.Sprintf("%d sinh-arcsinh %s", l.Layers, "layers"[:min(6, 4+l.Layers)])
	}
	return "Response: warped by " + s + "\n"
}

// Code writes or reads the law.
func (l *Law) Code(c *store.Codec) {
	store.Int(c, &l.Family, int(moran.Binomial))
	store.Int(c, &l.Layers, MostLayers)
	c.Bool(&l.BoxCox, &l.Overdispersed, &l.Exposed)
	c.Float(&l.Dispersion, &l.Deviance)
	c.Require(Validate(l.Response) == nil && l.Dispersion >= 0, "the response is malformed")
	if l.Warped() {
		l.Warp.code(c, l.BoxCox, l.Layers)
		c.Float(&l.Marginal.Centre, &l.Marginal.Scale)
	}
}
