package table

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"strings"

	"github.com/gomoran/moran/internal/crs"
	"github.com/gomoran/moran/internal/sys/encodings"
	"github.com/gomoran/moran/internal/sys/limit"
)

// collection is a GeoJSON FeatureCollection, whose columns are its features' properties.
type collection struct {
	index map[string]int
	twice map[int]bool // the columns that some feature names more than once
	crs   json.RawMessage
}

// feature keeps its parts as they were written.
type feature struct {
	ID, Geometry, Properties json.RawMessage
	columns                  []int             // that it has
	values                   []json.RawMessage // of those
}

func (*collection) unit() string { return "feature" }

// startGeoJSON reads the whole file, since any feature may bring a new property.
func (f *File) startGeoJSON(ctx context.Context, c contents) error {
	g := &collection{index: map[string]int{}, twice: map[int]bool{}}
	f.format = g
	var lastSeen []int // the feature, for each column
	return walk(c, func(crs json.RawMessage) { g.crs = crs }, func(item *feature, number int) error {
		if ctx.Err() != nil {
			return passed{ctx.Err()}
		}
		f.rows = number
		return eachMember(item.Properties, func(name []byte, _ json.RawMessage) error {
			k, known := g.index[string(name)]
			if !known {
				k = len(f.names)
				g.index[string(name)] = k
				f.names = append(f.names, string(bytes.TrimSpace(name)))
				lastSeen = append(lastSeen, 0)
			}
			if lastSeen[k] == number {
				g.twice[k] = true
			}
			lastSeen[k] = number
			if len(f.names) > limit.Columns {
				return limit.TooWide("it")
			}
			return nil
		})
	})
}

// scan touches only the cells that a feature has, so its time does not grow with the columns.
func (g *collection) scan(c contents, _ []int, visit func(*record) error) error {
	r := record{cells: make([][]byte, len(g.index)), types: make([]cellType, len(g.index))}
	return walk(c, func(json.RawMessage) {}, func(item *feature, number int) error {
		r.number = number
		r.feature = item
		err := eachMember(item.Properties, func(name []byte, value json.RawMessage) error {
			if k, known := g.index[string(name)]; known {
				r.cells[k], r.types[k] = cellOf(value)
				item.columns = append(item.columns, k)
				item.values = append(item.values, value)
			}
			return nil
		})
		if err == nil {
			err = visit(&r)
		}
		for _, k := range item.columns {
			r.cells[k] = nil
		}
		return err
	})
}

// cellOf writes a whole number without a fraction, so that the label 7.0 is that of other files.
func cellOf(value json.RawMessage) ([]byte, cellType) {
	switch value[0] {
	case 'n':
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

// system returns the name of the reference system, in any of the three ways in which GeoJSON has given one.
func (g *collection) system() string {
	var member struct {
		Type       string
		Properties struct {
			Name, Href string
			Code       json.Number
		}
	}
	var name string
	if json.Unmarshal(g.crs, &name) == nil || json.Unmarshal(g.crs, &member) != nil {
		return crs.Short(name)
	}
	if code := member.Properties.Code; code != "" {
		return crs.Short(member.Type + ":" + code.String())
	}
	return crs.Short(cmp.Or(member.Properties.Name, member.Properties.Href))
}

// jsonNesting is the most levels that encoding/json reads.
const jsonNesting = 10_000

func walk(c contents, crs func(json.RawMessage), visit func(*feature, int) error) error {
	plain, err := encodings.Decode(io.NewSectionReader(c, 0, c.Size()))
	if err != nil {
		return err
	}
	d := newDecoder(plain)
	count := 0
	found := false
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
			err = d.Decode(item)
			if err == nil {
				count++
				err = visit(item, count)
			}
		}
		if found && err == nil {
			_, err = d.Token()
		}
		return err
	})
	syntax := new(json.SyntaxError)
	wrongType := new(json.UnmarshalTypeError)
	switch {
	case errors.As(err, new(passed)):
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return malformed("it is cut short, after %d features", count)
	case errors.As(err, &syntax) && strings.Contains(syntax.Error(), "max depth"):
		return malformed("it is nested deeper than the limit of %d levels, after %d features: save it as a flat table", jsonNesting, count)
	case errors.As(err, &syntax), errors.As(err, &wrongType):
		return malformed("it is not valid GeoJSON, after %d features: %v", count, err)
	case err == nil && (!found || d.More()):
		return malformed("it is JSON, but not one GeoJSON FeatureCollection")
	}
	return err
}
