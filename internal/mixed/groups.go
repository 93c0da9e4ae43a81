package mixed

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/collate"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// manyLevels is the size above which the largest factor is absorbed: eliminated
// by hand, and not given columns in G.
const manyLevels = 200

// factor numbers the labels of a group term.
type factor struct {
	place  int      // in Data.Groups
	labels []string // sorted
	index  map[string]int32
	first  int32 // the levels of all factors are numbered in turn

	loosen sync.Once
	loose  map[string]string
}

// spellings returns each label under its [collate.Loose] form. Few predictions need that, so the first makes it.
func (f *factor) spellings() map[string]string {
	f.loosen.Do(func() {
		f.loose = make(map[string]string, len(f.labels))
		for _, label := range f.labels {
			f.loose[collate.Loose(label)] = label
		}
	})
	return f.loose
}

// distinct returns each label once, in order.
func distinct(t parallel.Team, labels []string) []string {
	var found []string
	seen := map[string]bool{}
	t.Solo().Spans(len(labels), 65536, func(_, lo, hi int) {
		for _, label := range labels[lo:hi] {
			if !seen[label] {
				found = append(found, label)
				seen[label] = true
			}
		}
	})
	return collate.Labels(found)
}

// newFactor returns a group term, which is yet to be numbered.
func newFactor(name string, place int, labels []string) term {
	f := &factor{place: place, labels: labels, index: make(map[string]int32, len(labels))}
	for k, label := range labels {
		f.index[label] = int32(k)
	}
	return term{kind: moran.Group, name: name, width: len(labels), factor: f}
}

// levels returns the number of each label. Those that the fit did not have get
// negative numbers of their own.
func (f *factor) levels(t parallel.Team, labels []string) []int32 {
	out := make([]int32, len(labels))
	unseen := map[string]int32{}
	t.Solo().Spans(len(labels), 65536, func(_, lo, hi int) {
		for i, label := range labels[lo:hi] {
			if level, ok := f.index[label]; ok {
				out[lo+i] = f.first + level
				continue
			}
			if unseen[label] == 0 {
				unseen[label] = int32(-1 - len(unseen))
			}
			out[lo+i] = unseen[label]
		}
	})
	return out
}

// setFactors checks the factors, and numbers them with the largest first.
func (f *Sums) setFactors(factors terms, uneven bool) (terms, error) {
	for _, t := range factors {
		switch {
		case f.Err() != nil:
			return nil, f.Err()
		case t.width == 1:
			return nil, job.Refuse(moran.ErrCollinear, t.name,
				"group %q is constant, at %q: remove it, or check the data", t.name, t.factor.labels[0])
		case t.width == f.rows.n && !uneven:
			return nil, job.Refuse(moran.ErrTooFew, t.name,
				"group %q has a level for each of the %d rows, so its effects cannot be told from the noise: remove it", t.name, f.rows.n)
		}
	}
	slices.SortStableFunc(factors, func(a, b term) int { return cmp.Compare(b.width, a.width) })
	return f.number(factors, len(factors) > 0 && factors[0].width > manyLevels && !f.spec.Dense), nil
}

// number counts the levels of some new factors in turn. It may absorb the first.
func (d *design) number(factors terms, absorb bool) terms {
	for k := range factors {
		t := &factors[k]
		t.factor.first = int32(d.levels)
		d.levels += t.width
		if k == 0 && absorb {
			d.absorbed, t.width = t.width, 0
		}
		t.prior = reml.Flat(t.width, false)
	}
	return factors
}

// levelsOf numbers the rows' levels, for each factor.
func (d *design) levelsOf(t parallel.Team, rows *moran.Data) (levels [][]int32) {
	for _, term := range d.terms.of(moran.Group) {
		levels = append(levels, term.factor.levels(t, rows.Groups[term.factor.place].Labels))
	}
	return levels
}

// testLevels tests every level, and returns the factors in the data's order.
func (m *Model) testLevels(t parallel.Team) []moran.GroupEffects {
	variances := make([]float64, m.levels)
	workers := m.designRows(t, m.absorbed)
	t.Spans(m.absorbed, spatial.TileRows, func(id, lo, hi int) {
		a := workers.Of(id).blank(hi - lo)
		for i := range hi - lo {
			a.addLevel(i, 0, int32(lo+i), 1)
		}
		a.variances(variances[lo:hi], m.variance)
	})
	for level := m.absorbed; level < m.levels; level++ {
		j := level - m.absorbed
		variances[level] = m.variance.Diagonal(j)
	}
	out := make([]moran.GroupEffects, len(m.terms.of(moran.Group)))
	for _, term := range m.terms.of(moran.Group) {
		g := moran.GroupEffects{Name: term.name}
		for k, label := range term.factor.labels {
			level := int(term.factor.first) + k
			g.Levels = append(g.Levels, m.test(label, m.y.Scale*m.effects[level], math.Sqrt(variances[level])))
		}
		out[term.factor.place] = g
	}
	return out
}

// Groups returns the effects of each factor's levels.
func (m *Model) Groups() []moran.GroupEffects {
	out := slices.Clone(m.groups)
	for k := range out {
		out[k].Levels = slices.Clone(out[k].Levels)
	}
	return out
}
