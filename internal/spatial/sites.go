package spatial

import (
	"cmp"
	"maps"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/sys/hugepages"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/internal/sys/radix"
)

// Sites is the distinct locations of some rows. They are sorted by position, so
// nothing built on them depends on the order of the rows.
type Sites struct {
	geom.Points
	Of     []int32 // the site of each row
	LonLat bool
	Radius float64 // of the globe or circle that they lie on, or 0

	ByLabel map[string]int32 // the site of each label, if the rows had any

	print fingerprint
}

// Locate checks coordinates and returns them as points, which may alias c.
func Locate(c moran.Coords) (geom.Points, error) {
	if err := (&moran.Data{Coords: c}).Validate(); err != nil {
		return nil, err
	}
	n := len(c.X)
	switch {
	case n == 0:
		return nil, job.Refuse(moran.ErrTooFew, "Coords", "there are no coordinates: set Coords.X and Coords.Y")
	case n > math.MaxInt32:
		return nil, job.Refuse(moran.ErrRange, "Coords", "there are %d rows: the most is %d", n, math.MaxInt32)
	case c.LonLat:
		return geom.OnGlobe(c.X, c.Y), nil
	default:
		return geom.Points{c.X, c.Y}, nil
	}
}

// NewSites groups rows by label, or else by identical coordinates.
func NewSites(t parallel.Team, c moran.Coords) (*Sites, error) {
	rows, err := Locate(c)
	if err != nil {
		return nil, err
	}
	s := &Sites{Of: hugepages.Make[int32](rows.Len()), LonLat: c.LonLat}
	if c.LonLat {
		s.Radius = geom.EarthRadius
	}
	// Much of a sort is done by one worker, so another takes the fingerprint meanwhile.
	t.Limit(rows.Len()/copiesPerTask).Each(2, func(_, task int) {
		switch {
		case task == 1:
			s.print = fingerprintOf(c)
		case len(c.Site) > 0:
			s.groupByLabel(t, rows, c.Site)
		default:
			s.groupByPosition(t, rows)
		}
	})
	return s, t.Err()
}

// Distinct groups points that are identical.
func Distinct(t parallel.Team, p geom.Points) *Sites {
	s := &Sites{Of: hugepages.Make[int32](p.Len())}
	s.groupByPosition(t, p)
	return s
}

// sameLabels reports whether each label stands for the same place in both.
func (s *Sites) sameLabels(other *Sites) bool {
	return maps.EqualFunc(s.ByLabel, other.ByLabel, func(i, j int32) bool { return s.At(int(i)) == other.At(int(j)) })
}

// Sample returns at most so many sites. They are sorted by position, so one draw
// from each run of them is a stratified sample that depends on neither row order
// nor units.
func (s *Sites) Sample(most int, rng *rand.Rand) geom.Points {
	sample := make([]int32, min(s.Len(), most))
	edge := func(k int) int { return int(int64(k) * int64(s.Len()) / int64(len(sample))) }
	for k := range sample {
		sample[k] = int32(edge(k) + rng.IntN(edge(k+1)-edge(k)))
	}
	return s.Pick(sample)
}

func (s *Sites) groupByPosition(t parallel.Team, rows geom.Points) {
	var sorted []int32
	sorted, s.Points = byPosition(t, rows, nil)
	n := 0
	x := s.Points[0]
	for k, row := range sorted {
		if n == 0 || x[k] != x[n-1] || s.At(k) != s.At(n-1) {
			if n < k {
				s.Set(n, s.At(k))
			}
			n++
		}
		s.Of[row] = int32(n - 1)
	}
	s.Points = s.Slice(0, n)
	if 2*n <= len(sorted) {
		s.Points = clone(t, s.Points) // or the sites would hold on to the storage of all the rows
	}
}

func (s *Sites) groupByLabel(t parallel.Team, rows geom.Points, labels []string) {
	const rowsPerCheck = 1 << 16 // a few milliseconds between looks at the context
	// Means are taken about a site's first row, so equal rows give it exactly.
	var (
		names        []string
		first, drift []geom.Point
		counts       []float64
	)
	s.ByLabel = map[string]int32{}
	sorted, points := byPosition(t, rows, nil)
	for k, row := range sorted {
		if k%rowsPerCheck == 0 && t.Err() != nil {
			return
		}
		here := points.At(k)
		site, seen := s.ByLabel[labels[row]]
		if !seen {
			site = int32(len(names))
			s.ByLabel[labels[row]] = site
			names = append(names, labels[row])
			first = append(first, here)
			drift = append(drift, geom.Point{})
			counts = append(counts, 0)
		}
		drift[site] = drift[site].Plus(1, here.Plus(-1, first[site]))
		counts[site]++
		s.Of[row] = site
	}
	means := geom.New(len(rows), len(names))
	for site := range names {
		mean := first[site].Plus(1/counts[site], drift[site])
		if depth := math.Sqrt(mean.SquaredDistance(&geom.Point{})); s.LonLat && mean != first[site] && depth > 0 {
			mean = new(geom.Point).Plus(geom.EarthRadius/depth, mean)
		}
		means.Set(site, mean)
	}

	sorted, s.Points = byPosition(t, means, names)
	rank := make([]int32, len(names))
	for k, site := range sorted {
		rank[site] = int32(k)
		s.ByLabel[names[site]] = int32(k)
	}
	for row, site := range s.Of {
		s.Of[row] = rank[site]
	}
}

// byPosition sorts points by each axis in turn, and then by name if they have one. It returns the order, and a sorted copy.
func byPosition(t parallel.Team, p geom.Points, names []string) ([]int32, geom.Points) {
	compare := func(i, j int32) int {
		for _, axis := range p[1:] {
			if c := cmp.Compare(axis[i], axis[j]); c != 0 {
				return c
			}
		}
		if names == nil {
			return 0
		}
		return cmp.Compare(names[i], names[j])
	}
	sorted := radix.Ascending(t, p[0])
	copied := pick(t, p, sorted)
	// Each run of equal first coordinates is sorted by the rest.
	x := copied[0]
	for lo := 0; lo < len(x); {
		hi := lo + 1
		for hi < len(x) && x[hi] == x[lo] {
			hi++
		}
		if hi-lo > 1 && t.Err() == nil {
			slices.SortFunc(sorted[lo:hi], compare)
			copied.Slice(lo, hi).Gather(p, sorted[lo:hi])
		}
		lo = hi
	}
	return sorted, copied
}

// fingerprint recognises coordinates, in the same order or in any.
type fingerprint struct{ ordered, unordered uint64 }

func fingerprintOf(c moran.Coords) (f fingerprint) {
	for i, x := range c.X {
		h := hashOf(x, c.Y[i])
		f.ordered = Mix(f.ordered + h)
		f.unordered += h
	}
	return f
}
