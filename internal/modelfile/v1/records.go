// Package v1 is version 1 of the saved format: its records, and how to read them. It is frozen. Nothing
// here may change, and it depends on no working type, so that nothing elsewhere can change what a file means.
//
// A list has no length of its own where earlier values imply it. Matrices go row by row, and a triangle is
// the lower one of a symmetric matrix.
package v1

// Basis is Moran eigenvectors. One on a graph has only Values, Warnings and Graph.
type Basis struct {
	Values   []float64
	Warnings []string
	Graph    *Graph

	Count                   int // of the sites
	Kernel                  int // 0 to 4: exponential, Gaussian, spherical, Matérn 3/2 and 5/2
	Exact, Deferred, LonLat bool
	Range                   float64
	Mean                    []float64   // of the kernel to each centre
	Centres                 [][]float64 // a list for each axis, of which degrees have three
	Map                     []float64   // Values × centres
	Labels                  []string    // of the sites, if they had any
	Labelled                [][]float64 // their places
}

// Graph is the eigenvectors at the sites of a graph.
type Graph struct {
	Named   bool // or else the ids are only the numbers of the sites
	IDs     []string
	Vectors []float64 // sites × Values
}

// Frame is the bases of space and time. Their blocks are numbered: space, each axis, and then each axis times space.
type Frame struct {
	Space Basis
	Axes  []Axis
}

// Axis is an axis of time.
type Axis struct {
	Name   string
	Period float64
	Basis  *Basis
	Reach  []int // for each leading vector of space, how many of the axis's multiply it
}

// Column says how a variable was standardised.
type Column struct {
	Name                    string
	Centre, Scale, Min, Max float64
}

// Factor is a group term.
type Factor struct {
	Name   string
	Place  int // among the data's groups
	Labels []string
}

// Field is a term in space or time: a block of the frame, on a column.
type Field struct{ Block, Column int }

// Curve is a term in a column's own values.
type Curve struct {
	Column int
	Spline Spline
}

// Spline is the basis of a curve.
type Spline struct {
	Min, Max float64
	Knots    []float64
	Pieces   []float64 // (knots - 1) × 4 knots
}

// Response is a family and its estimates.
type Response struct {
	Family, Layers                 int // the family is 0 to 3: Gaussian, log-Gaussian, Poisson, binomial
	BoxCox, Overdispersed, Exposed bool
	Dispersion, Deviance           float64
	Warp                           *Warp // if there is a Box-Cox step or a layer
}

// Warp is the transformation of a response.
type Warp struct {
	Theta             []float64
	Unit, Top         float64
	In, Out, Marginal Affine
}

// Affine is the map (x - Centre) / Scale.
type Affine struct{ Centre, Scale float64 }

// Gaussian is some coefficients, and the triangle of their covariance over σ². The elements below its diagonal are doubled.
type Gaussian struct{ Mean, Covariance []float64 }

// Posterior is what predictions need.
type Posterior struct {
	Y        Column
	Row      Gaussian   // of a design row
	Locals   []Gaussian // of each column's own coefficient
	Effects  []float64  // of every level
	Unseen   []float64  // the variance of a new level of each factor
	Absorbed *Absorbed
}

// Absorbed is the levels of a first factor that have no columns.
type Absorbed struct {
	H       []float64
	Columns int
	Sums    []float64 // levels × Columns
	Links   [][]Link  // of each level
	Source  []int     // for each column of a design row
}

// Link is the weight that an absorbed level shares with a level of another factor.
type Link struct {
	Column int
	Weight float64
}

// ShortRange is a nearest-neighbour process in the residuals.
type ShortRange struct {
	Columns          []int
	Range, Sigma     float64
	Tau              []float64
	Residuals, Noise []float64
	Points, X        [][]float64
}

// Coef is an estimate and its test.
type Coef struct {
	Name               string
	Estimate, SE, T, P float64
}

// Group is the effects of a factor's levels.
type Group struct {
	Name   string
	Levels []Coef
}

