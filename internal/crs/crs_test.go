package crs_test

import (
	"fmt"

	"github.com/gomoran/moran/internal/crs"
)

func ExampleShort() {
	for _, name := range []string{
		"epsg:32617", "urn:ogc:def:crs:EPSG::32617", "urn:x-ogc:def:crs:EPSG:6.6:32617", "http://www.opengis.net/def/crs/EPSG/0/32617",
		"urn:ogc:def:crs:OGC:1.3:CRS84", "EPSG:900913", "+proj=aea +lat_1=29.5",
	} {
		fmt.Println(crs.Short(name), crs.Differ(name, "EPSG:32617"), crs.Differ(name, crs.URN(name)))
	}
	// Output:
	// EPSG:32617 false false
	// EPSG:32617 false false
	// EPSG:32617 false false
	// EPSG:32617 false false
	// EPSG:4326 true false
	// EPSG:3857 true false
	// +proj=aea +lat_1=29.5 true false
}
