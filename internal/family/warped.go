package family

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"

	"github.com/gomoran/moran"
)

// warped is g(y) = η + ε, for a [Warp] g and normal noise.
type warped struct{ gaussian }

func newWarped(e Estimates) Family { return &warped{gaussian{estimated{e}}} }

func (f *warped) Check(d *moran.Data) error {
	if err := f.gaussian.Check(d); err != nil || !f.estimates.BoxCox {
		return err
	}
	return checkEach(d, func(o Observation) string {
		if o.Y <= 0 {
			return "Box-Cox needs it above 0; add a constant, or use layers alone"
		}
		return ""
	})
}

func (f *warped) Parameters() int { return 1 + WarpParameters(f.estimates.Response) }

func (f *warped) String() string {
	e := &f.estimates
	var steps []string
	if e.BoxCox {
		steps = append(steps, fmt.Sprintf("Box-Cox with λ = %.4f", e.Warp.Theta[0]))
	}
	if e.Layers == 1 {
		steps = append(steps, "1 sinh-arcsinh layer")
	}
	if e.Layers > 1 {
		steps = append(steps, fmt.Sprintf("%d sinh-arcsinh layers", e.Layers))
	}
	return "warped by " + strings.Join(steps, ", and ")
}

func (f *warped) Transform(y float64) (z, logSlope float64) {
	return f.estimates.Warp.Apply(y, nil, nil)
}

func (f *warped) Marginal(Affine) Affine { return f.estimates.Marginal }

// Mean averages g⁻¹(η + ε) over the noise.
func (f *warped) Mean(p Prediction) (mean, slope float64) {
	for _, node := range normalRule {
		y, dy := f.estimates.Warp.Invert(p.Eta + p.NoiseSD*node.x)
		mean += node.weight * y
		slope += node.weight * dy
	}
	return mean, slope
}

func (f *warped) Moments(p Prediction) (mean, variance float64) {
	sd := math.Hypot(p.SE, p.NoiseSD)
	return averageOver(p.Eta, sd, func(z float64) (float64, float64) {
		y, _ := f.estimates.Warp.Invert(z)
		return y, 0
	})
}

func (f *warped) Distribution(p Prediction, _ *[]float64) Distribution {
	return warpedT{warp: &f.estimates.Warp, centre: p.Eta, scale: math.Hypot(p.SE, p.NoiseSD)}
}

func (f *warped) Draw(p Prediction, source *rand.Rand) float64 {
	y, _ := f.estimates.Warp.Invert(p.Eta + p.NoiseSD*source.NormFloat64())
	return y
}

// warpedT is the distribution of y, where g(y) has Student's t.
type warpedT struct {
	warp          *Warp
	centre, scale float64
}

func (d warpedT) Quantile(l Probability) float64 {
	y, _ := d.warp.Invert(d.centre + d.scale*l.T)
	return y
}
