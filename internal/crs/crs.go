// Package crs compares the names of coordinate reference systems. It converts no coordinates.
package crs

import (
	"regexp"
	"strings"
)

// registered matches an authority's code in its usual spellings: EPSG:32617, urn:ogc:def:crs:EPSG::32617
// and http://www.opengis.net/def/crs/EPSG/0/32617. A version may stand between the two.
var registered = regexp.MustCompile(`(?i)^(?:urn:[\w-]+:def:crs:|https?://[^/]+/def/crs/)?([a-z]+)[:/](?:[\d.]*[:/])?(\w+)$`)

// aliases are other codes for the two commonest systems. Longitude comes first here in any case, so
// CRS84 does not differ from EPSG:4326.
var aliases = map[string]string{
	"OGC:CRS84":   "EPSG:4326",
	"CRS:84":      "EPSG:4326",
	"EPSG:900913": "EPSG:3857",
	"EPSG:3785":   "EPSG:3857",
	"EPSG:102100": "EPSG:3857",
	"ESRI:102100": "EPSG:3857",
}

// Short returns a system's name in the form EPSG:32617, or as it is if it has no such code.
func Short(name string) string {
	name = strings.TrimSpace(name)
	if parts := registered.FindStringSubmatch(name); parts != nil {
		name = strings.ToUpper(parts[1] + ":" + parts[2])
	}
	if usual, ok := aliases[name]; ok {
		return usual
	}
	return name
}

// Differ reports whether two systems are both named, and are not the same.
func Differ(a, b string) bool {
	return a != b && a != "" && b != "" && Short(a) != Short(b)
}

// URN returns a name as GeoJSON has it.
func URN(name string) string {
	name = Short(name)
	if name == "EPSG:4326" {
		return "urn:ogc:def:crs:OGC:1.3:CRS84"
	}
	if parts := registered.FindStringSubmatch(name); parts != nil {
		return "urn:ogc:def:crs:" + parts[1] + "::" + parts[2]
	}
	return name
}
