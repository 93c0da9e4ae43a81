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

// shape returns a feature's point, or its polygons, each with its outer ring first.
func (f *feature) shape() (point []float64, parts []weights.Polygon, err error) {
	var g struct {
		Type        string
		Coordinates json.RawMessage
	}
	if f.Geometry != nil {
		err = json.Unmarshal(f.Geometry, &g)
	}
	var rings [][][][]*float64
	switch {
	case err != nil:
		return nil, nil, errors.New("it is not an object with a type and coordinates")
	case g.Type == "":
		return nil, nil, nil
	case g.Type == "Point" && isEmpty(g.Coordinates):
		return nil, nil, nil
	case g.Type == "Point":
		rings = [][][][]*float64{{{nil}}}
		err = json.Unmarshal(g.Coordinates, &rings[0][0][0])
	case g.Type == "Polygon":
		rings = [][][][]*float64{nil}
		err = json.Unmarshal(g.Coordinates, &rings[0])
	case g.Type == "MultiPolygon":
		err = json.Unmarshal(g.Coordinates, &rings)
	default:
		return nil, nil, errors.New("it is a " + strconv.Quote(g.Type) + ", and not a point or a polygon")
	}
	if err != nil {
		return nil, nil, errors.New("its coordinates are not numbers, without quotes, in the brackets of a " + g.Type)
	}
	for _, polygon := range rings {
		part := make(weights.Polygon, len(polygon))
		for k, ring := range polygon {
			for _, p := range ring {
				if len(p) < 2 || p[0] == nil || p[1] == nil {
					return nil, nil, errors.New("a position lacks a coordinate")
				}
				part[k] = append(part[k], [2]float64{*p[0], *p[1]})
			}
		}
		parts = append(parts, part)
	}
	if g.Type == "Point" {
		return parts[0][0][0][:], nil, nil
	}
	return nil, parts, nil
}

// isEmpty reports coordinates that are null, or a list of nothing.
func isEmpty(coordinates json.RawMessage) bool {
	return string(coordinates) == "null" || len(coordinates) > 0 && len(bytes.Trim(coordinates, "[] \t\n")) == 0
}

// place returns the point or the centroid of a record's geometry, or NaNs if it has none. In degrees,
// an area is taken the short way round the globe.
func (r *record) place(lonLat bool) (x, y float64, err error) {
	point, parts, err := r.feature.shape()
	if err != nil {
		return 0, 0, malformed("the geometry of feature %d cannot be used: %v", r.number, err)
	}
	if point != nil {
		return point[0], point[1], nil
	}
	var origin *[2]float64
	total := 0.0
	for _, part := range parts {
		for k, ring := range part {
			if origin == nil && len(ring) > 0 {
				origin = &ring[0]
			}
			area, mx, my := moments(ring, origin, lonLat)
			if (area < 0) == (k == 0) { // an outer ring adds, and a hole takes away
				area = -area
				mx = -mx
				my = -my
			}
			total += area
			x += mx
			y += my
		}
	}
	if origin == nil {
		return math.NaN(), math.NaN(), nil
	}
	if total == 0 {
		return origin[0], origin[1], nil
	}
	return origin[0] + x/total, origin[1] + y/total, nil
}

func moments(ring [][2]float64, origin *[2]float64, lonLat bool) (area, x, y float64) {
	from := func(p [2]float64) (float64, float64) {
		if lonLat {
			return math.Remainder(p[0]-origin[0], 360), p[1] - origin[1]
		}
		return p[0] - origin[0], p[1] - origin[1]
	}
	for i, p := range ring {
		ax, ay := from(p)
		bx, by := from(ring[(i+1)%len(ring)])
		cross := ax*by - ay*bx
		area += cross / 2
		x += cross * (ax + bx) / 6
		y += cross * (ay + by) / 6
	}
	return area, x, y
}

// Polygons returns the area of each feature of a GeoJSON file, or nil if the file has no areas. A
// feature without a geometry has a nil one.
func (f *File) Polygons(ctx context.Context) (areas []weights.Polygon, err error) {
	firstPoint, firstArea := 0, 0
	err = f.scan(ctx, nil, func(r *record) error {
		if r.feature == nil {
			return errEnough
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
	case err != nil && !errors.Is(err, errEnough):
		return nil, err
	case firstArea == 0:
		return nil, nil
	}
	return areas, nil
}
