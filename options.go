package moran

import "fmt"

// Method is the likelihood that a fit maximises.
type Method int

const (
	// REML is the restricted likelihood. Its AIC and BIC compare only models
	// with the same covariates, in the same units.
	REML Method = iota
	// ML is the ordinary likelihood.
	ML
)

// String returns "REML" or "ML".
func (m Method) String() string { return enum("Method", int(m), "REML", "ML") }

// Penalty is the criterion by which optional terms are kept or dropped.
type Penalty int

const (
	// BIC is -2 log-likelihood + p log n, for p parameters and n rows.
	BIC Penalty = iota
	// AIC is -2 log-likelihood + 2p. It keeps more terms.
	AIC
)

// String returns "BIC" or "AIC".
func (p Penalty) String() string { return enum("Penalty", int(p), "BIC", "AIC") }

func enum(kind string, value int, names ...string) string {
	if value < 0 || value >= len(names) {
		return fmt.Sprintf("%s(%d)", kind, value)
	}
	return names[value]
}

// NVC says which coefficients may vary non-spatially: smoothly, with the value of
// their own covariate. The zero value lets none. A name in Select or Keep
// overrides SelectAll and KeepAll, and keeping overrides selecting.
type NVC struct {
	// Select names covariates that get a curve if it improves the fit's Penalty.
	Select []string
	// Keep names covariates that get a curve in any case.
	Keep []string
	// SelectAll and KeepAll do the same for every covariate with more than two
	// distinct values.
	SelectAll, KeepAll bool
	// Knots is the number of interior knots of each spline, at most 100. The
	// default is 5. A covariate with few distinct values gets fewer.
	Knots int
}

// Time shapes the terms along Coords.Time. By default the intercept varies along each axis. So does any
// coefficient that may vary in space, if that improves the fit's Penalty. Then each is tried in space and
// time together.
type Time struct {
	// Periods gives each cyclic axis, by name, the length of its cycle: 12 for the month of the year.
	Periods map[string]float64
	// Constant names covariates whose coefficients may not vary in time. Keep names those that vary
	// along every axis in any case, even if they are constant in space. Either may name [Intercept].
	Constant, Keep []string
	// Separate leaves out the terms in space and time together.
	Separate bool
	// Rank is the most eigenvectors of an axis. The default is 200.
	Rank int
}

// Control says how a computation is run. Every options struct embeds one.
type Control struct {
	// Workers limits the goroutines that compute at once. The default is one for
	// each CPU. It does not change a single bit of any result.
	Workers int
	// Seed starts the random choices, such as the search for knots. The same
	// seed gives the same results, and 0 is a seed like any other.
	Seed uint64
	// MaxMemory is the most bytes that a job may plan to use for its matrices.
	// A larger job gets a [*MemoryError] at once. The default is 8 GB.
	MaxMemory int64
	// Progress, if not nil, is called as work proceeds: never concurrently, but
	// from any goroutine. It should return quickly. If it panics, the workers
	// stop, and the panic goes on in the goroutine that started the job.
	Progress func(Progress) `json:"-"`
	// Finish, once it is closed, ends a search for the maximum likelihood. The fit is then completed from the
	// best model so far, which is marked as not converged. Give it the Done of a context with a timeout, to limit a
	// search. Cancelling the fit's own context returns no model.
	Finish <-chan struct{} `json:"-"`
}

// Progress tells how far one stage of a computation has come.
type Progress struct {
	Stage       string // for display, such as "inner products"
	Done, Total int    // Total is 0 when it is not known in advance
	Term        string // the term that a search is trying, such as "age (spatial)", or empty
}
