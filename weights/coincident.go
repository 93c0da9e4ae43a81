package weights

import (
	"fmt"
	"math"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/spatial"
)

// coincidenceWarning returns a warning if most links, or some link of most sites, join two sites in one place.
// That is what the rows of a panel give: each unit is its own neighbour in other years.
func coincidenceWarning[Place comparable](a *csr.Matrix, places []Place) string {
	links := 0 // of length 0
	sites := 0 // that have such a link
	for site, here := range places {
		neighbors, _ := a.Row(site)
		own := 0
		for _, other := range neighbors {
			if places[other] == here {
				own++
			}
		}
		links += own
		if own > 0 {
			sites++
		}
	}
	mostLinks := 2*links > len(a.Index)
	mostSites := 2*sites > len(places)
	if !mostLinks && !mostSites {
		return ""
	}
	return fmt.Sprintf("%d of the graph's %d links have length 0, and %d of its %d sites have such a link: "+
		"if the rows repeat their places, as in a panel, then each is linked to itself and the dependence is overstated; "+
		"keep one row for each place, or give a place's rows one Site label and use package resf, or sar with the option Panel",
		links, len(a.Index), sites, len(places))
}

// coincidenceWarning returns the warning about links of length 0, for a graph among the sites of these locations.
func (locs *locations) coincidenceWarning(a *csr.Matrix) string {
	if locs.Len() == locs.siteCount() {
		return "" // each site has a location of its own
	}
	places := make([]int32, locs.siteCount())
	for location := range int32(locs.Len()) {
		for _, site := range locs.sitesAt(location) {
			places[site] = location
		}
	}
	return coincidenceWarning(a, places)
}

// hashAreas returns a hash of each area's points. It stands for the area's place, so that repeated areas are found.
func hashAreas(areas []Polygon) []uint64 {
	hashes := make([]uint64, len(areas))
	for area, rings := range areas {
		for _, ring := range rings {
			for _, p := range ring {
				withX := spatial.Mix(hashes[area] + math.Float64bits(p[0]))
				hashes[area] = spatial.Mix(withX + math.Float64bits(p[1]))
			}
		}
	}
	return hashes
}
