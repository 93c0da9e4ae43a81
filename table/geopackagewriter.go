package table

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ncruces/go-sqlite3"
	"github.com/twpayne/go-geom"
)

// geoPackageWriter builds a database in a temporary file, since SQLite writes out of order, and then copies that.
type geoPackageWriter struct {
	out      io.Writer
	schema   schema
	path     string
	release  func() bool // ends the watch on the context
	db       *sqlite3.Conn
	insert   *sqlite3.Stmt
	systemID int32
	bounds   [4]float64
	blob     []byte
}

// layerName is that of the one table in a GeoPackage that is written.
const layerName = "moran"

// geoPackageTables is what version 1.2 of the standard asks of every file. The application's id spells GPKG.
const geoPackageTables = `
PRAGMA application_id = 0x47504B47; PRAGMA user_version = 10200; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;
BEGIN;
CREATE TABLE gpkg_spatial_ref_sys (srs_name TEXT NOT NULL, srs_id INTEGER NOT NULL PRIMARY KEY, organization TEXT NOT NULL,
	organization_coordsys_id INTEGER NOT NULL, definition TEXT NOT NULL, description TEXT);
CREATE TABLE gpkg_contents (table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL, identifier TEXT UNIQUE,
	description TEXT DEFAULT '', last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
	min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE, srs_id INTEGER REFERENCES gpkg_spatial_ref_sys(srs_id));
CREATE TABLE gpkg_geometry_columns (table_name TEXT NOT NULL UNIQUE REFERENCES gpkg_contents(table_name), column_name TEXT NOT NULL,
	geometry_type_name TEXT NOT NULL, srs_id INTEGER NOT NULL REFERENCES gpkg_spatial_ref_sys(srs_id),
	z TINYINT NOT NULL, m TINYINT NOT NULL, PRIMARY KEY (table_name, column_name));
INSERT INTO gpkg_spatial_ref_sys VALUES
	('Undefined Cartesian SRS', -1, 'NONE', -1, 'undefined', NULL),
	('Undefined geographic SRS', 0, 'NONE', 0, 'undefined', NULL),
	('WGS 84', 4326, 'EPSG', 4326, 'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],` +
	`PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]', NULL);`

var sqlTypes = [...]string{asText: "TEXT", asInteger: "INTEGER", asReal: "REAL", asTruth: "BOOLEAN", asDate: "DATE", asInstant: "DATETIME"}

func (w *geoPackageWriter) start(ctx context.Context, s schema) error {
	const mostColumns = 1998 // SQLite's limit, less the id and the geometry
	if len(s.names) > mostColumns {
		return errTooWide("GeoPackage", len(s.names), mostColumns)
	}
	w.schema = s
	w.bounds = emptyBox()
	file, err := os.CreateTemp("", "moran*.gpkg")
	if err != nil {
		return writeError(err)
	}
	w.path = file.Name()
	w.release = context.AfterFunc(ctx, func() { _ = os.Remove(w.path) }) // even if the process must end before this writer does
	if err := file.Close(); err != nil {
		return writeError(err)
	}
	w.db, err = sqlite3.OpenFlags(w.path, sqlite3.OPEN_READWRITE)
	if err == nil {
		err = w.db.Exec(geoPackageTables + w.describeSystem() + w.createLayer())
	}
	if err == nil {
		slots := strings.Repeat(", ?", len(s.names)+min(1, len(s.geometry)))
		w.insert, _, err = w.db.Prepare("INSERT INTO " + layerName + " VALUES (NULL" + slots + ")")
	}
	return writeError(err)
}

// describeSystem chooses its id, and returns the SQL that enters it. With a code, GIS programs need no definition.
func (w *geoPackageWriter) describeSystem() string {
	const undefined, firstOwn = -1, 100_000
	s := w.schema.system
	authority, digits, _ := strings.Cut(s.code, ":")
	number, err := strconv.ParseInt(digits, 10, 32)
	w.systemID = int32(number)
	switch {
	case s.code == wgs84.code:
		return ""
	case err != nil && s.wkt == "":
		w.systemID = undefined
		return ""
	case err != nil:
		authority = "NONE"
		number = firstOwn
		w.systemID = firstOwn
	case authority != "EPSG" || number <= 0:
		w.systemID = firstOwn
	}
	return fmt.Sprintf("INSERT INTO gpkg_spatial_ref_sys VALUES (%s, %d, %s, %d, %s, NULL);",
		sqlite3.Quote(s.label()), w.systemID, sqlite3.Quote(authority), number, sqlite3.Quote(cmp.Or(s.wkt, "undefined")))
}

