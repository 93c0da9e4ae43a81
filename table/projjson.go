package table

import (
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
)

// GeoParquet asks for a reference system in PROJJSON. Without a database of systems, that can be written only for a few
// codes: those of the commonest datums, in degrees or in a zone of UTM, and that of web maps.

type datum struct {
	name, realisation, ellipsoid string
	radius, inverseFlattening    float64
}

var datums = map[int]datum{
	4326: {"WGS 84", "World Geodetic System 1984", "WGS 84", 6378137, 298.257223563},
	4269: {"NAD83", "North American Datum 1983", "GRS 1980", 6378137, 298.257222101},
	4258: {"ETRS89", "European Terrestrial Reference System 1989", "GRS 1980", 6378137, 298.257222101},
	4267: {"NAD27", "North American Datum 1927", "Clarke 1866", 6378206.4, 294.978698213898},
}

// utmSeries is the zones that one datum has in one hemisphere. The code of each is its number plus the base.
type utmSeries struct {
	esriDatum, hemisphere    string
	datum, base, first, last int
}

var utmZones = []utmSeries{
	{"WGS_1984", "N", 4326, 32600, 1, 60},
	{"WGS_1984", "S", 4326, 32700, 1, 60},
	{"NAD_1983", "N", 4269, 26900, 1, 23},
	{"ETRS_1989", "N", 4258, 25800, 28, 37},
}

// projJSONOf returns the definition of a code, or nil if it is not one of those.
func projJSONOf(name string) json.RawMessage {
	const webMercator = 3857
	digits, isEPSG := strings.CutPrefix(name, "EPSG:")
	code, _ := strconv.Atoi(digits) // 0 is none of them
	if _, isGeographic := datums[code]; isEPSG && isGeographic {
		return geographicJSON(code)
	}
	if isEPSG && code == webMercator {
		return projectedJSON(code, 4326, "Pseudo-Mercator", "Popular Visualisation Pseudo Mercator", 0, "", 0, 0)
	}
	for _, series := range utmZones {
		zone := code - series.base
		if !isEPSG || zone < series.first || zone > series.last {
			continue
		}
		northing := 0
		if series.hemisphere == "S" {
			northing = 10_000_000
		}
		const scale = `{"name":"Scale factor at natural origin","value":0.9996,"unit":"unity"},`
		return projectedJSON(code, series.datum, fmt.Sprint("UTM zone ", zone, series.hemisphere), "Transverse Mercator", 6*zone-183, scale, 500_000, northing)
	}
	return nil
}

func geographicJSON(code int) json.RawMessage {
	d := datums[code]
	return fmt.Appendf(nil, `{"type":"GeographicCRS","name":%q,`+
		`"datum":{"type":"GeodeticReferenceFrame","name":%q,"ellipsoid":{"name":%q,"semi_major_axis":%v,"inverse_flattening":%v}},`+
		`"coordinate_system":{"subtype":"ellipsoidal","axis":[{"name":"Geodetic latitude","abbreviation":"Lat","direction":"north","unit":"degree"},`+
		`{"name":"Geodetic longitude","abbreviation":"Lon","direction":"east","unit":"degree"}]},"id":{"authority":"EPSG","code":%d}}`,
		d.name, d.realisation, d.ellipsoid, d.radius, d.inverseFlattening, code)
}

// projectedJSON describes a projection in metres, about a meridian at the equator.
func projectedJSON(code, base int, name, method string, meridian int, scale string, easting, northing int) json.RawMessage {
	return fmt.Appendf(nil, `{"type":"ProjectedCRS","name":%q,"base_crs":%s,"conversion":{"name":%q,"method":{"name":%q},"parameters":[`+
		`{"name":"Latitude of natural origin","value":0,"unit":"degree"},{"name":"Longitude of natural origin","value":%d,"unit":"degree"},%s`+
		`{"name":"False easting","value":%d,"unit":"metre"},{"name":"False northing","value":%d,"unit":"metre"}]},`+
		`"coordinate_system":{"subtype":"Cartesian","axis":[{"name":"Easting","abbreviation":"E","direction":"east","unit":"metre"},`+
		`{"name":"Northing","abbreviation":"N","direction":"north","unit":"metre"}]},"id":{"authority":"EPSG","code":%d}}`,
		datums[base].name+" / "+name, geographicJSON(base), name, method, meridian, scale, easting, northing, code)
}

// parquetCRS returns the system as GeoParquet has it, and reports whether a GIS will know it by that. Failing PROJJSON it
// is well-known text, as early versions of the standard had it, or else only the code.
func (s *system) parquetCRS() (member json.RawMessage, isWhole bool) {
	authority, code, hasCode := strings.Cut(s.code, ":")
	switch known := projJSONOf(s.code); {
	case s.projJSON != nil:
		return s.projJSON, true
	case s.code == wgs84.code:
		return nil, true // which is the default
	case known != nil:
		return known, true
	case s.wkt != "":
		member, _ = json.Marshal(s.wkt) // a string cannot fail
		return member, true
	case hasCode:
		member, _ = json.Marshal(map[string]map[string]string{"id": {"authority": authority, "code": code}})
		return member, false
	}
	return json.RawMessage("null"), false
}
