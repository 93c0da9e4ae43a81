package sar

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/job"
)

// Panel says whether the rows are a panel, and which fixed effects it has.
//
// A panel has one row for each unit in each period, in any order. Coords.Site names each row's unit, which is a
// site of the graph, and Coords.Time has one axis, whose values are the periods. If the graph has no ids,
// every period must list the units in its order. Fixed effects are taken out by
// the transformation of Lee and Yu (2010), which removes the bias that estimating them would leave in σ², ρ and λ.
type Panel int

const (
	// CrossSection is no panel: each row is a site.
	CrossSection Panel = iota
	// UnitEffects gives each unit an intercept of its own.
	UnitEffects
	// PeriodEffects gives each period an intercept of its own. All rows of W must have one sum.
	PeriodEffects
	// TwoWayEffects has both kinds.
	TwoWayEffects
	// Pooled is a panel with one intercept.
	Pooled
)

var panelNames = [...]string{"CrossSection", "UnitEffects", "PeriodEffects", "TwoWayEffects", "Pooled"}

// String returns the constant's name.
func (p Panel) String() string {
	if p < 0 || int(p) >= len(panelNames) {
		return fmt.Sprintf("Panel(%d)", int(p))
	}
	return panelNames[p]
}

// panel is the layout of some rows. Its order has all the units of the first period, in the graph's order, and then
// those of the next. A cross-section is a panel of one period.
type panel struct {
	effects Panel
	units   int
	axis    string    // the name of the periods
	periods []float64 // in increasing order; nil for a cross-section
	rows    []int32   // the caller's row for each place in the order; nil for a cross-section
}

func (p panel) hasUnitEffects() bool { return p.effects == UnitEffects || p.effects == TwoWayEffects }
func (p panel) hasPeriodEffects() bool {
	return p.effects == PeriodEffects || p.effects == TwoWayEffects
}
func (p panel) hasEffects() bool { return p.hasUnitEffects() || p.hasPeriodEffects() }
func (p panel) length() int      { return max(1, len(p.periods)) }

// freeUnits returns the units, less the one that period effects use up.
func (p panel) freeUnits() int {
	if p.hasPeriodEffects() {
		return p.units - 1
	}
	return p.units
}

// freePeriods returns the periods, less the one that unit effects use up.
func (p panel) freePeriods() int {
	if p.hasUnitEffects() {
		return p.length() - 1
	}
	return p.length()
}

// describe returns the panel's fixed effects in words.
func (p panel) describe() string {
	switch p.effects {
	case UnitEffects:
		return "fixed effects of the units"
	case PeriodEffects:
		return "fixed effects of the periods"
	case TwoWayEffects:
		return "fixed effects of the units and the periods"
	default:
		return "no fixed effects"
	}
}

// newPanel returns the layout of the rows of a fit.
func newPanel(d *moran.Data, g graph.Graph, effects Panel) (panel, error) {
	if effects == CrossSection {
		return panel{units: g.Len()}, g.CheckRows(d)
	}
	p, err := layOut(d.Coords, g, effects)
	if err == nil && p.freePeriods() == 0 {
		err = job.Refuse(moran.ErrTooFew, p.axis, "%q has just one value, and unit effects need two periods: fit a cross-section", p.axis)
	}
	return p, err
}

// layOut finds each row's place in a panel, and refuses one that has a gap or a repeat.
func layOut(c moran.Coords, g graph.Graph, effects Panel) (panel, error) {
	if len(c.Site) == 0 || len(c.Time) != 1 {
		return panel{}, job.Refuse(moran.ErrMissing, "Coords",
			"a panel needs each row's unit and period: set Coords.Site, and one axis in Coords.Time")
	}
	times := c.Time[0].Values
	p := panel{effects: effects, units: g.Len(), axis: c.Time[0].Name}
	periodOf := map[float64]int{}
	for _, time := range times {
		if _, isSeen := periodOf[time]; !isSeen {
			periodOf[time] = 0
			p.periods = append(p.periods, time)
		}
	}
	slices.Sort(p.periods)
	for period, time := range p.periods {
		periodOf[time] = period
	}
	unitOf, ids, err := findUnits(c.Site, g)
	if err != nil {
		return p, err
	}
	const cure = "a panel needs one row for each unit in each period"
	if cells := p.units * len(p.periods); cells > 2*len(times) { // which also keeps the next slice small
		return p, job.Refuse(moran.ErrLength, p.axis, "the graph's %d units, times the values of %q, make %d rows, but the data have %d: %s",
			p.units, p.axis, cells, len(times), cure)
	}
	const vacant = -1
	p.rows = slices.Repeat([]int32{vacant}, p.units*len(p.periods))
	for row, time := range times {
		place := periodOf[time]*p.units + int(unitOf[row])
		if earlier := p.rows[place]; earlier != vacant {
			return p, job.Refuse(moran.ErrMismatch, p.axis, "rows %d and %d are both unit %q, with the same %q: %s",
				earlier+1, row+1, c.Site[row], p.axis, cure)
		}
		p.rows[place] = int32(row)
	}
	if place := slices.Index(p.rows, vacant); place >= 0 {
		return p, job.Refuse(moran.ErrMissing, p.axis, "unit %q has no row with the %q of row %d: %s, so leave out that unit or that period",
			ids[place%p.units], p.axis, 1+slices.Index(times, p.periods[place/p.units]), cure)
	}
	if g.Ignores(c.Site) {
		for period := range slices.Chunk(p.rows, p.units) {
			if !slices.IsSorted(period) {
				return p, job.Refuse(moran.ErrMismatch, "Coords.Site",
					"the graph has no ids, and the periods list the units in different orders: name its sites with WithIDs")
			}
		}
	}
	return p, nil
}