// createLayer returns the SQL for that.
func (w *geoPackageWriter) createLayer() string {
	s := w.schema
	id := "fid"
	for isAmong([]byte(id), s.names) {
		id += "_"
	}
	columns := []string{id + " INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL"}
	for k, name := range s.names {
		columns = append(columns, sqlite3.QuoteIdentifier(strings.ReplaceAll(name, "\x00", " "))+" "+sqlTypes[s.storage[k]])
	}
	const create = "CREATE TABLE %[1]s (%[2]s); INSERT INTO gpkg_contents (table_name, identifier, data_type, srs_id) VALUES ('%[1]s', '%[1]s', '%[3]s', %[4]d);"
	if s.geometry == "" {
		return fmt.Sprintf(create, layerName, strings.Join(columns, ", "), "attributes", w.systemID)
	}
	kind := "GEOMETRY"
	if len(s.kinds) == 1 {
		kind = strings.ToUpper(strings.TrimSuffix(s.kinds[0], " Z"))
	}
	const never, always, sometimes = 0, 1, 2
	heights := never
	if slices.ContainsFunc(s.kinds, func(kind string) bool { return strings.HasSuffix(kind, " Z") }) {
		heights = min(sometimes, always*len(s.kinds))
	}
	columns = append(columns, s.geometry+" "+kind)
	return fmt.Sprintf(create, layerName, strings.Join(columns, ", "), "features", w.systemID) +
		fmt.Sprintf("INSERT INTO gpkg_geometry_columns VALUES ('%s', '%s', '%s', %d, %d, 0);", layerName, s.geometry, kind, w.systemID, heights)
}

func (w *geoPackageWriter) write(values []value, g geom.T) error {
	var err error
	for k, v := range values {
		err = cmp.Or(err, w.bind(k+1, v, w.schema.storage[k]))
	}
	if g != nil {
		err = cmp.Or(err, w.pack(g))
		err = cmp.Or(err, w.insert.BindBlob(len(values)+1, w.blob))
	} else if w.schema.geometry != "" {
		err = cmp.Or(err, w.insert.BindNull(len(values)+1))
	}
	return writeError(cmp.Or(err, w.insert.Exec()))
}

func (w *geoPackageWriter) bind(slot int, v value, stored storage) error {
	switch {
	case v.isNull:
		return w.insert.BindNull(slot)
	case stored == asText:
		return w.insert.BindText(slot, v.text)
	case stored == asReal:
		return w.insert.BindFloat(slot, v.real)
	case stored == asDate:
		return w.insert.BindText(slot, v.time.Format(time.DateOnly))
	case stored == asInstant:
		return w.insert.BindText(slot, v.time.Format("2006-01-02T15:04:05.000Z"))
	}
	return w.insert.BindInt64(slot, v.integer)
}

// pack makes the blob of a geometry, as [packagedShape] reads it, and widens the layer's bounds.
func (w *geoPackageWriter) pack(g geom.T) error {
	const version, littleEndianWithoutBox = 0, 1
	encoded, err := encodeWKB(g)
	w.blob = append(w.blob[:0], 'G', 'P', version, littleEndianWithoutBox)
	w.blob = binary.LittleEndian.AppendUint32(w.blob, uint32(w.systemID))
	w.blob = append(w.blob, encoded...)
	piecesOf(g).each(func(vertex [2]float64) { widen(&w.bounds, vertex) })
	return err
}

func (w *geoPackageWriter) finish() error {
	var bounds string
	if box := w.bounds; box != emptyBox() {
		bounds = fmt.Sprintf("UPDATE gpkg_contents SET min_x = %v, min_y = %v, max_x = %v, max_y = %v;", box[0], box[1], box[2], box[3])
	}
	if err := errors.Join(w.db.Exec(bounds+"COMMIT"), w.closeDatabase()); err != nil {
		return writeError(err)
	}
	file, err := os.Open(w.path)
	if err != nil {
		return writeError(err)
	}
	_, err = io.Copy(w.out, file)
	return writeError(errors.Join(err, file.Close()))
}

func (w *geoPackageWriter) closeDatabase() error {
	err := errors.Join(w.insert.Close(), w.db.Close()) // each of which may be nil
	w.insert = nil
	w.db = nil
	return err
}

func (w *geoPackageWriter) close() {
	_ = w.closeDatabase() // any error has been met before
	if w.path != "" {
		w.release()
		_ = os.Remove(w.path)
	}
}
