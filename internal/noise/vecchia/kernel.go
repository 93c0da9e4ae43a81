package vecchia

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran/internal/linalg/dense"
)

// Kernel is the covariance of the process, over σ².
type Kernel struct {
	// Metric gives the distance d = ‖Metric (p - q)‖. It is symmetric, and does not mix space with time.
	Metric dense.Mat
	Correlation
	Variances []float64 // τₖ², for each multiplier
	Nugget    float64   // η²
}

// Correlation is a Matérn function of the distance d, and maybe an exponential one that reaches further:
//
//	M(d) = (1 - π) Matérn(d) + π exp(-d/κ)
//
// An image that a sensor has blurred is smooth from pixel to pixel, and rough at all longer distances. One Matérn
// function cannot be both, and the likelihood would fit the pixels at the cost of every prediction in a gap.
type Correlation struct {
	Smoothness float64 // ν
	MidShare   float64 // π, which is 0 if there is no mid-range part
}

// The bounds of ν. Below them the process is all but noise, and above them all but Gaussian.
const (
	LeastSmoothness = 0.15
	MostSmoothness  = 4
)

// MidRange is κ. Near readings see only π/κ, so the likelihood hardly tells κ itself. Where it was estimated on
// real data, it went to a hundred or more, or else the part was not needed.
const MidRange = 100

// Reach returns the distance d at which the Matérn function has fallen to 1/e.
func (c Correlation) Reach() float64 {
	return newMatern(Correlation{Smoothness: c.Smoothness}).reach(1 / math.E)
}

// Ellipse describes the points at the distance d = 1, within the plane of two unit vectors of space. It
// returns its two semi-axes, and the angle from the second vector toward the first at which the longer lies.
func (k *Kernel) Ellipse(east, north []float64) (long, short, angle float64) {
	var ee, en, nn float64
	for a := range east {
		var e, n float64
		for b := range east {
			e += k.Metric.At(a, b) * east[b]
			n += k.Metric.At(a, b) * north[b]
		}
		ee += e * e
		en += e * n
		nn += n * n
	}
	largest := (ee+nn)/2 + math.Hypot((ee-nn)/2, en)
	smallest := (ee*nn - en*en) / largest
	return 1 / math.Sqrt(smallest), 1 / math.Sqrt(largest), math.Atan2(-2*en, ee-nn) / 2
}

// asGonum returns a view of a matrix whose rows lie end to end.
func asGonum(m dense.Mat) *mat.Dense { return mat.NewDense(m.Rows, m.Cols, m.Data) }

// distortion returns the ratio of the axes of the ellipsoid that one metric makes of another's sphere.
func distortion(from, to dense.Mat) float64 {
	var change mat.Dense
	if err := change.Solve(asGonum(from).T(), asGonum(to).T()); err != nil {
		return math.Inf(1)
	}
	return mat.Cond(&change, 2)
}
