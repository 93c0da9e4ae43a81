package v2

import (
	"io"

	"github.com/gomoran/moran/internal/modelfile/v1"
	"github.com/gomoran/moran/internal/modelfile/wire"
)

// The kinds of file that hold a model on a graph.
const (
	KindSAR     = "sar"
	KindLowRank = "lowrank"
)

// Graph is weights among sites, a row at a time, with what is known of the sites.
type Graph struct {
	Degrees   []int // how many of the neighbours and weights each site has
	Neighbors []int // in increasing order for each site
	Weights   []float64
	IDs       []string // or none
	// Places has the two coordinates of each site, or of those that are listed in Placed. It may be empty.
	Places [][2]float64
	Placed []int
}

// Sites is the graph of a fit, and how a new row is linked to it.
type Sites struct {
	Graph  Graph
	LonLat bool
	CRS    string

	// At most one of these three is set.
	Nearest  int
	Radius   float64
	Delaunay bool

	Whole *Graph // that the graph was cut from
	Kept  []int  // its site for each fitted one
}

// Interval is an estimate with its limits.
type Interval struct{ Estimate, Lower, Upper, P float64 }

// Effect is the direct, indirect and total effect of a covariate.
type Effect [3]Interval

// ChiSquared is a test.
type ChiSquared struct {
	Statistic float64
	DF        int
	P         float64
}

// Autoregression is what the two kinds of model on a graph share.
type Autoregression struct {
	HasRho, HasLambda, HasLags bool

	Covariates   []v1.Column
	Coefs        []v1.Coef
	Rho, Lambda  v1.Coef
	Effects      []Effect
	Level        float64
	Summary      v1.Summary
	Sites        Sites
	Y, Residuals []float64
}

// SAR is a file of the kind sar.
type SAR struct {
	Autoregression
	Solver, Factorizations        int
	Robust                        bool
	LikelihoodRatio, BreuschPagan ChiSquared

	XB, XTheta  []float64 // of a cross-section's rows; the second only if the model has lags
	MeanWeight  float64
	RootWeights []float64 // or none

	Panel                      int // a sar.Panel
	Axis                       string
	Periods                    []float64
	UnitEffects, PeriodEffects []float64 // or none
}

// Bootstrap is the intervals of a low rank model's spatial parameters.
type Bootstrap struct {
	Replicates      int
	Rho, Lambda, SD Interval
}

// LowRank is a file of the kind lowrank. It has K fixed columns, and L eigenvectors on n sites.
type LowRank struct {
	Autoregression
	SD, EDF, Moran float64 // of the process
	ProcessP       float64
	Bootstrap      *Bootstrap

	Largest         float64     // eigenvalue, by which the symmetric weights were divided
	Values, Vectors []float64   // L and L × n
	Columns         []v1.Column // K, with the intercept and the lags
	Lagged          [][]float64 // the covariates that have lags, at the sites
	Pattern, Shares []float64   // L each
	Loadings, Cov   []float64   // K × L and K × K
}

// LoadOnGraph reads a model on a graph. Version 1 had none.
func LoadOnGraph[T SAR | LowRank](r io.Reader, kind string) (T, error) {
	return load(r, kind, func(*wire.Reader) (none T) {
		wire.Require(false, "version 1 has no such kind")
		return none
	})
}
