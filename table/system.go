package table

import (
	"cmp"
	"encoding/json"
	"fmt"
	"regexp"
	"strings"

	"github.com/gomoran/moran/internal/crs"
	"github.com/gomoran/moran/table/internal/geotiff"
)

// system is a file's coordinate reference system. Each format describes one in its own way, and nothing here can turn one
// description into another. So it keeps whichever the file had. Its zero value is no known system.
type system struct {
	code       string          // such as EPSG:32617, or any other short name
	wkt        string          // well-known text
	projJSON   json.RawMessage // as GeoParquet has it
	keys       geotiff.Keys
	geoJSONCRS json.RawMessage // the member "crs", as it was written
	isDegrees  bool
}

// name returns the system as any GIS reads it, or nothing.
func (s *system) name() string { return cmp.Or(s.code, s.wkt, string(s.projJSON)) }

// text returns the system as [moran.Coords] has it.
func (s *system) text() string {
	if s.name() == "" && s.keys.IsKnown() {
		return s.keys.String()
	}
	return s.name()
}

func (s *system) label() string { return crs.Label(cmp.Or(s.wkt, s.name())) }

func (s *system) isKnown() bool { return s.name() != "" || s.keys.IsKnown() }

// wgs84 is what degrees are taken to be, if nothing says.
var wgs84 = system{code: "EPSG:4326", isDegrees: true}

// systemOf reads a code, well-known text or PROJJSON.
func systemOf(text string) system {
	text = strings.Trim(text, " \t\r\n\x00\ufeff")
	switch keys := geotiff.ParseKeys(text); {
	case keys.IsKnown():
		return systemOfKeys(keys)
	case strings.Contains(strings.ToLower(crs.Label(text)), "undefined"): // as GDAL names the lack of one
		return system{}
	case strings.HasPrefix(text, "{"):
		return systemOfJSON(text)
	case crs.IsDefinition(text):
		return systemOfWKT(text)
	}
	code := crs.Short(text)
	return system{code: code, isDegrees: isGeographicCode(code)}
}

// withCode returns the system with a code that its file also gives, if that is an authority's.
func (s system) withCode(code string) system {
	code = crs.Short(code)
	if strings.HasPrefix(code, "EPSG:") || strings.HasPrefix(code, "ESRI:") {
		s.code = code
		s.isDegrees = s.isDegrees || isGeographicCode(code)
	}
	return s
}

var (
	// authorityPattern matches the code that ends a whole definition, and not that of one of its parts.
	authorityPattern = regexp.MustCompile(`(?i)(?:AUTHORITY|\bID)\[\s*"(\w+)"\s*,\s*"?(\w+)"?\s*\]\s*\]$`)
	// geographicPattern matches the start of a system of longitude and latitude, perhaps with one of heights.
	geographicPattern = regexp.MustCompile(`(?i)^(?:(?:COMPD_CS|COMPOUNDCRS)\["[^"]*",\s*|BOUNDCRS\[\s*SOURCECRS\[\s*)?GEOG(?:CS|CRS|RAPHICCRS)\[`)
	// metrePattern matches the end of a projected system whose unit is the metre.
	metrePattern = regexp.MustCompile(`(?i)UNIT\["Met(?:er|re)",\s*1(?:\.0*)?\]\]$`)
)

func systemOfWKT(text string) system {
	const degree = "0.01745329" // in radians. A few French systems count grads instead.
	s := system{wkt: text, isDegrees: geographicPattern.MatchString(text) && strings.Contains(text, degree)}
	if parts := authorityPattern.FindStringSubmatch(text); parts != nil {
		return s.withCode(parts[1] + ":" + parts[2])
	}
	if s.isDegrees || metrePattern.MatchString(text) {
		return s.withCode(codeOfEsriName(crs.Label(text)))
	}
	return s
}

// esriCodes has those of the commonest systems by Esri's names, since a shapefile names no code.
var esriCodes = map[string]int{
	"GCS_WGS_1984": 4326, "GCS_North_American_1983": 4269, "GCS_North_American_1927": 4267, "GCS_ETRS_1989": 4258,
	"WGS_1984_Web_Mercator_Auxiliary_Sphere": 3857, "ETRS_1989_LAEA": 3035, "British_National_Grid": 27700,
}

func codeOfEsriName(name string) string {
	code := esriCodes[name]
	for _, series := range utmZones {
		for zone := series.first; zone <= series.last; zone++ {
			if name == fmt.Sprint(series.esriDatum, "_UTM_Zone_", zone, series.hemisphere) {
				code = series.base + zone
			}
		}
	}
	if code == 0 {
		return ""
	}
	return fmt.Sprint("EPSG:", code)
}

func systemOfJSON(text string) system {
	var described struct {
		Type string
		ID   struct {
			Authority string
			Code      json.RawMessage
		}
		Components []struct{ Type string }
	}
	if json.Unmarshal([]byte(text), &described) != nil {
		return system{}
	}
	if len(described.Components) > 0 {
		described.Type = described.Components[0].Type
	}
	var s system
	if described.Type != "" { // or else it has only a code
		s = system{projJSON: json.RawMessage(text), isDegrees: described.Type == "GeographicCRS" && strings.Contains(text, `"degree"`)}
	}
	return s.withCode(described.ID.Authority + ":" + strings.Trim(string(described.ID.Code), `"`))
}

func systemOfKeys(keys geotiff.Keys) system {
	s := systemOf(keys.Definition()).withCode(keys.Code())
	s.keys = keys
	s.isDegrees = s.isDegrees || keys.IsDegrees()
	return s
}

// geoKeys returns the system as a GeoTIFF has it.
func (s *system) geoKeys() geotiff.Keys {
	if s.keys.IsKnown() {
		return s.keys
	}
	return geotiff.NewKeys(s.code, s.wkt, s.isDegrees)
}

// Loses reports whether a GIS would not know the reference system of what [File.Extend] writes, though the file or c gives
// one. That is so for CSV, and where a system's description does not carry over: one without a code from GeoTIFF to any other
// format, or from GeoParquet to GeoPackage or GeoTIFF; and a rare one with only a code to GeoParquet.
func (f *File) Loses(format Format, c Columns) bool {
	o := newOrigin(f.orEmpty(), &c)
	s := o.system()
	_, isWholeInParquet := s.parquetCRS()
	isKept := map[Format]bool{
		GeoJSON:    s.name() != "",
		GeoParquet: isWholeInParquet,
		GeoPackage: s.wkt != "" || crs.IsCode(s.code),
		GeoTIFF:    s.geoKeys().IsKnown(),
	}
	return s.isKnown() && !isKept[format]
}

// systemFor returns that of the coordinates which some columns read.
func (f *File) systemFor(c *Columns) system {
	switch {
	case c.CRS != "":
		return systemOf(c.CRS)
	case c.Coords[0] != "":
		return system{}
	}
	return f.system
}
