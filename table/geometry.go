package table

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"math"
	"slices"
	"strconv"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/weights"
)

// These are the coordinates of GeoJSON, as they are decoded. A null coordinate is nil.
type (
	jsonPosition = []*float64
	jsonRing     = []jsonPosition
	jsonPolygon  = []jsonRing
)

// shape returns a feature's point, or its polygons, each with its outer ring first. It returns neither for a
// feature without a geometry.
func (f *feature) shape() (point []float64, parts []weights.Polygon, err error) {
	var g struct {
		Type        string
		Coordinates json.RawMessage
	}
	if f.Geometry != nil {
		if err := json.Unmarshal(f.Geometry, &g); err != nil {
			return nil, nil, errors.New("it is not an object with a type and coordinates")
		}
	}
	var position jsonPosition
	var polygons []jsonPolygon
	switch g.Type {
	case "":
		return nil, nil, nil
	case "Point":
		if isEmpty(g.Coordinates) {
			return nil, nil, nil
		}
		err = json.Unmarshal(g.Coordinates, &position)
	case "Polygon":
		polygons = make([]jsonPolygon, 1)
		err = json.Unmarshal(g.Coordinates, &polygons[0])
	case "MultiPolygon":
		err = json.Unmarshal(g.Coordinates, &polygons)
	default:
		return nil, nil, errors.New("it is a " + strconv.Quote(g.Type) + ", and not a point or a polygon")
	}
	if err != nil {
		return nil, nil, errors.New("its coordinates are not numbers, without quotes, in the brackets of a " + g.Type)
	}
	if g.Type == "Point" {
		xy, err := toXY(position)
		if err != nil {
			return nil, nil, err
		}
		return xy[:], nil, nil
	}
	parts, err = toPolygons(polygons)
	return nil, parts, err
}

// toXY returns the first two coordinates of a position, and ignores any height.
func toXY(p jsonPosition) ([2]float64, error) {
	if len(p) < 2 || p[0] == nil || p[1] == nil {
		return [2]float64{}, errors.New("a position lacks a coordinate")
	}
	return [2]float64{*p[0], *p[1]}, nil
}

func toPolygons(polygons []jsonPolygon) (parts []weights.Polygon, err error) {
	for _, polygon := range polygons {
		part := make(weights.Polygon, len(polygon))
		for k, ring := range polygon {
			for _, position := range ring {
				xy, err := toXY(position)
				if err != nil {
					return nil, err
				}
				part[k] = append(part[k], xy)
			}
		}
		parts = append(parts, part)
	}
	return parts, nil
}

// isEmpty reports whether a geometry's coordinates are null, or brackets with nothing in them.
func isEmpty(coordinates json.RawMessage) bool {
	onlyBrackets := len(coordinates) > 0 && len(bytes.Trim(coordinates, "[] \t\n")) == 0
	return string(coordinates) == "null" || onlyBrackets
}

// place returns the point or the centroid of a record's geometry, or NaNs if it has none.
func (r *record) place(lonLat bool) (x, y float64, err error) {
	point, parts, err := r.feature.shape()
	if err != nil {
		return 0, 0, malformed("the geometry of feature %d cannot be used: %v", r.number, err)
	}
	if point != nil {
		return point[0], point[1], nil
	}
	x, y = centroid(parts, lonLat)
	return x, y, nil
}

// centroid returns the centre of mass of some polygons. It returns their first vertex if they have no area, and
// NaNs if they have no vertex. Moments are taken about that vertex, so that large coordinates do not cancel.
func centroid(parts []weights.Polygon, lonLat bool) (x, y float64) {
	var origin *[2]float64
	var totalArea, totalX, totalY float64
	for _, part := range parts {
		for k, ring := range part {
			if origin == nil && len(ring) > 0 {
				origin = &ring[0]
			}
			area, momentX, momentY := moments(ring, origin, lonLat)
			// An outer ring adds and a hole takes away, whichever way round they are written.
			isOuter := k == 0
			isClockwise := area < 0
			if isOuter == isClockwise {
				area = -area
				momentX = -momentX
				momentY = -momentY
			}
			totalArea += area
			totalX += momentX
			totalY += momentY
		}
	}
	if origin == nil {
		return math.NaN(), math.NaN()
	}
	if totalArea == 0 {
		return origin[0], origin[1]
	}
	return origin[0] + totalX/totalArea, origin[1] + totalY/totalArea
}

// moments returns a ring's signed area and its first moments about the origin, by the shoelace formula. With a
// sum over the edges from a to b, and a×b = aₓbᵧ - aᵧbₓ,
//
//	area = Σ a×b / 2,  x = Σ (a×b)(aₓ + bₓ) / 6,  y = Σ (a×b)(aᵧ + bᵧ) / 6
//
// In degrees, a difference of longitudes is taken the short way round the globe.
func moments(ring [][2]float64, origin *[2]float64, lonLat bool) (area, x, y float64) {
	fromOrigin := func(p [2]float64) (float64, float64) {
		if lonLat {
			return math.Remainder(p[0]-origin[0], 360), p[1] - origin[1]
		}
		return p[0] - origin[0], p[1] - origin[1]
	}
	for i, p := range ring {
		ax, ay := fromOrigin(p)
		bx, by := fromOrigin(ring[(i+1)%len(ring)])
		cross := ax*by - ay*bx
		area += cross / 2
		x += cross * (ax + bx) / 6
		y += cross * (ay + by) / 6
	}
	return area, x, y
}

// Polygons returns the polygon of each feature of a GeoJSON file, with the rings of all its parts, or nil if the
// file has no polygons. A feature without a geometry has a nil polygon.
func (f *File) Polygons(ctx context.Context) (areas []weights.Polygon, err error) {
	var firstPoint, firstArea int // the numbers of the first such features, or 0
	err = f.scan(ctx, nil, func(r *record) error {
		if r.feature == nil {
			return errStopScan
		}
		point, parts, err := r.feature.shape()
		if err != nil {
			return malformed("the geometry of feature %d cannot be used: %v", r.number, err)
		}
		var area weights.Polygon
		for _, part := range parts {
			area = append(area, slices.DeleteFunc(part, func(ring [][2]float64) bool { return len(ring) == 0 })...)
		}
		areas = append(areas, area)
		if point != nil {
			firstPoint = cmp.Or(firstPoint, r.number)
		} else if area != nil {
			firstArea = cmp.Or(firstArea, r.number)
		}
		if firstPoint > 0 && firstArea > 0 {
			return job.Refuse(moran.ErrMismatch, "geometry",
				"feature %d is an area, but feature %d is a point: keep one kind", firstArea, firstPoint)
		}
		return nil
	})
	switch {
	case err != nil && !errors.Is(err, errStopScan):
		return nil, err
	case firstArea == 0:
		return nil, nil
	}
	return areas, nil
}
