// Package crs compares the names of coordinate reference systems. It converts no coordinates.
package crs

import (
	"regexp"
	"strings"
)

// registered matches an authority's code in its usual spellings: EPSG:32617, urn:ogc:def:crs:EPSG::32617
// and http://www.opengis.net/def/crs/EPSG/0/32617.
var registered = regexp.MustCompile(`(?i)^` +
	`(?:urn:[\w-]+:def:crs:|https?://[^/]+/def/crs/)?` + // the start of a URN or a URL, if any
	`([a-z]+)[:/]` + // the authority
	`(?:[\d.]*[:/])?` + // a version, if any
	`(\w+)$`) // the code

// split returns the authority and the code in a system's name, and reports whether it has them.
func split(name string) (authority, code string, ok bool) {
	parts := registered.FindStringSubmatch(name)
	if parts == nil {
		return "", "", false
	}
	return parts[1], parts[2], true
}

// aliases are other codes for the two commonest systems. CRS84 differs from EPSG:4326 only in
// the order of its axes, and this library always puts longitude first.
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
	if authority, code, ok := split(name); ok {
		name = strings.ToUpper(authority + ":" + code)
	}
	if usual, ok := aliases[name]; ok {
		return usual
	}
	return name
}

// IsCode reports whether a name has an authority's code.
func IsCode(name string) bool { return registered.MatchString(name) }

// IsDefinition reports whether a name is a whole definition, in well-known text or in JSON.
func IsDefinition(name string) bool { return strings.ContainsAny(name, "[{") }

// IsComparable reports whether a system can be told from others. One with a definition but no code has too many spellings.
func IsComparable(name string) bool { return name != "" && !IsDefinition(name) }

// labelled matches the name that a definition gives its system.
var labelled = regexp.MustCompile(`(?:\[|"name":)\s*"([^"]*)"`)

// Label returns a system's name, for a message.
func Label(name string) string {
	if parts := labelled.FindStringSubmatch(name); parts != nil {
		return parts[1]
	}
	return Short(name)
}

// Differ reports whether two systems are known not to be the same.
func Differ(a, b string) bool {
	return a != b && IsComparable(a) && IsComparable(b) && Short(a) != Short(b)
}

// URN returns a system's name in the form that GeoJSON uses, such as urn:ogc:def:crs:EPSG::32617.
// A name without an authority's code is returned as [Short] returns it.
func URN(name string) string {
	name = Short(name)
	if name == "EPSG:4326" {
		return "urn:ogc:def:crs:OGC:1.3:CRS84"
	}
	if authority, code, ok := split(name); ok {
		return "urn:ogc:def:crs:" + authority + "::" + code
	}
	return name
}