// movedWarning returns a warning if some unit of a graph of points has other coordinates in other periods.
func (p panel) movedWarning(c moran.Coords, g graph.Graph) []string {
	if len(c.X) == 0 || !g.Rule.Exists() {
		return nil
	}
	for place, row := range p.rows {
		if first := p.rows[place%p.units]; c.X[row] != c.X[first] || c.Y[row] != c.Y[first] {
			return []string{fmt.Sprintf("unit %q has other coordinates in row %d than in row %d, and the graph takes the mean of its rows: "+
				"check them, unless the units move", c.Site[row], row+1, first+1)}
		}
	}
	return nil
}

// findUnits returns the site of each label, and the label of each site. If the labels mean nothing to the graph, its
// sites are the units in the order in which they first appear.
func findUnits(labels []string, g graph.Graph) (unitOf []int32, ids []string, err error) {
	byAppearance := g.Ignores(labels)
	sites := map[string]int32{}
	if !byAppearance {
		sites = g.Sites()
		ids = g.AllIDs()
	}
	unitOf = make([]int32, len(labels))
	for row, label := range labels {
		site, isKnown := sites[label]
		if !isKnown && !byAppearance {
			return nil, nil, g.Unknown(label, row)
		}
		if !isKnown {
			site = int32(len(ids))
			sites[label] = site
			ids = append(ids, label)
		}
		unitOf[row] = site
	}
	if len(ids) != g.Len() {
		return nil, nil, job.Refuse(moran.ErrLength, "Matrix",
			"the graph has %d sites but the panel has %d units: build one graph for the units", g.Len(), len(ids))
	}
	return unitOf, ids, nil
}

// arrange returns the caller's values in the panel's order. For a cross-section that is the same slice.
func (p panel) arrange(values []float64) []float64 { return pick(values, p.rows) }

// pick returns the values at some rows. For nil, or for no values, it returns the same slice.
func pick[T float64 | string](values []T, rows []int32) []T {
	if rows == nil || len(values) == 0 {
		return values
	}
	picked := make([]T, len(rows))
	for k, row := range rows {
		picked[k] = values[row]
	}
	return picked
}

// restore undoes [panel.arrange].
func (p panel) restore(values []float64) []float64 {
	if p.rows == nil || values == nil {
		return values
	}
	restored := make([]float64, len(values))
	for place, row := range p.rows {
		restored[row] = values[place]
	}
	return restored
}

// coordsOfUnits returns the labels and places of the units, as the first period has them.
func (p panel) coordsOfUnits(c moran.Coords) moran.Coords {
	if p.rows == nil {
		return c
	}
	first := p.rows[:p.units]
	return moran.Coords{X: pick(c.X, first), Y: pick(c.Y, first), Site: pick(c.Site, first), LonLat: c.LonLat, CRS: c.CRS}
}

// centreUnits subtracts each unit's mean from its values, and returns those means.
func (p panel) centreUnits(x []float64) []float64 {
	means := make([]float64, p.units)
	for period := range slices.Chunk(x, p.units) {
		simd.AddScaled(means, 1/float64(p.length()), period)
	}
	for period := range slices.Chunk(x, p.units) {
		simd.AddScaled(period, -1, means)
	}
	return means
}

// centrePeriods subtracts each period's mean from its values, and returns those means.
func (p panel) centrePeriods(x []float64) (means []float64) {
	for period := range slices.Chunk(x, p.units) {
		mean := floats.Sum(period) / float64(p.units)
		floats.AddConst(-mean, period)
		means = append(means, mean)
	}
	return means
}

// removeEffects subtracts from x the fixed effects that the panel has, and returns them.
func (p panel) removeEffects(x []float64) (ofUnits, ofPeriods []float64) {
	if p.hasUnitEffects() {
		ofUnits = p.centreUnits(x)
	}
	if p.hasPeriodEffects() {
		ofPeriods = p.centrePeriods(x)
	}
	return ofUnits, ofPeriods
}

// within returns x without its fixed effects, and whether any variation is left. It keeps the overall mean, so that the
// intercept is the mean of the effects.
//
// Lee and Yu multiply by orthonormal contrasts. Their inner products are those of these deviations, so the contrasts
// are never formed: only the count of the errors and the determinant differ from a fit to the deviations.
func (p panel) within(x []float64) (deviations []float64, varies bool) {
	const rounding = 1e-20 // with less of its squares left, a column has kept ten digits fewer than it had
	if !p.hasEffects() {
		return x, true
	}
	mean := floats.Sum(x) / float64(len(x))
	deviations = make([]float64, len(x))
	simd.Affine(deviations, x, mean, 1)
	total := simd.Dot(deviations, deviations)
	p.removeEffects(deviations)
	varies = simd.Dot(deviations, deviations) > rounding*total
	floats.AddConst(mean, deviations)
	return deviations, varies
}

// withinAll is [panel.within] for columns that must all vary.
func (p panel) withinAll(columns []moran.Column) ([]moran.Column, error) {
	out := slices.Clone(columns)
	for k, c := range columns {
		values, varies := p.within(c.Values)
		if !varies {
			return nil, job.Refuse(moran.ErrCollinear, c.Name, "%q is wholly explained by the %s: remove it, or choose other effects", c.Name, p.describe())
		}
		out[k].Values = values
	}
	return out, nil
}
