package table

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/ncruces/go-sqlite3"
	"github.com/ncruces/go-sqlite3/util/ioutil"
	"github.com/ncruces/go-sqlite3/vfs/readervfs"
	"github.com/twpayne/go-geom"

	"github.com/gomoran/moran/internal/sys/encodings"
	"github.com/gomoran/moran/internal/sys/limit"
	"github.com/gomoran/moran/table/internal/raw"
	"github.com/gomoran/moran/table/internal/wkb"
)

// geoPackage is one layer of a GeoPackage, which is a table of SQLite.
type geoPackage struct {
	query    string
	places   []int  // of the columns, among those of the query
	truths   []bool // for each column, whether it is declared a boolean
	geometry int    // the place of the geometry, or -1
}

func (*geoPackage) recordNoun() string { return "feature" }

// withDatabase opens some contents as a database that cannot be changed.
func withDatabase(ctx context.Context, c contents, use func(*sqlite3.Conn) error) error {
	name := rand.Text() // SQLite finds a reader only by a name
	readervfs.Create(name, ioutil.NewSizeReaderAt(c.SectionReader))
	defer readervfs.Delete(name)
	db, err := sqlite3.OpenContext(sqlite3.WithMaxMemory(ctx, sqliteBytes), "file:"+name+"?vfs=reader")
	if err == nil {
		defer func() { _ = db.Close() }() // nothing was written
		db.SetInterrupt(ctx)
		db.Limit(sqlite3.LIMIT_LENGTH, limit.Feature)
		err = db.Exec("PRAGMA trusted_schema = OFF; PRAGMA cell_size_check = ON")
	}
	if err == nil {
		err = use(db)
	}
	switch {
	case err != nil && ctx.Err() != nil:
		return outsideError{ctx.Err()}
	case errors.As(err, new(outsideError)):
		return err
	case errors.Is(err, sqlite3.TOOBIG):
		return errLargeFeature
	case errors.As(err, new(*sqlite3.Error)), errors.As(err, new(sqlite3.ErrorCode)), errors.As(err, new(sqlite3.ExtendedErrorCode)):
		return malformed("it is a database that is damaged, or is no GeoPackage (%v): save it again as one", err)
	}
	return err
}

// sqliteBytes is the most that SQLite may use, which is room for a few copies of the largest feature.
const sqliteBytes = 5 * limit.Feature

// eachRow runs a query.
func eachRow(db *sqlite3.Conn, query string, visit func(*sqlite3.Stmt) error) error {
	s, _, err := db.Prepare(query)
	if err != nil {
		return err
	}
	defer func() { _ = s.Close() }() // which only repeats the error of a step
	for s.Step() {
		if err := visit(s); err != nil {
			return err
		}
	}
	return s.Err()
}

// checkLength compares a database's size with the pages that its header counts.
func checkLength(c contents) error {
	const atPageBytes, atPages, largestPage = 16, 28, 1 << 16
	header := make([]byte, atPages+4)
	_, _ = c.ReadAt(header, 0) // a short one counts no pages, and SQLite refuses it
	pageBytes := int64(binary.BigEndian.Uint16(header[atPageBytes:]))
	if pageBytes == 1 {
		pageBytes = largestPage
	}
	if pageBytes*int64(binary.BigEndian.Uint32(header[atPages:])) > c.Size() {
		return malformed("it is a GeoPackage that is cut short: download or save it again")
	}
	return nil
}

func (f *File) startGeoPackage(ctx context.Context, c contents, o *OpenOptions) error {
	if err := checkLength(c); err != nil {
		return err
	}
	if log, err := os.Stat(f.path + "-wal"); f.path != "" && err == nil && log.Size() > 0 {
		f.warnings = append(f.warnings, f.name+" is open in another program, whose latest edits are not read: close it there")
	}
	return withDatabase(ctx, c, func(db *sqlite3.Conn) error {
		name, err := chooseTable(db, o)
		if err != nil {
			return err
		}
		geometry, err := f.readSystem(db, name)
		if err != nil {
			return err
		}
		// Without NOT INDEXED, the rows might come in the order of some index.
		g := &geoPackage{query: "SELECT * FROM " + sqlite3.QuoteIdentifier(name) + " NOT INDEXED", geometry: -1}
		f.format = g
		if err := f.readColumns(db, g, geometry); err != nil {
			return err
		}
		most := limit.Expanded(c.Size(), limit.FreeRows)
		count := fmt.Sprintf("SELECT count(*) FROM (SELECT 1 FROM %s LIMIT %d)", sqlite3.QuoteIdentifier(name), most+1)
		return eachRow(db, count, func(s *sqlite3.Stmt) error {
			f.rows = s.ColumnInt(0)
			if int64(f.rows) > most { // as a view can have
				return limit.TooCompressed("save the layer as a table of its own")
			}
			return nil
		})
	})
}

