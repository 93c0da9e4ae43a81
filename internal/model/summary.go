package model

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/family"
	"github.com/gomoran/moran/internal/report"
	"github.com/gomoran/moran/internal/stat"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/predict"
)

// Summary returns the model as text, given its title and any tables of its own.
func (m *Model) Summary(title string, tables ...string) string {
	if m.CheckFitted() != nil {
		return title + ": not fitted"
	}
	r := &m.Results
	var b strings.Builder
	fmt.Fprintf(&b, "%s, by %v, on %d rows\n%v", title, r.Method, r.Stats.N, m.Design.Frame)
	if response := m.Family.String(); response != "" {
		fmt.Fprintf(&b, "Response: %s\n", response)
	}
	statistic := "t"
	if m.Family.KnowsScale() {
		statistic = "z"
	}
	b.WriteString(report.Tests("Coefficients", statistic, r.Coefs))
	if len(r.Noise) > 0 {
		b.WriteString(report.Tests("Log variance of the noise", "z", r.Noise))
	}
	b.WriteString(strings.Join(tables, ""))
	stats := r.Stats
	if _, isGLM := m.Family.(family.GLM); isGLM {
		stats.ResidSE = 0 // it is the root of the dispersion, which was given above
	}
	b.WriteString(report.Stats(stats, r.Method, r.Calibrated))
	b.WriteString(report.Warnings(r.Warnings))
	return b.String()
}

// SlopesVary reports whether the coefficient of any covariate differs among rows.
func (m *Model) SlopesVary() bool {
	return len(m.Coefficients) > 0 && slices.ContainsFunc(m.Coefficients[1:], Coefficient.Varies)
}

// LocalTables describes the coefficients that vary, over the fitted rows. The first call computes them.
func (m *Model) LocalTables() string {
	t := m.Training
	if t == nil {
		return ""
	}
	t.summarise.Do(func() { t.summary = m.summariseLocals() })
	return t.summary
}

// summariseLocals takes one coefficient at a time, to keep the memory small.
func (m *Model) summariseLocals() string {
	t := m.Training
	j, err := job.New(context.Background(), moran.Control{Workers: t.Workers})
	if err != nil {
		return err.Error()
	}
	quartiles := []string{"Min", "1st Qu.", "Median", "3rd Qu.", "Max"}
	spread := report.NewTable("Local coefficients", quartiles...)
	marginal := report.NewTable("Marginal effects on the mean response", quartiles...)
	tests := report.NewTable("Rows by local p-value", "< 0.01", "< 0.05", "< 0.1", "Others", "Adjusted < 0.05")
	addQuartiles := func(table *report.Table, name string, values []float64) {
		s := stat.NewSample(j.Team, values)
		table.Add(name, s.Quantile(0), s.Quantile(0.25), s.Quantile(0.5), s.Quantile(0.75), s.Quantile(1))
	}
	for column, c := range m.Coefficients {
		if !c.Varies() && t.Slopes == nil {
			continue
		}
		locals, err := m.locals(j, t.Rows, []Coefficient{c})
		if err != nil {
			return err.Error()
		}
		l := locals[0]
		if column > 0 && t.Slopes != nil {
			addQuartiles(marginal, l.Name, c.marginal(l.Estimate, t.Rows.X[column], t.Slopes))
		}
		if c.Varies() {
			if ones := t.Ones[column]; ones != nil {
				l = predict.Local{Name: l.Name + " (where 1)", Estimate: at(l.Estimate, ones), P: at(l.P, ones), AdjustedP: at(l.AdjustedP, ones)}
			}
			addQuartiles(spread, l.Name, l.Estimate)
			strong := countBelow(l.P, 0.01)
			fair := countBelow(l.P, 0.05)
			weak := countBelow(l.P, 0.1)
			tests.AddCounts(l.Name, strong, fair-strong, weak-fair, len(l.P)-weak, countBelow(l.AdjustedP, 0.05))
		}
	}
	return spread.String() + tests.String() + marginal.String()
}

// at returns the values of the marked rows.
func at(values []float64, marked []bool) (some []float64) {
	for i, v := range values {
		if marked[i] {
			some = append(some, v)
		}
	}
	return some
}

func countBelow(p []float64, level float64) (count int) {
	for _, v := range p {
		if v < level {
			count++
		}
	}
	return count
}
