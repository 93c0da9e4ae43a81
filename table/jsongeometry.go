package table

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"
	"strconv"

	"github.com/twpayne/go-geom"

	"github.com/gomoran/moran/internal/sys/limit"
)

// The geometries of GeoJSON are read here, since go-geom takes a null coordinate for 0.

// jsonPosition is some coordinates. A null one is nil.
type jsonPosition = []*float64

func (f *feature) decode() (geom.T, error) { return decodeJSONGeometry(f.Geometry, 0) }

func decodeJSONGeometry(text json.RawMessage, depth int) (geom.T, error) {
	var g struct {
		Type        string
		Coordinates json.RawMessage
		Geometries  []json.RawMessage
	}
	if text != nil && json.Unmarshal(text, &g) != nil {
		return nil, errors.New("it is not an object with a type and coordinates")
	}
	switch {
	case g.Type == "GeometryCollection":
		return decodeJSONCollection(g.Geometries, depth)
	case g.Type == "", isEmpty(g.Coordinates):
		return nil, nil
	}
	// Each type is read as the polygons that it would be, if it were inside more brackets.
	missingBrackets := map[string]int{"Point": 3, "MultiPoint": 2, "LineString": 2, "MultiLineString": 1, "Polygon": 1, "MultiPolygon": 0}
	missing, isKnown := missingBrackets[g.Type]
	if !isKnown {
		return nil, errors.New("it is a " + strconv.Quote(g.Type) + ", which is no type of GeoJSON")
	}
	var polygons [][][]jsonPosition
	nested := slices.Concat([]byte("[[["[:missing]), g.Coordinates, []byte("]]]"[:missing]))
	if g.Coordinates == nil || json.Unmarshal(nested, &polygons) != nil {
		return nil, errors.New("its coordinates are not numbers, without quotes, in the brackets of a " + g.Type)
	}
	layout, flat, ends, err := flattenPositions(polygons)
	switch {
	case err != nil || len(flat) == 0:
		return nil, err
	case g.Type == "Point":
		return geom.NewPointFlat(layout, flat), nil
	case g.Type == "MultiPoint":
		return geom.NewMultiPointFlat(layout, flat), nil
	case g.Type == "LineString":
		return geom.NewLineStringFlat(layout, flat), nil
	case g.Type == "MultiLineString":
		return geom.NewMultiLineStringFlat(layout, flat, ends[0]), nil
	case g.Type == "Polygon":
		return geom.NewPolygonFlat(layout, flat, ends[0]), nil
	}
	return geom.NewMultiPolygonFlat(layout, flat, ends), nil
}

func decodeJSONCollection(members []json.RawMessage, depth int) (geom.T, error) {
	if depth == limit.Nesting {
		return nil, limit.TooDeep()
	}
	collection := geom.NewGeometryCollection()
	for _, text := range members {
		member, err := decodeJSONGeometry(text, depth+1)
		if err == nil && member != nil {
			err = collection.Push(member)
		}
		if err != nil {
			return nil, err
		}
	}
	return collection, nil
}

// flattenPositions returns the coordinates one after another, and where each ring of each polygon ends. They have heights
// if the first has one, and 0 stands for any later height that is missing.
func flattenPositions(polygons [][][]jsonPosition) (layout geom.Layout, flat []float64, ends [][]int, err error) {
	layout = geom.XY
	for _, polygon := range polygons {
		var own []int
		for _, ring := range polygon {
			for _, p := range ring {
				if len(p) < 2 || p[0] == nil || p[1] == nil {
					return layout, nil, nil, errors.New("a position lacks a coordinate")
				}
				hasHeight := len(p) > 2 && p[2] != nil
				if hasHeight && len(flat) == 0 {
					layout = geom.XYZ
				}
				flat = append(flat, *p[0], *p[1])
				if layout == geom.XYZ && hasHeight {
					flat = append(flat, *p[2])
				} else if layout == geom.XYZ {
					flat = append(flat, 0)
				}
			}
			own = append(own, len(flat))
		}
		ends = append(ends, own)
	}
	return layout, flat, ends, nil
}

// isEmpty reports whether a geometry's coordinates are null, or brackets with nothing in them.
func isEmpty(coordinates json.RawMessage) bool {
	onlyBrackets := len(coordinates) > 0 && len(bytes.Trim(coordinates, "[] \t\n")) == 0
	return string(coordinates) == "null" || onlyBrackets
}