// chooseTable takes a table without geometry only if it is named, or there is no other.
func chooseTable(db *sqlite3.Conn, o *OpenOptions) (string, error) {
	var features, plain []string
	err := eachRow(db, fmt.Sprint("SELECT table_name, data_type FROM gpkg_contents LIMIT ", limit.Columns), func(s *sqlite3.Stmt) error {
		switch name := strings.ReplaceAll(s.ColumnText(0), "\x00", ""); s.ColumnText(1) {
		case "features":
			features = append(features, name)
		case "attributes", "aspatial":
			plain = append(plain, name)
		}
		return nil
	})
	if len(features) == 0 || o.Layer != "" {
		features = append(features, plain...)
	}
	if err == nil && len(features) == 0 {
		err = malformed("it is a GeoPackage with no layer of features: save a raster as GeoTIFF")
	}
	if err != nil {
		return "", err
	}
	chosen, err := chooseLayer(features, o)
	return features[chosen], err
}

// readSystem finds the reference system of a table, and returns the name of its geometry, if it has one.
func (f *File) readSystem(db *sqlite3.Conn, table string) (geometry string, err error) {
	if _, _, _, _, _, err := db.TableColumnMetadata("", "gpkg_geometry_columns", "column_name"); err != nil {
		return "", nil //nolint:nilerr // a file without features need not have that table
	}
	query := `SELECT g.column_name, g.srs_id, s.organization || ':' || s.organization_coordsys_id, s.definition
		FROM gpkg_geometry_columns g LEFT JOIN gpkg_spatial_ref_sys s USING (srs_id)
		WHERE lower(g.table_name) = lower(` + sqlite3.Quote(table) + ") LIMIT 1"
	err = eachRow(db, query, func(s *sqlite3.Stmt) error {
		geometry = s.ColumnText(0)
		if s.ColumnInt(1) > 0 { // 0 and -1 are undefined systems
			f.system = systemOf(s.ColumnText(3)).withCode(s.ColumnText(2))
		}
		return nil
	})
	return geometry, err
}

func (f *File) readColumns(db *sqlite3.Conn, g *geoPackage, geometry string) error {
	s, _, err := db.Prepare(g.query)
	if err != nil {
		return err
	}
	for k := range s.ColumnCount() {
		if geometry != "" && strings.EqualFold(s.ColumnName(k), geometry) {
			g.geometry = k
			f.hasGeometry = true
			continue
		}
		f.names = append(f.names, strings.TrimSpace(s.ColumnName(k)))
		g.places = append(g.places, k)
		g.truths = append(g.truths, strings.EqualFold(s.ColumnDeclType(k), "BOOLEAN"))
	}
	return s.Close()
}

func (g *geoPackage) scan(ctx context.Context, c contents, wanted []int, visit func(*record) error) error {
	r := newTypedRecord(len(g.places))
	return withDatabase(ctx, c, func(db *sqlite3.Conn) error {
		var own packagedShape
		return eachRow(db, g.query, func(s *sqlite3.Stmt) error {
			r.number++
			for _, k := range wanted {
				r.set(k, cellAt(r.cells[k][:0], s, g.places[k], g.truths[k]))
			}
			if g.geometry >= 0 {
				own.bytes = s.ColumnRawBlob(g.geometry)
				r.shape = &own
			}
			return visit(r)
		})
	})
}

func cellAt(dst []byte, s *sqlite3.Stmt, place int, isTruth bool) raw.Cell {
	switch stored := s.ColumnType(place); {
	case stored == sqlite3.INTEGER && isTruth:
		return raw.Cell{Text: strconv.AppendBool(dst, s.ColumnBool(place)), Type: truthCell}
	case stored == sqlite3.INTEGER:
		return raw.Cell{Text: strconv.AppendInt(dst, s.ColumnInt64(place), 10), Type: numberCell}
	case stored == sqlite3.FLOAT:
		return raw.Cell{Text: encodings.AppendNumber(dst, s.ColumnFloat(place)), Type: numberCell}
	case stored == sqlite3.BLOB:
		return raw.Cell{Text: hex.AppendEncode(dst, s.ColumnRawBlob(place)), Type: opaqueCell}
	}
	return raw.Cell{Text: append(dst, bytes.TrimSpace(s.ColumnRawText(place))...), Type: textCell}
}

// packagedShape is a geometry in a GeoPackage: the letters GP, a version, some flags, the id of its system, any box around
// it, and then well-known binary.
type packagedShape struct{ bytes []byte }

const packagedHeaderBytes = 8

func (s *packagedShape) decode() (geom.T, error) {
	if len(s.bytes) == 0 {
		return nil, nil
	}
	boxBytes := [8]int{0, 32, 48, 48, 64} // by three bits of the flags
	if len(s.bytes) < packagedHeaderBytes || string(s.bytes[:2]) != "GP" {
		return nil, errors.New("it is not a geometry of GeoPackage")
	}
	start := packagedHeaderBytes + boxBytes[s.bytes[3]>>1&7]
	return wkb.Decode(s.bytes[min(start, len(s.bytes)):])
}
