package moran

// Coef is an estimated coefficient.
type Coef struct {
	Name     string
	Estimate float64
	SE       float64 // standard error
	T        float64 // Estimate / SE
	P        float64 // two-sided p-value against zero
}

// Stats measures a fit.
type Stats struct {
	N       int     // rows
	ResidSE float64 // the estimate of σ that scales the standard errors
	AdjR2   float64 // adjusted R², with the random effects counted as fit
	LogLik  float64 // restricted, for a REML fit
	AIC     float64
	BIC     float64
	EDF     float64 // effective degrees of freedom: t tests have N - EDF
}

// Interval is an estimate with confidence limits and a p-value against zero.
type Interval struct{ Estimate, Lower, Upper, P float64 }

// Limits is an estimate that cannot be negative, with its confidence limits.
type Limits struct{ Estimate, Lower, Upper float64 }

// Effect is the impact of a covariate in a spatial autoregression. Total is the mean
// change in the response when the covariate rises by 1 at every site. Direct is the
// part that comes from a site's own rise, and Indirect the part from the others'.
type Effect struct {
	Name                    string
	Direct, Indirect, Total Interval
}

// SiteEffect is the impact of a covariate at each site of a spatial autoregression. The means over the sites of Direct
// and Indirect are those of [Effect], and Emitted has the same mean as Indirect.
type SiteEffect struct {
	Name string
	// Direct is the change in a site's response when its own covariate rises by 1.
	Direct []float64
	// Indirect is the change in a site's response when the covariate rises by 1 at every other site.
	Indirect []float64
	// Emitted is the sum of the changes at the other sites when a site's own covariate rises by 1.
	Emitted []float64
}

// ChiSquared is a test whose statistic has a χ² distribution under its null.
type ChiSquared struct {
	Statistic float64
	DF        int
	P         float64
}

// TermKind says over what a random term varies.
type TermKind int

const (
	// Spatial is a surface made of Moran eigenvectors.
	Spatial TermKind = iota
	// NonSpatial is a curve in the coefficient's own covariate.
	NonSpatial
	// Group is an independent effect for each level of a factor.
	Group
	// Temporal is a pattern along one axis of time, the same everywhere.
	Temporal
	// SpaceTime is a surface that changes along one axis of time.
	SpaceTime
	// ShortRange is a nearest-neighbour process, for detail that no basis holds.
	ShortRange
)

// String returns the kind in lower case.
func (k TermKind) String() string {
	return enum("TermKind", int(k), "spatial", "non-spatial", "group", "temporal", "space-time", "short-range")
}

// Term is a random term of a fitted model. Its figures are all 0 when the
// likelihood is highest with no such variation.
type Term struct {
	Name string // of the coefficient that it makes vary, or of the factor
	Kind TermKind
	Axis string // of time, for a temporal or space-time term
	// SD is τσ, the scale of the prior. For a group term it is the standard
	// deviation of a level's effect, and for a non-spatial one that of the
	// coefficient about its mean. For the other kinds, the variance of the
	// coefficient on eigenvector j is SD² λⱼ^Alpha Σλ / Σλ^Alpha.
	SD float64
	// Alpha lies in [0, 100]. Larger values give broader patterns. Only terms
	// in space or time have it, and Moran.
	Alpha float64
	// Moran is the Moran coefficient of the estimated pattern, as a share of the
	// largest possible: near 1 for the broadest pattern, near 0 for fine ones.
	Moran float64
	// EDF is the term's share of the effective degrees of freedom.
	EDF float64

	// The rest are for a short-range term. It has only these, and the SD of its coefficient: for the intercept,
	// where the covariates are at their means. All of a model's short-range terms share them.

	// Range is the distance over which the correlation falls to 1/e. If that depends on direction, this is the
	// geometric mean of the longest and the shortest.
	Range float64
	// Smoothness is the Matérn kernel's ν: 0.5 for the exponential kernel, and more for smoother surfaces.
	Smoothness float64
	// Anisotropy is the longest range over the shortest, and Bearing the direction of the longest, in degrees
	// clockwise from north or from the second coordinate. On the globe they hold at the middle of the data.
	Anisotropy, Bearing float64
	// TimeRanges has the range along each axis of Coords.Time, or 0 for one that the term does not use.
	TimeRanges [2]float64
	// MidShare is the share of the term's variance that lies in a second, exponential kernel of the longer range
	// MidRange. Both are 0 unless the data call for one. Range and Smoothness are those of the rest.
	MidShare, MidRange float64
}

// GroupEffects is the estimated effects of a factor.
type GroupEffects struct {
	Name string
	// Levels are named by their labels, and sorted: numbers by value, then text.
	Levels []Coef
}

// Curve is a coefficient as a function of its own covariate, with a pointwise
// 95 % band.
type Curve struct {
	Name                       string
	X                          []float64 // values of the covariate
	Estimate, SE, Lower, Upper []float64
}

// Convergence tells how the search for the maximum likelihood ended.
type Convergence struct {
	// Converged is false if the search was cut short. The model then holds the
	// best estimate that was reached.
	Converged  bool
	Reason     string // why the search stopped
	Iterations int    // Newton steps, over all starts and candidate models
}
