package stat

import "github.com/gomoran/moran/internal/sys/parallel"

// Forecast is the distribution of a new observation at each of some rows, where that is not Student's t.
type Forecast interface {
	// Len returns the number of rows.
	Len() int
	// Quantiles returns quantile p[k] of each row, as Quantiles[k][row].
	Quantiles(t parallel.Team, p []float64) [][]float64
	// CRPS returns the mean of ∫(F(t) - 1[y ≤ t])² dt over the rows.
	CRPS(y []float64) float64
}