// Description is a term as it is reported.
type Description struct {
	Name, Axis                   string
	Kind                         int // 0 to 5: spatial, non-spatial, group, temporal, space-time, short-range
	SD, Alpha, Moran, EDF, Range float64
}

// Results is what a model reports.
type Results struct {
	Summary
	Coefs  []Coef  // for each column
	Groups []Group // for each factor
	Terms  []Description
}

// Summary is the measures of a fit, and how it ended.
type Summary struct {
	Method                                int // 0 for REML, and 1 for ML
	Calibrated, Converged                 bool
	Iterations                            int
	Reason                                string
	N                                     int
	ResidSE, AdjR2, LogLik, AIC, BIC, EDF float64
	Warnings                              []string
}

// Model is a file of the kind resf or svc, and the start of one of the kind esf.
type Model struct {
	Frame      Frame
	Columns    []Column
	MeanWeight float64
	Absorbs    bool
	Factors    []Factor
	Fields     []Field
	Curves     []Curve
	Response   Response
	Posterior  Posterior
	ShortRange *ShortRange
	Results    Results
}

// Selection is the rest of a file of the kind esf.
type Selection struct {
	Criterion int
	Selected  []int
	Vectors   []Coef // of those
	VIFs      []Named
}

// Named is a number with a name.
type Named struct {
	Name  string
	Value float64
}

// Recipe says how to build a basis.
type Recipe struct {
	Kernel, Rank     int
	Threshold, Range float64
	LonLat           bool
	X, Y             []float64 // of any knots
}

// Options is the terms that a plan allows.
type Options struct {
	Seed                                        uint64
	Constant, SelectCurves, KeepCurves          []string
	AllConstant, SelectAllCurves, KeepAllCurves bool
	OwnBasis, Timed, Separate                   bool
	TimeConstant, TimeKeep                      []string
	TimeRank                                    int
	Periods                                     []Named
	Knots                                       int
}

// Header is the columns of a stream.
type Header struct {
	Known, Weighted, Placed, LonLat, Labelled, Exposed bool
	Covariates, Groups, Times                          []string
}

// Tally counts rows, and sums their hashes.
type Tally struct {
	Rows int
	Hash uint64
}

// Histogram is the values of a covariate.
type Histogram struct {
	Min, Max float64
	Bins     []Bin
}

// Bin is the values that round to one of the 2¹⁸ steps of a histogram's range.
type Bin struct {
	Index                int
	Count, Sum, Min, Max float64
}

// Outline is what a covariate allows of a curve.
type Outline struct {
	Skewed bool
	Spline *Spline
}

// Plan is a file of the kind plan.
type Plan struct {
	Recipe   Recipe
	Options  Options
	Header   Header
	Surveyed int
	Seen     Tally
	Frame    *Frame // unless its own basis is yet to be built
	Ranges   []Histogram
	Outlines []Outline
}

// Sample is what a survey has seen.
type Sample struct {
	Tally      Tally
	Sketches   [3][][2]float64 // some places, and the times of each axis
	Histograms []Histogram
}

// Survey is a file of the kind survey.
type Survey struct {
	Plan   Plan
	Sample Sample
}

// Products is inner products, and how their columns were standardised.
type Products struct {
	Columns     []Column
	Y           Column
	Trend       []float64
	MeanWeight  float64
	SumLogW     float64
	G           []float64 // a triangle
	Levels      []float64 // levels × (columns of G + 1)
	Shared      []Shared
	KernelMeans []float64
}

// Shared is the weight of the rows that are in two levels.
type Shared struct {
	Levels uint64 // the lower one's number times 2³², plus the upper one's
	Weight float64
}

// Sums is a file of the kind sums. Its terms are not stored, since they follow from its plan.
type Sums struct {
	Plan     Plan
	Tally    Tally
	Factors  []Factor
	Fields   []Field
	Curves   []Curve
	Products *Products // unless there are no rows
}

// Columns is a file of the kind columns.
type Columns struct {
	Y, East, North, Site, Weight, Offset string
	LonLat, Resolved                     bool
	X, Groups, Time                      []string
	Levels                               []Category
}

// Category is the levels of a covariate.
type Category struct {
	Name   string
	Levels []string
}
