// Package report lays out the tables of a model's summary.
package report

import (
	"fmt"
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
	return &Table{title, [][]string{append([]string{""}, columns...)}}
}

// Add appends a row of numbers, to four significant digits or the nearest unit.
func (t *Table) Add(name string, values ...float64) {
	row := []string{name}
	for _, v := range values {
		row = append(row, number(v))
	}
	t.rows = append(t.rows, row)
}

// AddTest appends a row of numbers that ends in a p-value.
func (t *Table) AddTest(name string, p float64, values ...float64) {
	t.Add(name, values...)
	cell := "< 2e-16"
	if p >= 2e-16 {
		cell = fmt.Sprintf("%#.3g", p)
	}
	t.rows[len(t.rows)-1] = append(t.rows[len(t.rows)-1], cell)
}

// AddCounts appends a row of counts.
func (t *Table) AddCounts(name string, counts ...int) {
	row := []string{name}
	for _, c := range counts {
		row = append(row, strconv.Itoa(c))
	}
	t.rows = append(t.rows, row)
}

func number(v float64) string {
	size := max(v, -v)
	switch {
	case v == 0:
		return "0"
	case size >= 999.95 && size < 1e10:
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

// Tests is [Coefs] with another name for the statistic.
func Tests(title, statistic string, coefs []moran.Coef) string {
	t := NewTable(title, "Estimate", "SE", statistic, "p")
	for _, c := range coefs {
		t.AddTest(c.Name, c.P, c.Estimate, c.SE, c.T)
	}
	return t.String()
}

// Effects returns the tables of direct, indirect and total effects.
func Effects(effects []moran.Effect, level float64) (s string) {
	for k, kind := range []string{"Direct", "Indirect", "Total"} {
		t := NewTable(fmt.Sprintf("%s effects, with %.4g %% intervals", kind, 100*level), "Estimate", "Lower", "Upper", "p")
		for _, e := range effects {
			i := []moran.Interval{e.Direct, e.Indirect, e.Total}[k]
			t.AddTest(e.Name, i.P, i.Estimate, i.Lower, i.Upper)
		}
		s += t.String()
	}
	return s
}

// Warnings returns a line for each.
func Warnings(warnings []string) (s string) {
	for _, w := range warnings {
		s += "Warning: " + w + "\n"
	}
	return s
}

// Stats returns the closing lines of a summary. A residual SE of 0 is left out.
func Stats(s moran.Stats, method moran.Method, calibrated bool) string {
	se := "Residual SE"
	logLik := "Log-likelihood"
	if calibrated {
		se += " (calibrated)"
	}
	if method == moran.REML {
		logLik = "Restricted log-likelihood"
	}
	se += " " + number(s.ResidSE) + ", adjusted"
	if s.ResidSE == 0 {
		se = "Adjusted"
	}
	return fmt.Sprintf("\n%s R² %.4f, effective degrees of freedom %.1f\n%s %.2f, AIC %.2f, BIC %.2f\n",
		se, s.AdjR2, s.EDF, logLik, s.LogLik, s.AIC, s.BIC)
}
