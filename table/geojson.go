package table

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"math"
	"strconv"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/job"
	"github.com/gomoran/moran/internal/text"
	"github.com/gomoran/moran/weights"
)

// collection is a GeoJSON FeatureCollection, whose columns are its features' properties.
type collection struct {
	index map[string]int
	crs   json.RawMessage
}

// feature keeps its parts as they were written.
type feature struct {
	ID, Geometry, Properties json.RawMessage
	values                   []json.RawMessage // of each column
}

func (*collection) unit() string { return "feature" }

// startGeoJSON reads the whole file, since any feature may bring a new property.
func (f *File) startGeoJSON(ctx context.Context, c contents) error {
	g := &collection{index: map[string]int{}}
	f.format = g
	return walk(c, func(crs json.RawMessage) { g.crs = crs }, func(item *feature, _ int) error {
		if f.rows++; ctx.Err() != nil {
			return passed{ctx.Err()}
		}
		return item.each(func(name string, _ json.RawMessage) {
			if _, known := g.index[name]; !known {
				g.index[name], f.names = len(f.names), append(f.names, name)
			}
		})
	})
}

func (g *collection) scan(c contents, visit func(*record) error) error {
	r := record{cells: make([][]byte, len(g.index))}
	return walk(c, func(json.RawMessage) {}, func(item *feature, number int) error {
		clear(r.cells)
		r.number, r.feature, item.values = number, item, make([]json.RawMessage, len(g.index))
		err := item.each(func(name string, value json.RawMessage) {
			if k, known := g.index[name]; known {
				r.cells[k], item.values[k] = cellOf(value), value
			}
		})
		if err != nil {
			return err
		}
		return visit(&r)
	})
}

// cellOf writes a whole number without a fraction, so that the label 7.0 is that of other files.
func cellOf(value json.RawMessage) []byte {
	var s string
	if json.Unmarshal(value, &s) == nil {
		return bytes.TrimSpace([]byte(s))
	}
	if whole, ok := bytes.CutSuffix(value, []byte(".0")); ok {
		return whole
	}
	return value
}

// members visits the keys of the object that comes next. visit must read each one's value.
func members(d *json.Decoder, visit func(key string) error) error {
	if start, err := d.Token(); err != nil || start == nil {
		return err
	} else if start != json.Delim('{') {
		return malformed("%v stands where an object belongs", start)
	}
	for d.More() {
		key, err := d.Token()
		if name, ok := key.(string); ok {
			err = visit(name)
		}
		if err != nil {
			return err
		}
	}
	_, err := d.Token()
	return err
}

func (f *feature) each(visit func(name string, value json.RawMessage)) error {
	if f.Properties == nil {
		return nil
	}
	d := json.NewDecoder(bytes.NewReader(f.Properties))
	return members(d, func(name string) error {
		var value json.RawMessage
		err := d.Decode(&value)
		visit(name, value)
		return err
	})
}

func walk(c contents, crs func(json.RawMessage), visit func(*feature, int) error) error {
	plain, err := text.Decode(io.NewSectionReader(c, 0, c.Size()))
	if err != nil {
		return err
	}
	d, count, found := json.NewDecoder(plain), 0, false
	err = members(d, func(key string) error {
		if key != "features" {
			var value json.RawMessage
			err := d.Decode(&value)
			if key == "crs" {
				crs(value)
			}
			return err
		}
		start, err := d.Token()
		for found = start == json.Delim('['); found && err == nil && d.More(); {
			item := new(feature)
			if err = d.Decode(item); err == nil {
				count++
				err = visit(item, count)
			}
		}
		if found && err == nil {
			_, err = d.Token()
		}
		return err
	})
	syntax, wrongType := new(json.SyntaxError), new(json.UnmarshalTypeError)
	switch {
	case errors.As(err, new(passed)):
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return malformed("it is cut short, after %d features", count)
	case errors.As(err, &syntax), errors.As(err, &wrongType):
		return malformed("it is not valid GeoJSON, after %d features: %v", count, err)
	case err == nil && (!found || d.More()):
		return malformed("it is JSON, but not one GeoJSON FeatureCollection")
	}
	return err
}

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
	case err != nil, g.Type == "":
		return nil, nil, err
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
	if g.Type == "Point" && err == nil {
		return parts[0][0][0][:], nil, nil
	}
	return nil, parts, err
}

// place returns the point or the centroid of a record's geometry, or NaNs if it has none. In degrees,
// an area is taken the short way round the globe.
func (r *record) place(lonLat bool) (x, y float64, err error) {
	point, parts, err := r.feature.shape()
	if err != nil {
		return 0, 0, malformed("the geometry of feature %d cannot be used: %v", r.number, err)
	} else if point != nil {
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
				area, mx, my = -area, -mx, -my
			}
			total, x, y = total+area, x+mx, y+my
		}
	}
	if origin == nil {
		return math.NaN(), math.NaN(), nil
	} else if total == 0 {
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
		area, x, y = area+cross/2, x+cross*(ax+bx)/6, y+cross*(ay+by)/6
	}
	return area, x, y
}

// Polygons returns the area of each feature of a GeoJSON file, or nil if the file has no areas.
func (f *File) Polygons(ctx context.Context) (areas []weights.Polygon, err error) {
	points := 0
	err = f.scan(ctx, func(r *record) error {
		if r.feature == nil {
			return errEnough
		}
		_, parts, err := r.feature.shape()
		if err != nil {
			return malformed("the geometry of feature %d cannot be used: %v", r.number, err)
		}
		var area weights.Polygon
		for _, part := range parts {
			area = append(area, part...)
		}
		if areas = append(areas, area); area == nil {
			points++
		}
		if points > 0 && points < len(areas) {
			return job.Refuse(moran.ErrMismatch, "geometry", "some features are areas and some are not, such as feature %d or the one before", r.number)
		}
		return nil
	})
	if errors.Is(err, errEnough) || err == nil && points > 0 {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return areas, nil
}
