// Package esf fits eigenvector spatial filtering (ESF): least squares on the
// covariates and some Moran eigenvectors,
//
//	yᵢ = xᵢᵀb + Σⱼ eⱼ(sᵢ)γⱼ + εᵢ,  εᵢ ~ N(0, σ²/wᵢ)
//
// where the γⱼ are fixed, and the eigenvectors come from package meigen. Standard
// errors take the selection as given, and so are too small; package resf, which
// shrinks every γⱼ instead, usually estimates both b and its errors better.
//
// Screening and the lasso are as in Murakami and Griffith (2019), "Eigenvector
// spatial filtering for large data sets: fixed and random effects approaches".
// The package covers esf and predict0 of the R package spmoran.
package esf

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/mixed"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/meigen"
)

// Criterion is how eigenvectors are selected.
type Criterion int

const (
	// AdjR2 adds the best eigenvector for as long as adjusted R² rises.
	AdjR2 Criterion = iota
	// AIC does so for as long as AIC falls.
	AIC
	// BIC does so for as long as BIC falls.
	BIC
	// All takes every eigenvector, which suits large data.
	All
	// Screening takes those whose correlation with Y exceeds
	// Options.MinCorrelation in size, the strongest first.
	Screening
	// LassoAIC follows the lasso's whole path, with the covariates unpenalised,
	// and takes the set along it whose least squares fit has the best AIC.
	LassoAIC
	// LassoBIC takes the set with the best BIC.
	LassoBIC
)

var criteria = [...]string{"AdjR2", "AIC", "BIC", "All", "Screening", "LassoAIC", "LassoBIC"}

// String returns the constant's name.
func (c Criterion) String() string {
	if c < 0 || int(c) >= len(criteria) {
		return fmt.Sprintf("Criterion(%d)", int(c))
	}
	return criteria[c]
}

// Options shapes a fit.
type Options struct {
	Criterion Criterion
	// MaxVIF, unless it is 0, passes over any eigenvector that would take a
	// variance inflation factor to this limit: its own, or another column's. 10 is usual.
	MaxVIF float64
	// MinCorrelation is the threshold for Screening. The default is 0.01.
	MinCorrelation float64

	moran.Control
}

func (o *Options) validate() error {
	switch {
	case o.MaxVIF != 0 && !(o.MaxVIF > 1):
		return job.Refuse(moran.ErrRange, "MaxVIF", "option MaxVIF is %v: it must be above 1, or 0 for no limit", o.MaxVIF)
	case o.MinCorrelation != 0 && o.Criterion != Screening:
		return job.Refuse(moran.ErrUnsupported, "MinCorrelation",
			"option MinCorrelation is for Screening: unset it, or set Criterion")
	}
	return cmp.Or(
		job.OneOf("Criterion", o.Criterion, AdjR2, AIC, BIC, All, Screening, LassoAIC, LassoBIC),
		job.Probabilities("MinCorrelation", o.minCorrelation()))
}

func (o *Options) minCorrelation() float64 { return cmp.Or(o.MinCorrelation, 0.01) }

// Fit selects eigenvectors and estimates the model. The basis must have been built
// on d's rows, and nil means meigen.New with its defaults. With a basis, d needs
// no coordinates.
func Fit(ctx context.Context, d *moran.Data, b *meigen.Basis, o *Options) (*Model, error) {
	options := job.Options(o)
	if err := options.validate(); err != nil {
		return nil, err
	}
	if d != nil && len(d.Groups) > 0 {
		return nil, job.Refuse(moran.ErrUnsupported, "Groups",
			"this model has no random effects: unset Data.Groups, or use package resf")
	}
	if err := linear.CheckData(d); err != nil {
		return nil, err
	}
	sums, err := mixed.Compress(ctx, d, b, mixed.Spec{Surfaces: []mixed.Surface{{Column: 0}}, Control: options.Control})
	if err != nil {
		return nil, err
	}
	s := newSelector(sums, len(d.Y), options)
	s.choose()
	if sums.Err() != nil {
		return nil, sums.Err()
	}
	m := &Model{criterion: options.Criterion, selected: s.selected}
	for k, x := range d.X {
		m.vif = append(m.vif, VIF{x.Name, s.vif(s.rank + 1 + k)})
	}
	if i := slices.IndexFunc(m.vif, func(v VIF) bool { return options.MaxVIF > 0 && v.Value >= options.MaxVIF }); i >= 0 {
		sums.Warn("%q has a VIF of %.3g among the covariates alone, so MaxVIF admits no eigenvector", m.vif[i].Name, m.vif[i].Value)
	}
	if options.Criterion != All && b != nil && spatial.Of(b).Unsettled() {
		sums.Warn("the graph has repeated eigenvalues, whose vectors follow the order of its sites, and so does their selection: " +
			"use the criterion All, or package resf")
	}
	if s.redundant > 0 {
		sums.Warn("%d eigenvectors were left out, being collinear with the other columns or too many for the rows", s.redundant)
	}
	for _, j := range s.selected {
		m.vif = append(m.vif, VIF{vectorName(j), s.vif(j)})
	}
	fit, vectors, err := sums.LeastSquares(s.selected, vectorName)
	if err != nil {
		return nil, err
	}
	m.fit = *fit
	m.vectors = vectors
	return m, nil
}

func vectorName(j int) string { return fmt.Sprintf("E[%d]", j) }
