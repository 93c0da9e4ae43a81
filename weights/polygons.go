package weights

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/sys/job"
)

// Polygon is the boundary of one area: the rings of all its parts and holes, in any
// order. A ring is (x, y) points, and may repeat its first at the end.
type Polygon [][][2]float64

// ContiguityOptions shapes [Rook] and [Queen].
type ContiguityOptions struct {
	// Snap is the gap that still counts as touching, in the unit of the coordinates,
	// degrees too. The default is a billionth of the map's width.
	Snap float64
	// LonLat joins the map at the 180th meridian, and at the poles.
	LonLat bool
	// AllowEmpty makes an island of an area with no rings, as of a feature without a geometry, so that
	// [DropIncomplete] can drop it with its row. By default it is refused.
	AllowEmpty bool
}

// Queen links the areas whose boundaries touch or cross, if only at a point.
func Queen(areas []Polygon, o *ContiguityOptions) (*Matrix, error) {
	return QueenContext(context.Background(), areas, o, nil)
}

// QueenContext is [Queen] with a context and limits.
func QueenContext(ctx context.Context, areas []Polygon, o *ContiguityOptions, build *BuildOptions) (*Matrix, error) {
	return contiguity(ctx, areas, job.Options(o), build, func(geom.Contact, float64) bool { return true })
}

// Rook links the areas that share a stretch of boundary, more than three times Snap
// long. They need not share any vertex.
func Rook(areas []Polygon, o *ContiguityOptions) (*Matrix, error) {
	return RookContext(context.Background(), areas, o, nil)
}

// RookContext is [Rook] with a context and limits.
func RookContext(ctx context.Context, areas []Polygon, o *ContiguityOptions, build *BuildOptions) (*Matrix, error) {
	return contiguity(ctx, areas, job.Options(o), build, func(c geom.Contact, snap float64) bool { return c.Extent() > 3*snap })
}

// border is the sides of all areas, area by area.
type border struct {
	sides []geom.Segment
	owner []int32
	start []int
}

func contiguity(ctx context.Context, areas []Polygon, o ContiguityOptions, build *BuildOptions, linked func(c geom.Contact, snap float64) bool) (*Matrix, error) {
	j, err := build.start(ctx)
	if err != nil {
		return nil, err
	}
	b, err := newBorder(ctx, areas, o)
	if err != nil {
		return nil, err
	}
	ends := geom.New(2, len(b.sides))
	for i, side := range b.sides {
		ends.Set(i, geom.Point{side[0][0], side[0][1]})
	}
	tree := geom.NewTree(j.Team, ends)
	if err := j.Err(); err != nil {
		return nil, err
	}
	tree.Enclose(func(i int32) geom.Box { return b.sides[i].Box() })
	snap := o.Snap
	box := tree.Bounds()
	if snap == 0 {
		snap = 1e-9 * (box.Max[0] - box.Min[0])
	}
	snap += box.Rounding()

	later := make([][]csr.Entry, len(areas))
	j.Each(len(areas), func(_, area int) {
		contacts := map[int32]geom.Contact{}
		for _, side := range b.sides[b.start[area]:b.start[area+1]] {
			if j.Err() != nil {
				return
			}
			around := side.Box().Grow(snap)
			tree.Search(around, func(leaf []geom.Item) {
				for _, item := range leaf {
					other := b.owner[item.Index]
					box := b.sides[item.Index].Box()
					if int(other) <= area || !around.Meets(&box) {
						continue
					}
					if c, touch := side.Touch(b.sides[item.Index], snap); touch {
						contacts[other] = contacts[other].Join(c)
					}
				}
			})
		}
		for other, c := range contacts {
			if linked(c, snap) {
				later[area] = append(later[area], csr.Entry{Row: int32(area), Col: other, Value: 2})
			}
		}
	})
	if err := j.Err(); err != nil {
		return nil, err
	}
	a := csr.Assemble(len(areas), slices.Concat(later...)).Symmetrized()
	return fromGraph(graph.Graph{Matrix: a, Doubts: graph.Doubts{Coincident: coincidence(a, fingerprints(areas))}}), nil
}

func newBorder(ctx context.Context, areas []Polygon, o ContiguityOptions) (*border, error) {
	if !(o.Snap >= 0 && o.Snap <= 1e100) {
		return nil, job.Refuse(moran.ErrRange, "Snap",
			"option Snap is %v: it must be finite, and above 0, or 0 for the default", o.Snap)
	}
	if len(areas) == 0 || o.AllowEmpty && !slices.ContainsFunc(areas, func(area Polygon) bool { return len(area) > 0 }) {
		return nil, job.Refuse(moran.ErrTooFew, "areas", "there are no areas")
	}
	b := &border{start: []int{0}}
	for area, rings := range areas {
		if err := cmp.Or(ctx.Err(), checkPolygon(rings, area, o)); err != nil {
			return nil, err
		}
		for _, ring := range rings {
			for k, from := range ring {
				side := (geom.Segment{from, ring[(k+1)%len(ring)]})
				if o.LonLat {
					b.addOnGlobe(side, o.Snap+1e-6)
				} else {
					b.sides = append(b.sides, side)
				}
			}
		}
		b.owner = append(b.owner, slices.Repeat([]int32{int32(area)}, len(b.sides)-len(b.owner))...)
		b.start = append(b.start, len(b.sides))
	}
	return b, nil
}

func checkPolygon(rings Polygon, area int, o ContiguityOptions) error {
	if len(rings) == 0 && o.AllowEmpty {
		return nil
	}
	fault := func(kind error, what string) error {
		return &moran.InputError{
			Kind:    kind,
			Name:    "areas",
			Row:     area,
			Message: fmt.Sprintf("area %d (index %d) has %s", area+1, area, what),
		}
	}
	if !slices.ContainsFunc(rings, func(ring [][2]float64) bool { return len(ring) >= 3 }) {
		return fault(moran.ErrMissing, "no ring of three points or more: give it one, or leave it out")
	}
	for _, ring := range rings {
		for _, p := range ring {
			x := math.Abs(p[0])
			y := math.Abs(p[1])
			switch {
			case !(x <= 1e100 && y <= 1e100):
				return fault(moran.ErrMissing, fmt.Sprintf("the point %v: coordinates must lie within ±1e100", p))
			case o.LonLat && (x > 360 || y > 90):
				return fault(moran.ErrRange, fmt.Sprintf("the point %v: a latitude lies in [-90, 90], and a longitude in [-360, 360]", p))
			}
		}
	}
	return nil
}

// addOnGlobe adds a side the short way round, and again across the 180th meridian
// if it comes near that. Any side at a pole reaches one point beyond the map.
func (b *border) addOnGlobe(s geom.Segment, margin float64) {
	if math.Abs(s[0][1]) == 90 {
		pole := [2]float64{math.Copysign(400, s[0][1]), s[0][1]}
		b.sides = append(b.sides, geom.Segment{pole, pole})
		if s[1][1] == s[0][1] {
			return
		}
	}
	east := s[1][0] - s[0][0]
	if math.Abs(east) != 360 {
		east = math.Remainder(east, 360)
	}
	s[0][0] = math.Remainder(s[0][0], 360)
	s[1][0] = s[0][0] + east
	for _, turn := range []float64{-360, 0, 360} {
		if from, to := s[0][0]+turn, s[1][0]+turn; min(from, to) <= 180+margin && max(from, to) >= -180-margin {
			b.sides = append(b.sides, geom.Segment{{from, s[0][1]}, {to, s[1][1]}})
		}
	}
}
