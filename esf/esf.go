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

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fit"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/opaque"
	"github.com/gomoran/moran/internal/term"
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
	spec := fit.Spec{Terms: term.Options{Space: term.Space{AllConstant: true}}, Control: options.Control}
	prepared, err := fit.Prepare(ctx, d, opaque.Core[spatial.Basis](b), spec)
	if err != nil {
		return nil, err
	}
	s := newSelector(prepared, len(d.Y), options)
	s.choose()
	if err := prepared.Err(); err != nil {
		return nil, err
	}
	m := &Model{criterion: options.Criterion, selected: s.selected}
	for k, x := range d.X {
		m.vif = append(m.vif, VIF{x.Name, s.vif(s.rank + 1 + k)})
	}
	m.core, m.vectors, err = prepared.LeastSquares(s.selected, s.warnings(m.vif, prepared.Basis()))
	if err != nil {
		return nil, err
	}
	for k, j := range s.selected {
		m.vectors[k].Name = vectorName(j)
		m.vif = append(m.vif, VIF{vectorName(j), s.vif(j)})
	}
	return m, nil
}

// warnings returns what a user should know of a selection, given the VIFs of the covariates.
func (s *selector) warnings(covariates []VIF, b *spatial.Basis) (warnings []string) {
	for _, v := range covariates {
		if s.MaxVIF > 0 && v.Value >= s.MaxVIF {
			warnings = append(warnings, fmt.Sprintf(
				"%q has a VIF of %.3g among the covariates alone, so MaxVIF admits no eigenvector", v.Name, v.Value))
			break
		}
	}
	if s.Criterion != All && b.Unsettled() {
		warnings = append(warnings, "the graph has repeated eigenvalues, whose vectors follow the order of its sites, "+
			"and so does their selection: use the criterion All, or package resf")
	}
	if s.redundant > 0 {
		warnings = append(warnings, fmt.Sprintf(
			"%d eigenvectors were left out, being collinear with the other columns or too many for the rows", s.redundant))
	}
	return warnings
}

func vectorName(j int) string { return fmt.Sprintf("E[%d]", j) }
