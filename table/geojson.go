package table

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"strings"

	"github.com/gomoran/moran/internal/sys/encodings"
	"github.com/gomoran/moran/internal/sys/limit"
)

// featureCollection is the layout of a GeoJSON file, whose columns are its features' properties.
type featureCollection struct {
	columnOf map[string]int // the column of each property's name
	idColumn int            // that of the features' own ids, or -1
}

// feature is a GeoJSON feature, with its parts as they were written.
type feature struct {
	ID, Geometry, Properties json.RawMessage
	columns                  []int             // the columns for which it has a property
	values                   []json.RawMessage // the value of each of those properties
	filled                   []int             // those columns, and that of its id
}

func (*featureCollection) recordNoun() string { return "feature" }

// startGeoJSON finds the columns of a GeoJSON file. It reads the whole file, since any feature may bring a new property.
func (f *File) startGeoJSON(ctx context.Context, c contents) error {
	g := &featureCollection{columnOf: map[string]int{}, idColumn: -1}
	f.repeated = map[int]bool{}
	f.format = g
	var lastSeen []int // the number of the last feature that had each column
	hasIDs := false
	f.hasGeometry = true
	err := walkFeatures(c, func(member json.RawMessage) { f.system = systemOfGeoJSON(member) }, func(item *feature, number int) error {
		if ctx.Err() != nil {
			return outsideError{ctx.Err()}
		}
		f.rows = number
		hasIDs = hasIDs || item.ID != nil
		return eachMember(item.Properties, func(name []byte, _ json.RawMessage) error {
			k, known := g.columnOf[string(name)]
			if !known {
				k = len(f.names)
				g.columnOf[string(name)] = k
				f.names = append(f.names, string(bytes.TrimSpace(name)))
				lastSeen = append(lastSeen, 0)
			}
			if lastSeen[k] == number {
				f.repeated[k] = true
			}
			lastSeen[k] = number
			if len(f.names) > limit.Columns {
				return limit.TooWide("it")
			}
			return nil
		})
	})
	if hasIDs && !isAmong([]byte("id"), f.names) {
		g.idColumn = len(f.names)
		f.names = append(f.names, "id")
	}
	return err
}

// scan touches only the cells that a feature has, so its time does not grow with the columns.
func (g *featureCollection) scan(_ context.Context, c contents, _ []int, visit func(*record) error) error {
	r := newTypedRecord(max(len(g.columnOf), g.idColumn+1))
	return walkFeatures(c, func(json.RawMessage) {}, func(item *feature, number int) error {
		r.number = number
		r.feature = item
		r.shape = item
		err := eachMember(item.Properties, func(name []byte, value json.RawMessage) error {
			if k, known := g.columnOf[string(name)]; known {
				r.cells[k], r.types[k] = cellOf(value)
				item.columns = append(item.columns, k)
				item.values = append(item.values, value)
			}
			return nil
		})
		item.filled = item.columns
		if g.idColumn >= 0 && item.ID != nil {
			r.cells[g.idColumn], r.types[g.idColumn] = cellOf(item.ID)
			item.filled = append(item.filled, g.idColumn)
		}
		if err == nil {
			err = visit(r)
		}
		for _, k := range item.filled {
			r.cells[k] = nil
		}
		return err
	})
}

// cellOf turns a JSON value into a cell. A number loses a final ".0", so that the label 7.0 matches the 7 of other files.
func cellOf(value json.RawMessage) ([]byte, cellType) {
	switch value[0] {
	case 'n': // null
		return nil, textCell
	case 't', 'f':
		return value, truthCell
	case '"':
		return bytes.TrimSpace(unquoted(value)), textCell
	case '[', '{':
		return value, textCell
	}
	return bytes.TrimSuffix(value, []byte(".0")), numberCell
}

// systemOfGeoJSON reads the member "crs". GeoJSON has given that as a string, as an object with a code, and as an object
// with a name or a link.
func systemOfGeoJSON(text json.RawMessage) system {
	var member struct {
		Type       string
		Properties struct {
			Name, Href string
			Code       json.Number
		}
	}
	var name string
	if json.Unmarshal(text, &name) != nil && json.Unmarshal(text, &member) == nil {
		name = cmp.Or(member.Properties.Name, member.Properties.Href)
	}
	if code := member.Properties.Code; code != "" {
		name = member.Type + ":" + code.String()
	}
	s := systemOf(name)
	s.geoJSONCRS = text
	return s
}

// jsonNesting is the most levels that encoding/json reads.
const jsonNesting = 10_000

// walkFeatures visits each feature of a GeoJSON file, with its number from 1. It hands the member "crs" to
// foundCRS, if the file has one.
func walkFeatures(c contents, foundCRS func(json.RawMessage), visit func(*feature, int) error) error {
	text, err := encodings.Decode(io.NewSectionReader(c, 0, c.Size()))
	if err != nil {
		return err
	}
	d := newDecoder(text)
	count := 0
	hasFeatures := false
	err = decodeMembers(d, func(key string) error {
		if key != "features" {
			var value json.RawMessage
			err := d.Decode(&value)
			if key == "crs" {
				foundCRS(value)
			}
			return err
		}
		start, err := d.Token()
		hasFeatures = start == json.Delim('[')
		if err != nil || !hasFeatures {
			return err
		}
		for d.More() {
			item := new(feature)
			if err := d.Decode(item); err != nil {
				return err
			}
			count++
			if err := visit(item, count); err != nil {
				return err
			}
		}
		_, err = d.Token() // the closing bracket
		return err
	})
	if err != nil {
		return explainJSONError(err, count)
	}
	if !hasFeatures || d.More() {
		return malformed("it is JSON, but not one GeoJSON FeatureCollection: save it as that, or as GeoPackage")
	}
	return nil
}

// explainJSONError rewords an error of the decoder, which had read count features. It returns any other error as it is.
func explainJSONError(err error, count int) error {
	syntax := new(json.SyntaxError)
	wrongType := new(json.UnmarshalTypeError)
	switch {
	case errors.As(err, new(outsideError)):
		return err
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return malformed("it is cut short, after %d features", count)
	case errors.As(err, &syntax) && strings.Contains(syntax.Error(), "max depth"):
		return malformed(
			"it is nested deeper than the limit of %d levels, after %d features: save it as a flat table", jsonNesting, count)
	case errors.As(err, &syntax), errors.As(err, &wrongType):
		return malformed("it is not valid GeoJSON, after %d features: %v", count, err)
	}
	return err
}
