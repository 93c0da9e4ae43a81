// Package v2 is version 2 of the saved format, which is the one that is written. Each record's type says all
// there is to its bytes: see [wire.Encode]. What has not changed is a record of version 1.
//
// Once a release has written this version it is frozen, as version 1 is. The next change then makes a
// package v3, with a way up from this one. It depends on no working type.
package v2

import "github.com/gomoran/moran/internal/modelfile/v1"

// Version is the number in a file's header.
const Version = 2

// Basis is Moran eigenvectors, and where they were built.
type Basis struct {
	v1.Basis
	Min, Max [3]float64 // the box around the sites
	CRS      string
	Bounds   [4]float64 // of the coordinates as they were given, or zeros
}

// Frame is the bases of space and time.
type Frame struct {
	Space Basis
	Axes  []Axis
}

// Axis is an axis of time.
type Axis struct {
	Name   string
	Period float64
	Basis  *Basis
	Reach  []int
}

// Term is a random term. Just one of its fields is set.
type Term struct {
	Factor    *Factor
	Surface   *Field
	Time      *Field
	SpaceTime *Field
	Curve     *v1.Curve
}

// Factor is a group term.
type Factor struct {
	v1.Factor
	Absorbed bool
}

// Field is a term in space or time. A surface has no axis.
type Field struct{ Column, Axis int }

// Process is a short-range process, and the rows that it was fitted to. Each slice of numbers has one for each row.
type Process struct {
	Columns []int // of the design, that have a process
	Apart   bool  // it was fitted after the rest of the model

	Metric             []float64 // by rows, on the coordinates of space and then of time
	Smoothness, Nugget float64
	MidShare           float64 // of the variance, in an exponential kernel of 100 times the range
	Variances          []float64

	Points     [][]float64
	Times      []Times
	Covariates [][]float64
	Levels     [][]int
	Weights    []float64 // or none
	Residuals  []float64

	Floor float64
	Pulls []float64 // or none, for a constant scale
}

// Times is the rows' values on an axis of the frame.
type Times struct {
	Axis   int
	Values []float64
}

// NoiseSlope is the effect of a fixed column on the log variance of the noise.
type NoiseSlope struct {
	Column int
	Test   v1.Coef
}

// Model is a file of the kind resf, svc or esf.
type Model struct {
	Frame      Frame
	Columns    []v1.Column
	Terms      []Term
	MeanWeight float64
	Response   v1.Response // whose family is a moran.Family
	Shape      float64     // of the family, or 0
	Noise      []NoiseSlope
	Posterior  v1.Posterior
	ShortRange *v1.ShortRange // only from a file of version 1
	Process    *Process
	Results    v1.Results
	Selection  *v1.Selection // for esf
}

// Plan is a file of the kind plan.
type Plan struct {
	Recipe   v1.Recipe
	Options  v1.Options
	Header   v1.Header
	CRS      string // of the rows
	Surveyed int
	Seen     v1.Tally
	Frame    *Frame
	Ranges   []v1.Histogram
	Outlines []v1.Outline
}

// Survey is a file of the kind survey.
type Survey struct {
	Plan   Plan
	Sample v1.Sample
}

// Sums is a file of the kind sums.
type Sums struct {
	Plan     Plan
	Tally    v1.Tally
	Terms    []Term
	Products *v1.Products
}

// Columns is a file of the kind columns.
type Columns struct {
	v1.Columns
	Spellings    []Spelling
	Interactions []Interaction
}

// Interaction is a covariate that is the product of some columns, categories or expressions.
type Interaction struct {
	Name    string
	Factors []string
}

// Spelling is how the numbers of a covariate were written.
type Spelling struct {
	Name, Unit   string
	DecimalComma bool
}
