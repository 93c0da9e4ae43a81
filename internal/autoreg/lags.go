package autoreg

import (
	"fmt"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/job"
)

// LagName returns the name of a covariate's lag.
func LagName(covariate string) string { return "lag." + covariate }

// Choose returns the form that the option Lagged makes of another, and the covariates that have lags in it. They
// are those that are named, or if none is then all or none, as the form says.
func (f Form) Choose(x []moran.Column, names []string) (Form, []moran.Column, error) {
	covariates := linear.Names(x, linear.ColumnName)
	if err := linear.CheckNames("Lagged", names, covariates); err != nil {
		return f, nil, err
	}
	if len(names) == 0 && f.HasLags {
		names = covariates
	}
	f.HasLags = f.HasLags || len(names) > 0
	var lagged []moran.Column
	for _, c := range x {
		if !slices.Contains(names, c.Name) {
			continue
		}
		if lag := LagName(c.Name); slices.Contains(covariates, lag) {
			return f, nil, job.Refuse(moran.ErrName, lag, "%q is the name of the model's own lag of %q: rename or remove it", lag, c.Name)
		}
		lagged = append(lagged, c)
	}
	return f, lagged, nil
}

// Lag returns Wx. The values of a panel come a period at a time, and each period is lagged apart.
func Lag(w *csr.Matrix, x []float64) []float64 {
	lag := make([]float64, len(x))
	for first := 0; first < len(x); first += w.Len() {
		w.MulVec(lag[first:], x[first:])
	}
	return lag
}

// Lags returns the lag of each column.
func Lags(w *csr.Matrix, x []moran.Column) (lags []moran.Column) {
	for _, c := range x {
		lags = append(lags, moran.Column{Name: LagName(c.Name), Values: Lag(w, c.Values)})
	}
	return lags
}

// LeftOut returns a warning that names the lags which are not among the columns of a fit, or nil if all are.
func LeftOut(lags []moran.Column, columns linear.Columns) []string {
	const listed = 8 // a category can lose dozens, and a few show which it is
	var names []string
	for _, lag := range lags {
		isKept := slices.ContainsFunc(columns, func(c linear.Column) bool { return c.Name == lag.Name })
		if !isKept && lag.Name != LagName(moran.Intercept) {
			names = append(names, lag.Name)
		}
	}
	if len(names) == 0 {
		return nil
	}
	return []string{fmt.Sprintf("some lags are collinear with the other columns, and were left out (%s): "+
		"their coefficients are taken as 0, which the data cannot check, so doubt the effects of the covariates that they are collinear with",
		linear.ListSome(names, listed))}
}

// Impacts returns the layout of some columns, as their effects need it. So many covariates follow the intercept,
// and then come the lags.
func Impacts(columns linear.Columns, covariates int) linear.Impacts {
	impacts := linear.Impacts{Covariates: columns[1 : 1+covariates], Lags: make([]int, covariates)}
	for j := 1 + covariates; j < len(columns); j++ {
		isLagged := func(c linear.Column) bool { return LagName(c.Name) == columns[j].Name }
		if k := slices.IndexFunc(impacts.Covariates, isLagged); k >= 0 {
			impacts.Lags[k] = j
		}
	}
	return impacts
}
