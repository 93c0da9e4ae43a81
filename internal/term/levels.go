package term

import (
	"cmp"
	"slices"
	"sync"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/collate"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Levels numbers the labels of one group. A value never changes.
type Levels struct {
	Name   string
	Place  int      // in Data.Groups
	Labels []string // sorted
	// First is the number of its first level. The levels of all a model's groups are numbered in turn.
	First int
	// Absorbed levels are eliminated from the likelihood by hand, and have no columns in it.
	Absorbed bool

	index     map[string]int32
	spellings *spellings
}

// spellings holds each label under its [collate.Loose] form. Few predictions need that, so the first makes it.
type spellings struct {
	once  sync.Once
	loose map[string]string
}

// NewLevels returns some sorted labels as the levels of a group, numbered from 0.
func NewLevels(name string, place int, labels []string) *Levels {
	l := &Levels{Name: name, Place: place, Labels: labels, index: make(map[string]int32, len(labels))}
	for k, label := range labels {
		l.index[label] = int32(k)
	}
	l.spellings = new(spellings)
	return l
}

// labelsPerCheck is a few milliseconds of hashing between looks at the context.
const labelsPerCheck = 1 << 16

// Distinct returns each label once, sorted.
func Distinct(t parallel.Team, labels []string) []string {
	var found []string
	seen := map[string]bool{}
	t.Solo().Spans(len(labels), labelsPerCheck, func(_, lo, hi int) {
		for _, label := range labels[lo:hi] {
			if !seen[label] {
				seen[label] = true
				found = append(found, label)
			}
		}
	})
	return collate.Labels(found)
}

// LevelsOf returns the levels of each group, in the data's order.
func LevelsOf(t parallel.Team, groups []moran.Factor) (all []*Levels) {
	for place, g := range groups {
		all = append(all, NewLevels(g.Name, place, Distinct(t, g.Labels)))
	}
	return all
}

// Number returns copies of some groups' levels, numbered in turn. It may absorb those of the first.
func Number(groups []*Levels, absorbFirst bool) (numbered []*Levels) {
	next := 0
	for k, l := range groups {
		own := *l
		own.First = next
		own.Absorbed = absorbFirst && k == 0
		numbered = append(numbered, &own)
		next += len(l.Labels)
	}
	return numbered
}

// manyLevels is the number above which absorbing a group costs less than giving it columns.
const manyLevels = 200

// Arrange checks the groups of a fit to n rows, and numbers them with the largest first. That one is
// absorbed if it has many levels, and if that is allowed. A level for each row can be told from the
// noise only by uneven weights.
func Arrange(groups []*Levels, n int, unevenWeights, mayAbsorb bool) ([]*Levels, error) {
	for _, l := range groups {
		switch {
		case len(l.Labels) == 1:
			return nil, job.Refuse(moran.ErrCollinear, l.Name,
				"group %q is constant, at %q: remove it, or check the data", l.Name, l.Labels[0])
		case len(l.Labels) == n && !unevenWeights:
			return nil, job.Refuse(moran.ErrTooFew, l.Name,
				"group %q has a level for each of the %d rows, so its effects cannot be told from the noise: remove it", l.Name, n)
		}
	}
	groups = slices.Clone(groups)
	slices.SortStableFunc(groups, func(a, b *Levels) int { return cmp.Compare(len(b.Labels), len(a.Labels)) })
	return Number(groups, mayAbsorb && len(groups) > 0 && len(groups[0].Labels) > manyLevels), nil
}

// Of returns the number of each label. Those that are not among the levels get negative numbers of their own.
func (l *Levels) Of(t parallel.Team, labels []string) []int32 {
	numbers := make([]int32, len(labels))
	unseen := map[string]int32{}
	t.Solo().Spans(len(labels), labelsPerCheck, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			if level, ok := l.index[labels[i]]; ok {
				numbers[i] = int32(l.First) + level
				continue
			}
			if unseen[labels[i]] == 0 {
				unseen[labels[i]] = int32(-1 - len(unseen))
			}
			numbers[i] = unseen[labels[i]]
		}
	})
	return numbers
}

// Respell returns the level that differs from a label only in leading zeros or letter case, or nothing.
func (l *Levels) Respell(label string) string {
	s := l.spellings
	s.once.Do(func() {
		s.loose = make(map[string]string, len(l.Labels))
		for _, own := range l.Labels {
			s.loose[collate.Loose(own)] = own
		}
	})
	return s.loose[collate.Loose(label)]
}
