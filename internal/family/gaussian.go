package family

import (
	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/job"
)

// gaussian is y = η + ε, with normal noise.
type gaussian struct{ estimated }

// Plain returns the Gaussian family with no warp.
func Plain() Family { return &gaussian{} }

func newGaussian(e Estimates) Family {
	if e.BoxCox || e.Layers > 0 {
		return newWarped(e)
	}
	return &gaussian{estimated{e}}
}

func (*gaussian) Check(d *moran.Data) error { return refuseOffset(d, "is Gaussian") }

// refuseOffset is the check of a family whose mean is η, and which has a description such as "is Gaussian".
func refuseOffset(d *moran.Data, description string) error {
	if len(d.Offset) == 0 {
		return nil
	}
	return job.Refuse(moran.ErrUnsupported, "Offset",
		"Data.Offset is an exposure for counts or amounts, and this model %s: unset it, and subtract any known part from Y", description)
}

func (*gaussian) KnowsScale() bool                          { return false }
func (*gaussian) Parameters() int                           { return 1 }
func (*gaussian) String() string                            { return "" }
func (*gaussian) Transform(y float64) (z, logSlope float64) { return y, 0 }
func (*gaussian) Marginal(observed Affine) Affine           { return observed }
