package mixed

import (
	"context"
	"fmt"
	"strings"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/report"
	"github.com/gomoran/moran/internal/stat"
)

// Summary returns the model as text, with or without tables of the coefficients
// that vary.
func (m *Model) Summary(title string, withLocals bool) string {
	if m.basis == nil {
		return title + ": not fitted"
	}
	var b strings.Builder
	fmt.Fprintf(&b, "%s, by %v, on %d rows\nBasis: %v\n", title, m.method, m.stats.N, m.basis)
	b.WriteString(report.Coefs("Coefficients", m.coefs))
	if withLocals {
		b.WriteString(m.localTables())
	}
	terms := report.NewTable("Spatial variation", "SD", "Alpha", "Moran I / max", "EDF")
	for _, t := range m.random {
		terms.Add(t.Name, t.SD, t.Alpha, t.Moran, t.EDF)
	}
	b.WriteString(terms.String())
	b.WriteString(report.Stats(m.stats, m.method, m.calibrated))
	for _, w := range m.warnings {
		b.WriteString("Warning: " + w + "\n")
	}
	return b.String()
}

// summariseLocals takes one coefficient at a time, to keep the memory small.
func (m *Model) summariseLocals() string {
	j, err := m.newJob(context.Background(), moran.Control{Workers: m.workers})
	if err != nil {
		return err.Error()
	}
	spread := report.NewTable("Local coefficients", "Min", "1st Qu.", "Median", "3rd Qu.", "Max")
	tests := report.NewTable("Rows by local p-value", "< 0.01", "< 0.05", "< 0.1", "Others", "Adjusted < 0.05")
	for _, t := range m.terms {
		locals, err := m.localsAt(j, m.places, m.locals[t.Column:t.Column+1])
		if err != nil {
			return err.Error()
		}
		l := locals[0]
		spread.Add(l.Name, stat.Quantiles(j.Team, l.Estimate, 0, 0.25, 0.5, 0.75, 1)...)
		strong, fair, weak := below(l.P, 0.01), below(l.P, 0.05), below(l.P, 0.1)
		tests.AddCounts(l.Name, strong, fair-strong, weak-fair, len(l.P)-weak, below(l.AdjustedP, 0.05))
	}
	return spread.String() + tests.String()
}

func below(p []float64, level float64) (count int) {
	for _, v := range p {
		if v < level {
			count++
		}
	}
	return count
}
