package mixed

import (
	"cmp"
	"math"
	"slices"
	"strconv"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/job"
	"github.com/gomoran/moran/internal/par"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/spatial"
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
}

// distinct returns the labels in order, with those that are numbers first and by
// value, and the place of each.
func distinct(t par.Team, labels []string) ([]string, map[string]int32) {
	type key struct {
		label string
		value float64
	}
	var keys []key
	index := map[string]int32{}
	for i, label := range labels {
		if i%65536 == 0 && t.Err() != nil {
			break
		}
		if _, ok := index[label]; !ok {
			value, err := strconv.ParseFloat(label, 64)
			if err != nil || math.IsNaN(value) {
				value = math.Inf(1)
			}
			keys, index[label] = append(keys, key{label, value}), 0
		}
	}
	slices.SortFunc(keys, func(a, b key) int { return cmp.Or(cmp.Compare(a.value, b.value), cmp.Compare(a.label, b.label)) })
	sorted := make([]string, len(keys))
	for k, key := range keys {
		sorted[k], index[key.label] = key.label, int32(k)
	}
	return sorted, index
}

// levels returns the number of each label. Those that the fit did not have get
// negative numbers of their own.
func (f *factor) levels(t par.Team, labels []string) []int32 {
	out, unseen := make([]int32, len(labels)), map[string]int32{}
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

// factors returns a term for each of d.Groups, the largest first, and numbers
// the rows' levels.
func (f *Sums) factors(d *moran.Data) (out terms, err error) {
	for place, g := range d.Groups {
		labels, index := distinct(f.Team, g.Labels)
		switch {
		case f.Err() != nil:
			return nil, f.Err()
		case len(labels) == 1:
			return nil, job.Refuse(moran.ErrCollinear, g.Name, "group %q is constant, at %q: remove it, or check the data", g.Name, labels[0])
		case len(labels) == f.rows.n && (len(d.Weight) == 0 || slices.Min(d.Weight) == slices.Max(d.Weight)):
			return nil, job.Refuse(moran.ErrTooFew, g.Name,
				"group %q has a level for each of the %d rows, so its effects cannot be told from the noise: remove it", g.Name, f.rows.n)
		}
		out = append(out, term{kind: moran.Group, name: g.Name, width: len(labels), factor: &factor{place: place, labels: labels, index: index}})
	}
	slices.SortStableFunc(out, func(a, b term) int { return cmp.Compare(b.width, a.width) })
	for k := range out {
		t := &out[k]
		t.factor.first, f.levels = int32(f.levels), f.levels+t.width
		if k == 0 && t.width > manyLevels && !f.spec.Dense {
			f.absorbed, t.width = t.width, 0
		}
		t.prior = reml.Flat(t.width, false)
		f.rows.levels = append(f.rows.levels, t.factor.levels(f.Team, d.Groups[t.factor.place].Labels))
	}
	return out, f.Err()
}

// testLevels tests every level, and returns the factors in the data's order.
func (m *Model) testLevels(t par.Team) []moran.GroupEffects {
	variances := make([]float64, m.levels)
	workers := par.NewScratch(t, m.newDesignRows)
	t.Spans(m.absorbed, spatial.TileRows, func(id, lo, hi int) {
		a := workers.Of(id).blank(hi - lo)
		for i := range hi - lo {
			a.addLevel(i, 0, int32(lo+i), 1)
		}
		a.variances(variances[lo:hi])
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
