package fit

import (
	"fmt"
	"hash/maphash"
	"math"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/model"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Rows that were listed twice, as a careless join or a bootstrap leaves them, tell a short-range process that there
// is no noise. Its likelihood then has no maximum, and its intervals are too narrow. So Fine counts such rows once.

// copies maps some rows to the distinct ones among them.
type copies struct {
	distinct []int   // the first row of each kind
	of       []int32 // for each row, the place of its kind in distinct
}

// findCopies returns the copies among some rows, or nil if they are too few to matter or may have come by chance.
// Rows are twins if they differ in nothing but y, and copies if not even in that.
func findCopies(d *moran.Data, places spatial.Locations) *copies {
	const (
		leastShare = 0.01 // of the rows. Fewer lower the variance by less than that.
		// Of the pairs of twins, copies must be most, and far more than among any two rows. A coarse response has
		// many by chance.
		leastOfTwins = 0.5
		leastExcess  = 10
	)
	n := d.Len()
	if places.Sites.Of != nil && float64(n-places.Count) < leastShare*float64(n) {
		return nil
	}
	type kind struct {
		twin uint64
		y    float64
	}
	var (
		c        = &copies{of: make([]int32, n)}
		kinds    = map[kind]int32{}
		sizes    []float64
		ofTwins  = map[uint64]float64{}
		ofValues = map[float64]float64{}

		copyPairs, twinPairs, tiedPairs float64
	)
	for i, twin := range twinHashes(d, places) {
		k, seen := kinds[kind{twin, d.Y[i]}]
		if !seen {
			k = int32(len(c.distinct))
			kinds[kind{twin, d.Y[i]}] = k
			c.distinct = append(c.distinct, i)
			sizes = append(sizes, 0)
		}
		c.of[i] = k
		copyPairs += sizes[k]
		twinPairs += ofTwins[twin]
		tiedPairs += ofValues[d.Y[i]]
		sizes[k]++
		ofTwins[twin]++
		ofValues[d.Y[i]]++
	}
	chance := tiedPairs / (float64(n) * float64(n-1) / 2)
	matters := float64(n-len(c.distinct)) >= leastShare*float64(n)
	if !matters || copyPairs < max(leastOfTwins, leastExcess*chance)*twinPairs {
		return nil
	}
	return c
}

// twinHashes returns a hash of all that each row has but y. Two of 64 bits are all but never equal by chance.
func twinHashes(d *moran.Data, places spatial.Locations) []uint64 {
	hashes := make([]uint64, d.Len())
	add := func(values []float64) {
		for i, v := range values {
			hashes[i] = spatial.Mix(hashes[i] + math.Float64bits(v+0) + 1) // adding 0 turns -0 into 0
		}
	}
	for _, axis := range places.Points(parallel.Team{}) {
		add(axis)
	}
	for _, columns := range [][]moran.Column{d.Coords.Time, d.X} {
		for _, c := range columns {
			add(c.Values)
		}
	}
	add(d.Weight)
	seed := maphash.MakeSeed()
	for _, g := range d.Groups {
		for i, label := range g.Labels {
			hashes[i] = spatial.Mix(hashes[i] + maphash.String(seed, label))
		}
	}
	return hashes
}

// solve fits the distinct rows, given the start of a search on all of them. The model has fitted values for all.
func (c *copies) solve(all basisSearch, first candidate, s Spec) (model.Model, error) {
	d := all.data
	some, err := d.Subset(c.distinct)
	if err != nil {
		return model.Model{}, err
	}
	places := first.Training.Rows.Places.Places()
	search, start, err := startBasisSearch(all.Job, some, first.basis().ForSome(places, c.distinct, some.Coords), s)
	if err != nil {
		return model.Model{}, err
	}
	search.given = all.given
	m, err := refine(search, start, s)
	if err != nil {
		return model.Model{}, err
	}

	space := *m.Design.Frame.Space
	space.Sites = first.basis().Sites
	m.Design.Frame.Space = &space
	spread := func(values []float64) []float64 { return picked(values, c.of) }
	own := m.Training
	t := &model.Training{Fitted: spread(own.Fitted), Residuals: spread(own.Residuals), Slopes: spread(own.Slopes), Workers: own.Workers}
	t.Ones = first.Training.Ones
	t.Rows = design.Rows{N: d.Len(), Places: m.Design.Frame.At(all.Team, places, d.Coords.Time)}
	for _, x := range own.Rows.X {
		t.Rows.X = append(t.Rows.X, spread(x))
	}
	for _, axis := range own.Rows.Times {
		t.Rows.Times = append(t.Rows.Times, moran.Column{Name: axis.Name, Values: spread(axis.Values)})
	}
	m.Training = t
	return m.WithWarning(fmt.Sprintf("%d rows are exact copies of others, which would hide the noise: each was counted once, "+
		"so the statistics are those of %d rows", d.Len()-len(c.distinct), len(c.distinct))), all.Err()
}
