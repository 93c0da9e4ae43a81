package predict

import "fmt"

// Doubt is a reason not to trust the prediction of a row.
type Doubt int

const (
	// FarPlace is a row that lies outside the box around the fitted sites, by more than a quarter of
	// that box's diagonal.
	FarPlace Doubt = iota
	// FarTime is a row that lies outside the fitted times, by more than a quarter of their span.
	FarTime
	// FarValue is a row whose covariate lies outside its fitted range, by more than that range's length.
	FarValue
	// UnseenLevel is a row with a group label that the fit did not have.
	UnseenLevel
	// Unlinked is a row that has no neighbour among the fitted sites of a graph.
	Unlinked
	// MovedSite is a row that has the label of a fitted site of a graph, but lies elsewhere.
	MovedSite
	// SharedPlace is a row without a label at the very place of several fitted sites of a graph, one of which it may be.
	SharedPlace
)

// Warning counts the rows of a [Result] whose predictions are in doubt for the same reason.
type Warning struct {
	Doubt Doubt
	Name  string // of the covariate, group or axis of time; empty for a doubt of the place
	Rows  int    // how many rows have the doubt
	First int    // the index of the first such row
	// Message says what those rows have, and what to check.
	Message string
}

// String returns the warning as a sentence.
func (w Warning) String() string {
	if w.Rows == 1 {
		return fmt.Sprintf("1 row (row %d) has %s", w.First+1, w.Message)
	}
	return fmt.Sprintf("%d rows (the first is row %d) have %s", w.Rows, w.First+1, w.Message)
}
