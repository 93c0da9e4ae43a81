package graph

import (
	"fmt"
	"strings"
)

// Doubts holds what a graph's origin leaves in doubt. Each field is the text of a warning, or is empty.
type Doubts struct {
	Distances  string // its weights may be distances
	Cut        string // its file may be cut short
	Order      string // its sites may not be in the order of the rows
	Coincident string // it links sites that lie in one place
}

// listedIslands is the most islands that a warning names, so that it stays short.
const listedIslands = 10

// Warnings returns the warnings that every test and model on the graph must repeat, or nil if there are none.
func (g Graph) Warnings() (warnings []string) {
	for _, warning := range []string{g.Cut, g.Order, g.Distances, g.Coincident, g.islandWarning()} {
		if warning != "" {
			warnings = append(warnings, warning)
		}
	}
	return warnings
}

// islandWarning returns a warning that names the first islands, or "" if there are none.
func (g Graph) islandWarning() string {
	islands := g.Islands()
	if len(islands) == 0 {
		return ""
	}
	var ids []string
	for _, site := range islands[:min(listedIslands, len(islands))] {
		ids = append(ids, g.ID(site))
	}
	if len(ids) < len(islands) {
		ids = append(ids, "…")
	}
	return fmt.Sprintf("the graph has islands, with no neighbours (%d in all): %s; "+
		"their spatial lag counts as 0, so even a few can hide the dependence among the rest: "+
		"drop them with weights.DropIslands, or link each to its nearest site with LinkIslands",
		len(islands), strings.Join(ids, ", "))
}

// DiagonalWarning returns a warning if any sites have weights on themselves, and otherwise nil.
// The consequence is a clause that says what those weights mean for the caller.
func (g Graph) DiagonalWarning(consequence string) []string {
	count := 0
	for site := range g.Len() {
		if g.At(site, site) != 0 {
			count++
		}
	}
	if count == 0 {
		return nil
	}
	return []string{fmt.Sprintf("%d sites are their own neighbours, as in kernel weights, %s: "+
		"if that is not meant, read the graph with the weighting Links", count, consequence)}
}
