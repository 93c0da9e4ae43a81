package weights

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/sys/job"
)

// boundaries holds the sides of all the areas, area by area.
type boundaries struct {
	sides []geom.Segment
	owner []int32 // the area of each side
	start []int   // area k has the sides in [start[k], start[k+1])
}

// meridianMargin is how near, in degrees beyond Snap, a side must come to the 180th meridian to be copied across it.
// It is wider than the default Snap, which is not known until the sides are listed.
const meridianMargin = 1e-6

// newBoundaries checks the areas and the options, and lists the sides.
func newBoundaries(ctx context.Context, areas []Polygon, o ContiguityOptions) (*boundaries, error) {
	if !(o.Snap >= 0 && o.Snap <= maxMagnitude) {
		return nil, job.Refuse(moran.ErrRange, "Snap",
			"option Snap is %v: it must be finite, and above 0, or 0 for the default", o.Snap)
	}
	allEmpty := !slices.ContainsFunc(areas, func(area Polygon) bool { return len(area) > 0 })
	if len(areas) == 0 || (o.AllowEmpty && allEmpty) {
		return nil, job.Refuse(moran.ErrTooFew, "areas", "there are no areas")
	}
	b := &boundaries{start: []int{0}}
	for area, rings := range areas {
		if err := cmp.Or(ctx.Err(), checkPolygon(rings, area, o)); err != nil {
			return nil, err
		}
		for _, ring := range rings {
			for k, from := range ring {
				side := geom.Segment{from, ring[(k+1)%len(ring)]}
				if o.LonLat {
					b.addOnGlobe(side, o.Snap+meridianMargin)
				} else {
					b.sides = append(b.sides, side)
				}
			}
		}
		for range len(b.sides) - b.start[area] {
			b.owner = append(b.owner, int32(area))
		}
		b.start = append(b.start, len(b.sides))
	}
	return b, nil
}

// checkPolygon refuses an area that has no proper ring, or has a point out of range.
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
			case !(x <= maxMagnitude && y <= maxMagnitude):
				return fault(moran.ErrMissing, fmt.Sprintf("the point %v: coordinates must lie within ±1e100", p))
			case o.LonLat && (x > 360 || y > 90):
				return fault(moran.ErrRange,
					fmt.Sprintf("the point %v: a latitude lies in [-90, 90], and a longitude in [-360, 360]", p))
			}
		}
	}
	return nil
}

// poleLongitude is the longitude of the point that stands for a pole. It lies off the map, so that only
// other sides at that pole touch it.
const poleLongitude = 400

// addOnGlobe adds a side that is in degrees. It goes the short way round, and is added again across the
// 180th meridian if it comes within the margin of that meridian.
func (b *boundaries) addOnGlobe(side geom.Segment, margin float64) {
	fromLon, fromLat := side[0][0], side[0][1]
	toLon, toLat := side[1][0], side[1][1]
	if math.Abs(fromLat) == 90 {
		// All the areas at a pole meet in one point.
		pole := [2]float64{math.Copysign(poleLongitude, fromLat), fromLat}
		b.sides = append(b.sides, geom.Segment{pole, pole})
		if toLat == fromLat {
			return // a side along the pole has no length
		}
	}
	eastward := toLon - fromLon
	if math.Abs(eastward) != 360 { // a side that spans the whole map goes right round
		eastward = math.Remainder(eastward, 360)
	}
	fromLon = math.Remainder(fromLon, 360)
	toLon = fromLon + eastward
	for _, turn := range []float64{-360, 0, 360} {
		from := fromLon + turn
		to := toLon + turn
		if min(from, to) <= 180+margin && max(from, to) >= -180-margin {
			b.sides = append(b.sides, geom.Segment{{from, fromLat}, {to, toLat}})
		}
	}
}
