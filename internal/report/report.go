// Package report lays out the tables of a model's summary.
package report

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/gomoran/moran"
)

// Table is named rows of numbers under a title. With no rows it prints nothing.
type Table struct {
	title string
	rows  [][]string // the header first
}

// NewTable returns a table with the given columns.
func NewTable(title string, columns ...string) *Table {
	header := append([]string{""}, columns...) // the column of names has no heading
	return &Table{title: title, rows: [][]string{header}}
}

// Add appends a row of numbers, to four significant digits or the nearest unit.
func (t *Table) Add(name string, values ...float64) {
	row := []string{name}
	for _, v := range values {
		row = append(row, number(v))
	}
	t.rows = append(t.rows, row)
}

// smallestP is the least p-value that is printed as a number. It is about the rounding error of 1.
const smallestP = 2e-16

// AddTest appends a row of the values, and then the p-value.
func (t *Table) AddTest(name string, p float64, values ...float64) {
	t.Add(name, values...)
	cell := "< 2e-16"
	if !(p < smallestP) {
		cell = fmt.Sprintf("%#.3g", p)
	}
	last := len(t.rows) - 1
	t.rows[last] = append(t.rows[last], cell)
}

// AddCounts appends a row of counts.
func (t *Table) AddCounts(name string, counts ...int) {
	row := []string{name}
	for _, c := range counts {
		row = append(row, strconv.Itoa(c))
	}
	t.rows = append(t.rows, row)
}

// number formats v to four significant digits, or to the nearest unit if it is large.
func number(v float64) string {
	const (
		minWhole = 999.95 // rounds to 1000, where four digits leave no decimals
		maxWhole = 1e10   // from here on, an exponent is shorter and easier to read
	)
	size := math.Abs(v)
	switch {
	case v == 0:
		return "0"
	case size >= minWhole && size < maxWhole:
		return fmt.Sprintf("%.0f", v)
	default:
		return fmt.Sprintf("%#.4g", v)
	}
}

// String returns the table after a blank line, with names to the left and
// numbers to the right.
func (t *Table) String() string {
	if len(t.rows) == 1 {
		return ""
	}
	widths := make([]int, len(t.rows[0]))
	for _, row := range t.rows {
		for j, cell := range row {
			widths[j] = max(widths[j], utf8.RuneCountInString(cell))
		}
	}
	var b strings.Builder
	fmt.Fprintf(&b, "\n%s:\n", t.title)
	for _, row := range t.rows {
		fmt.Fprintf(&b, "%-*s", widths[0], row[0])
		for j := 1; j < len(row); j++ {
			fmt.Fprintf(&b, "  %*s", widths[j], row[j])
		}
		b.WriteByte('\n')
	}
	return b.String()
}

// Coefs returns the table of coefficients and their tests.
func Coefs(title string, coefs []moran.Coef) string { return Tests(title, "t", coefs) }

// Tests returns the table of [Coefs], with another name than t for the test statistic.
func Tests(title, statistic string, coefs []moran.Coef) string {
	t := NewTable(title, "Estimate", "SE", statistic, "p")
	for _, c := range coefs {
		t.AddTest(c.Name, c.P, c.Estimate, c.SE, c.T)
	}
	return t.String()
}

// Effects returns the tables of direct, indirect and total effects.
func Effects(effects []moran.Effect, level float64) string {
	newTable := func(kind string) *Table {
		title := fmt.Sprintf("%s effects, with %.4g %% intervals", kind, 100*level)
		return NewTable(title, "Estimate", "Lower", "Upper", "p")
	}
	direct := newTable("Direct")
	indirect := newTable("Indirect")
	total := newTable("Total")
	for _, e := range effects {
		direct.addInterval(e.Name, e.Direct)
		indirect.addInterval(e.Name, e.Indirect)
		total.addInterval(e.Name, e.Total)
	}
	return direct.String() + indirect.String() + total.String()
}

// addInterval appends a row with an estimate, its limits and its p-value.
func (t *Table) addInterval(name string, i moran.Interval) {
	t.AddTest(name, i.P, i.Estimate, i.Lower, i.Upper)
}

// Warnings returns a line of text for each warning.
func Warnings(warnings []string) (s string) {
	for _, w := range warnings {
		s += "Warning: " + w + "\n"
	}
	return s
}

// Stats returns the closing lines of a summary. A residual SE of 0 is left out.
func Stats(s moran.Stats, method moran.Method, calibrated bool) string {
	var opening string // the words before R²
	switch {
	case s.ResidSE == 0:
		opening = "Adjusted"
	case calibrated:
		opening = "Residual SE (calibrated) " + number(s.ResidSE) + ", adjusted"
	default:
		opening = "Residual SE " + number(s.ResidSE) + ", adjusted"
	}
	likelihood := "Log-likelihood"
	if method == moran.REML {
		likelihood = "Restricted log-likelihood"
	}
	return fmt.Sprintf("\n%s R² %.4f, effective degrees of freedom %.1f\n%s %.2f, AIC %.2f, BIC %.2f\n",
		opening, s.AdjR2, s.EDF, likelihood, s.LogLik, s.AIC, s.BIC)
}
