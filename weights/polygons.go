package weights

import (
	"context"
	"slices"

	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/sys/job"
)

// Polygon is the boundary of one area: the rings of all its parts and holes, in any
// order. A ring is a list of (x, y) points, and may repeat its first point at the end.
type Polygon [][][2]float64

// ContiguityOptions holds the settings of [Rook] and [Queen].
type ContiguityOptions struct {
	// Snap is the gap that still counts as touching, in the unit of the coordinates,
	// degrees too. The default is a billionth of the map's width.
	Snap float64
	// LonLat joins the map at the 180th meridian, and at the poles.
	LonLat bool
	// AllowEmpty makes an island of an area with no rings, as of a feature without a geometry, so that
	// [DropIncomplete] can drop it with its row. By default such an area is refused.
	AllowEmpty bool
}

const (
	// defaultSnap is the default Snap, as a share of the map's width. It closes the gaps that rounded
	// coordinates leave, and is far narrower than any real gap.
	defaultSnap = 1e-9
	// minRookSnaps is the length that a shared boundary must exceed, as a multiple of Snap. Areas that meet
	// only at a corner are within Snap of each other for a short stretch too.
	minRookSnaps = 3
)

// linkRule reports whether the contact between two areas makes them neighbours.
type linkRule func(c geom.Contact, snap float64) bool

func queenRule(geom.Contact, float64) bool { return true }

func rookRule(c geom.Contact, snap float64) bool { return c.Extent() > minRookSnaps*snap }

// Queen links the areas whose boundaries touch or cross, if only at a point.
func Queen(areas []Polygon, o *ContiguityOptions) (*Matrix, error) {
	return QueenContext(context.Background(), areas, o, nil)
}

// QueenContext is [Queen] with a context, and limits on workers and memory.
func QueenContext(ctx context.Context, areas []Polygon, o *ContiguityOptions, build *BuildOptions) (*Matrix, error) {
	return contiguity(ctx, areas, job.Options(o), build, queenRule)
}

// Rook links the areas that share a stretch of boundary, more than three times Snap
// long. They need not share any vertex.
func Rook(areas []Polygon, o *ContiguityOptions) (*Matrix, error) {
	return RookContext(context.Background(), areas, o, nil)
}

// RookContext is [Rook] with a context, and limits on workers and memory.
func RookContext(ctx context.Context, areas []Polygon, o *ContiguityOptions, build *BuildOptions) (*Matrix, error) {
	return contiguity(ctx, areas, job.Options(o), build, rookRule)
}

// contiguity links the areas whose boundaries touch, if their contact passes the rule.
func contiguity(ctx context.Context, areas []Polygon, o ContiguityOptions, build *BuildOptions, linked linkRule) (*Matrix, error) {
	j, err := build.start(ctx)
	if err != nil {
		return nil, err
	}
	b, err := newBoundaries(ctx, areas, o)
	if err != nil {
		return nil, err
	}
	// The tree sorts the sides by their first points, and its boxes then grow to hold the whole sides.
	firstPoints := geom.New(2, len(b.sides))
	for i, side := range b.sides {
		firstPoints.Set(i, geom.Point{side[0][0], side[0][1]})
	}
	tree := geom.NewTree(j.Team, firstPoints)
	if err := j.Err(); err != nil {
		return nil, err
	}
	tree.Enclose(func(i int32) geom.Box { return b.sides[i].Box() })
	snap := o.Snap
	bounds := tree.Bounds()
	if snap == 0 {
		snap = defaultSnap * (bounds.Max[0] - bounds.Min[0])
	}
	snap += bounds.Rounding()

	// Each pair is found once, in the upper triangle. Its weight of 2 becomes 1 each way in (A + Aᵀ)/2.
	upper := make([][]csr.Entry, len(areas))
	j.Each(len(areas), func(_, area int) {
		contacts := map[int32]geom.Contact{}
		b.findContacts(j, contacts, tree, area, snap)
		for other, c := range contacts {
			if linked(c, snap) {
				upper[area] = append(upper[area], csr.Entry{Row: int32(area), Col: other, Value: 2})
			}
		}
	})
	if err := j.Err(); err != nil {
		return nil, err
	}
	a := csr.Assemble(len(areas), slices.Concat(upper...)).Symmetrized()
	doubts := graph.Doubts{Coincident: coincidenceWarning(a, hashAreas(areas))}
	return fromGraph(graph.Graph{Matrix: a, Doubts: doubts}), nil
}

// findContacts records in contacts where an area touches each area that comes after it. The tree holds all the sides.
func (b *boundaries) findContacts(j *job.Job, contacts map[int32]geom.Contact, tree *geom.Tree, area int, snap float64) {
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
}
