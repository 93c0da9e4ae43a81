package table

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/gomoran/moran/table/internal/parquet"
)

// columnar is a Parquet file. Its values become text, in full, so that one set of rules reads all files.
type columnar struct{ *parquet.File }

func (columnar) recordNoun() string { return "row" }

// startParquet reads the names of the columns and the number of rows from a Parquet file's footer.
func (f *File) startParquet(c contents) error {
	file, err := parquet.Open(c.SectionReader)
	if err != nil {
		return err
	}
	for _, column := range file.Columns {
		f.names = append(f.names, column.Name)
	}
	f.format = columnar{file}
	f.rows = int(file.Rows)
	return f.findGeoParquet(file)
}

// geoMetadata is what GeoParquet adds to the footer.
type geoMetadata struct {
	Version string               `json:"version"`
	Primary string               `json:"primary_column"`
	Columns map[string]geoColumn `json:"columns"`
}

type geoColumn struct {
	Encoding string          `json:"encoding"`
	Types    []string        `json:"geometry_types"`
	CRS      json.RawMessage `json:"crs,omitempty"` // null is unknown, and none is longitude and latitude
}

// findGeoParquet finds the geometry that the footer's metadata name, or else the first column with the type of one.
func (f *File) findGeoParquet(file *parquet.File) error {
	column := slices.IndexFunc(file.Columns, func(c parquet.Column) bool { return c.IsGeometry() })
	var described geoColumn
	switch {
	case file.Geo != "":
		var metadata geoMetadata
		if json.Unmarshal([]byte(file.Geo), &metadata) != nil {
			return malformed("its description of its geometry is damaged: save it again")
		}
		described = metadata.Columns[metadata.Primary]
		column = slices.Index(f.names, metadata.Primary)
		if column < 0 || !strings.EqualFold(described.Encoding, "WKB") {
			f.warnings = append(f.warnings, fmt.Sprintf("the geometry of %s is encoded as %q, and is not read: save it as WKB", f.name, described.Encoding))
			return nil
		}
	case column < 0:
		return nil
	case file.Columns[column].CRS != "":
		described.CRS, _ = json.Marshal(strings.Replace(file.Columns[column].CRS, "srid:", "EPSG:", 1)) // a string cannot fail
	}
	file.Columns[column].KeepBytes()
	f.setGeometryColumn(column)
	var text string // as early versions gave it. A null leaves it empty.
	switch {
	case described.CRS == nil:
		f.system = wgs84
	case json.Unmarshal(described.CRS, &text) == nil:
		f.system = systemOf(text)
	default:
		f.system = systemOf(string(described.CRS))
	}
	return nil
}

var parquetTypes = [...]cellType{
	parquet.Text:   textCell,
	parquet.Number: numberCell,
	parquet.Truth:  truthCell,
	parquet.Opaque: opaqueCell,
}

func (p columnar) scan(_ context.Context, c contents, wanted []int, visit func(*record) error) error {
	return p.visitRows(c, 0, wanted, visit)
}

// visitRows numbers the rows as if so many came before them.
func (p columnar) visitRows(c contents, before int, wanted []int, visit func(*record) error) error {
	r := newTypedRecord(len(p.Columns))
	r.number = before
	return p.Scan(c.SectionReader, wanted, func(cells []parquet.Cell) error {
		r.number++
		for k, column := range wanted {
			r.cells[column] = bytes.TrimSpace(cells[k].Text)
			r.types[column] = parquetTypes[cells[k].Kind]
		}
		return visit(r)
	})
}
