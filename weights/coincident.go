package weights

import (
	"fmt"
	"math"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/spatial"
)

// coincidence returns a warning if most links, or some link of most sites, join two sites in one place.
// That is what the rows of a panel give: each unit is its own neighbour in other years.
func coincidence[Place comparable](a *csr.Matrix, places []Place) string {
	links, sites := 0, 0
	for site, here := range places {
		to, _ := a.Row(site)
		before := links
		for _, other := range to {
			if places[other] == here {
				links++
			}
		}
		if links > before {
			sites++
		}
	}
	if 2*links <= len(a.Index) && 2*sites <= len(places) {
		return ""
	}
	return fmt.Sprintf("%d of the graph's %d links have length 0, and %d of its %d sites have such a link: if the rows repeat their places, as in a panel, "+
		"then each is linked to itself and the dependence is overstated; keep one row for each place, or give a place's rows one Site label and use package resf",
		links, len(a.Index), sites, len(places))
}

// coincidence is that for the sites of some spots.
func (s spots) coincidence(a *csr.Matrix) string {
	if s.Len() == len(s.sites) {
		return ""
	}
	places := make([]int32, len(s.sites))
	for spot := range int32(s.Len()) {
		for _, site := range s.at(spot) {
			places[site] = spot
		}
	}
	return coincidence(a, places)
}

// fingerprints returns a hash of each area's points.
func fingerprints(areas []Polygon) []uint64 {
	hashes := make([]uint64, len(areas))
	for area, rings := range areas {
		for _, ring := range rings {
			for _, p := range ring {
				hashes[area] = spatial.Mix(spatial.Mix(hashes[area]+math.Float64bits(p[0])) + math.Float64bits(p[1]))
			}
		}
	}
	return hashes
}
