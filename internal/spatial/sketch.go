package spatial

import (
	"cmp"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Sketch is a bounded sample of a stream's locations: those with the least hashes. It depends on
// neither their order, nor how they were split before a merge.
type Sketch []spot

type spot struct {
	hash uint64
	x, y float64
}

// Mix scrambles 64 bits, by the shifts and odd multipliers of a standard hash finaliser.
func Mix(h uint64) uint64 {
	h = (h ^ h>>32) * 0x9e3779b97f4a7c15
	h = (h ^ h>>29) * 0xbf58476d1ce4e5b9
	return h ^ h>>32
}

// hashOf returns the hash of a location. Adding 0 turns -0 into 0.
func hashOf(x, y float64) uint64 { return Mix(Mix(math.Float64bits(x+0)+1) + math.Float64bits(y+0)) }

// Sketch returns the sample of s's locations and the coordinates together.
func (r *Recipe) Sketch(s Sketch, c moran.Coords) Sketch {
	var more Sketch
	for i, x := range c.X {
		if p := (spot{hash: hashOf(x, c.Y[i]), x: x + 0, y: c.Y[i] + 0}); len(s) < r.sampleSize() || p.hash <= s[len(s)-1].hash {
			more = append(more, p)
		}
	}
	return r.Join(s, more)
}

// Join returns the sample of both.
func (r *Recipe) Join(a, b Sketch) Sketch {
	all := slices.Concat(a, b)
	slices.SortFunc(all, func(p, q spot) int {
		return cmp.Or(cmp.Compare(p.hash, q.hash), cmp.Compare(p.x, q.x), cmp.Compare(p.y, q.y))
	})
	all = slices.Compact(all)
	return slices.Clone(all[:min(len(all), r.sampleSize())])
}

// SketchOf returns the sketch that holds some locations, which must be in its order.
func SketchOf(points [][2]float64) Sketch {
	s := make(Sketch, len(points))
	for i, p := range points {
		s[i] = spot{hash: hashOf(p[0], p[1]), x: p[0], y: p[1]}
	}
	return s
}

// Coords returns the locations.
func (s Sketch) Coords(lonLat bool) moran.Coords {
	c := moran.Coords{LonLat: lonLat}
	for _, p := range s {
		c.X = append(c.X, p.x)
		c.Y = append(c.Y, p.y)
	}
	return c
}

// FromSketch returns the Nyström basis of a stream, each of whose rows counts as a site. It is
// centred on the sample, until [Basis.Recentred] has seen the rows.
func (r *Recipe) FromSketch(j *job.Job, s Sketch, lonLat bool, system string, rows int) (*Basis, error) {
	sample := s.Coords(lonLat)
	sample.CRS = system
	b, err := r.Build(j, sample, func(b *Builder) error {
		b.Count = rows
		return b.Nystrom()
	})
	if err == nil {
		b.Sites = &Sites{Points: b.Sites.Slice(0, 0), LonLat: lonLat, Radius: b.Sites.Radius}
	}
	return b, err
}

// Recentred returns the basis with another mean of k(s).
func (b *Basis) Recentred(mean []float64) *Basis {
	moved := *b
	moved.Mean = mean
	return &moved
}

// InStream returns some rows of a stream. The mean of a new label's rows cannot be known.
func (b *Basis) InStream(t parallel.Team, c moran.Coords) (Locations, error) {
	if b.Graph != nil {
		return b.At(t, c)
	}
	for _, label := range c.Site {
		if _, known := b.Sites.ByLabel[label]; !known {
			return Locations{}, UnknownSite(label)
		}
	}
	return b.At(t, c)
}

// UnknownSite refuses a label in a stream.
func UnknownSite(label string) error {
	return job.Refuse(moran.ErrUnsupported, "Coords.Site",
		"a stream cannot locate the site %q: "+
			"give a basis that was built with these labels, or give each row its site's coordinates and no label", label)
}
