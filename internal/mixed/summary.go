package mixed

import (
	"context"
	"fmt"
	"strings"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/report"
	"github.com/gomoran/moran/internal/stat"
)

// Summary returns the model as text, given its title and any tables of its own.
func (m *Model) Summary(title string, tables ...string) string {
	if m.Space == nil {
		return title + ": not fitted"
	}
	var b strings.Builder
	fmt.Fprintf(&b, "%s, by %v, on %d rows\n%v", title, m.method, m.stats.N, m.Frame)
	statistic := "t"
	if m.law.Known() {
		statistic = "z"
	}
	if !m.law.Plain() {
		b.WriteString(m.law.String())
	}
	b.WriteString(report.Tests("Coefficients", statistic, m.coefs))
	b.WriteString(strings.Join(tables, ""))
	stats := m.stats
	if m.law.Exact() {
		stats.ResidSE = 0
	}
	b.WriteString(report.Stats(stats, m.method, m.calibrated))
	b.WriteString(report.Warnings(m.warnings))
	return b.String()
}

// TermTables describes the random terms.
func (m *Model) TermTables() string {
	surfaces := report.NewTable("Spatial variation", "SD", "Alpha", "Moran I / max", "EDF")
	times := report.NewTable("Temporal variation", "SD", "Alpha", "Moran I / max", "EDF")
	both := report.NewTable("Space-time variation", "SD", "Alpha", "Moran I / max", "EDF")
	shorts := report.NewTable("Short-range variation", "SD", "Range")
	curves := report.NewTable("Non-spatial variation", "SD", "EDF")
	factors := report.NewTable("Group effects", "SD", "EDF")
	place := 0
	for _, t := range m.random {
		switch t.Kind {
		case moran.Spatial:
			surfaces.Add(t.Name, t.SD, t.Alpha, t.Moran, t.EDF)
		case moran.Temporal:
			times.Add(t.Name+", by "+t.Axis, t.SD, t.Alpha, t.Moran, t.EDF)
		case moran.SpaceTime:
			both.Add(t.Name+", by "+t.Axis, t.SD, t.Alpha, t.Moran, t.EDF)
		case moran.ShortRange:
			shorts.Add(t.Name, t.SD, t.Range)
		case moran.NonSpatial:
			curves.Add(t.Name, t.SD, t.EDF)
		case moran.Group:
			factors.Add(fmt.Sprintf("%s (%d levels)", t.Name, len(m.groups[place].Levels)), t.SD, t.EDF)
			place++
		}
	}
	if m.short.Process != nil {
		shorts.Add("(Noise)", m.short.Sigma)
	}
	return surfaces.String() + shorts.String() + times.String() + both.String() + curves.String() + factors.String()
}

// LocalTables describes the coefficients that vary, over the fitted rows.
func (m *Model) LocalTables() string {
	if m.localTables == nil {
		return ""
	}
	return m.localTables()
}

// summariseLocals takes one coefficient at a time, to keep the memory small.
func (m *Model) summariseLocals() string {
	j, err := m.newJob(context.Background(), moran.Control{Workers: m.workers})
	if err != nil {
		return err.Error()
	}
	quartiles := []string{"Min", "1st Qu.", "Median", "3rd Qu.", "Max"}
	spread := report.NewTable("Local coefficients", quartiles...)
	marginal := report.NewTable("Marginal effects on the mean response", quartiles...)
	tests := report.NewTable("Rows by local p-value", "< 0.01", "< 0.05", "< 0.1", "Others", "Adjusted < 0.05")
	add := func(t *report.Table, name string, values []float64) {
		s := stat.NewSample(j.Team, values)
		t.Add(name, s.Quantile(0), s.Quantile(0.25), s.Quantile(0.5), s.Quantile(0.75), s.Quantile(1))
	}
	for k, coefficient := range m.locals {
		if !coefficient.varies() && m.slopes == nil {
			continue
		}
		locals, err := m.localsAt(j, m.rows, []local{coefficient})
		if err != nil {
			return err.Error()
		}
		l := locals[0]
		if k > 0 && m.slopes != nil {
			add(marginal, l.Name, coefficient.marginal(l.Estimate, m.rows.x[k], m.slopes))
		}
		if coefficient.varies() {
			add(spread, l.Name, l.Estimate)
			strong := below(l.P, 0.01)
			fair := below(l.P, 0.05)
			weak := below(l.P, 0.1)
			tests.AddCounts(l.Name, strong, fair-strong, weak-fair, len(l.P)-weak, below(l.AdjustedP, 0.05))
		}
	}
	return spread.String() + tests.String() + marginal.String()
}

func below(p []float64, level float64) (count int) {
	for _, v := range p {
		if v < level {
			count++
		}
	}
	return count
}
