package table

import (
	"io"
	"maps"
	"slices"

	"github.com/gomoran/moran/internal/modelfile/v1"
	"github.com/gomoran/moran/internal/modelfile/v2"
)

// Save writes the columns, but for Missing, OptionalY, Planar, CRS, Decimal, DateOrder and NAIsLabel, which belong to one file.
// They may follow a model in its file, as they do in one that the command saved.
func (c Columns) Save(w io.Writer) error {
	r := v2.Columns{Columns: v1.Columns{
		Y: c.Y, East: c.Coords[0], North: c.Coords[1], Site: c.Site, Weight: c.Weight, Offset: c.Offset,
		LonLat: c.LonLat, Resolved: c.resolved,
		X: c.X, Groups: c.Groups, Time: c.Time,
	}}
	for _, name := range slices.Sorted(maps.Keys(c.Levels)) {
		r.Levels = append(r.Levels, v1.Category{Name: name, Levels: c.Levels[name]})
	}
	for _, name := range slices.Sorted(maps.Keys(c.spellings)) {
		s := c.spellings[name]
		r.Spellings = append(r.Spellings, v2.Spelling{Name: name, Unit: s.unit, DecimalComma: s.decimalComma})
	}
	for _, name := range slices.Sorted(maps.Keys(c.interactions)) {
		r.Interactions = append(r.Interactions, v2.Interaction{Name: name, Factors: c.interactions[name]})
	}
	return v2.Save(w, v2.KindColumns, r)
}

// LoadColumns reads what [Columns.Save] wrote.
func LoadColumns(from io.Reader) (Columns, error) {
	r, err := v2.LoadColumns(from)
	if err != nil {
		return Columns{}, err
	}
	c := Columns{
		Y: r.Y, Coords: [2]string{r.East, r.North}, Site: r.Site, Weight: r.Weight, Offset: r.Offset,
		LonLat: r.LonLat, resolved: r.Resolved,
		X: r.X, Groups: r.Groups, Time: r.Time,
		Levels: map[string][]string{}, spellings: map[string]spelling{}, interactions: map[string][]string{},
	}
	for _, category := range r.Levels {
		c.Levels[category.Name] = category.Levels
	}
	for _, s := range r.Spellings {
		c.spellings[s.Name] = spelling{unit: s.Unit, decimalComma: s.DecimalComma}
	}
	for _, interaction := range r.Interactions {
		c.interactions[interaction.Name] = interaction.Factors
	}
	return c, nil
}
