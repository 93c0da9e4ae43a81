package autoreg

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/predict"
)

// Link is a new row's own row of W, over the sites of a fit.
type Link struct {
	// Site is the fitted site that the row is, or -1.
	Site      int32
	Neighbors []int32
	Weights   []float64
}

// IsMissing reports whether nothing is known of the row's neighbours. A fitted island is known to have none.
func (l Link) IsMissing() bool { return l.Site == none && len(l.Neighbors) == 0 }

// Lag returns the weighted sum of a function over the row's neighbours.
func (l Link) Lag(value func(site int) float64) (sum float64) {
	for k, site := range l.Neighbors {
		sum += l.Weights[k] * value(int(site))
	}
	return sum
}

// Typical returns the mean and the variance of some values, which stand in for the lag of a row whose link is missing.
func Typical(values []float64) (mean, variance float64) { return stat.PopMeanVariance(values, nil) }

// LinkOf returns the link of a fitted site.
func (s *Sites) LinkOf(site int) Link {
	neighbors, weights := s.Graph.Row(site)
	return Link{Site: int32(site), Neighbors: neighbors, Weights: weights}
}

// Link links each of some new rows to the fitted sites, and to no other new row. The first of these that applies is taken:
//
//  1. The row is a fitted site, and has that site's neighbours.
//  2. It is a site that was cut from the graph, and has those of its neighbours that were kept.
//  3. It is linked by the rule that built the graph.
//
// It also returns warnings of the rows whose links are in doubt.
func (s *Sites) Link(j *job.Job, d *moran.Data) ([]Link, []predict.Warning, error) {
	const rowsPerTask = 1024 // a few milliseconds of searches
	if err := d.Validate(); err != nil {
		return nil, nil, err
	}
	c, rows := d.Coords, d.Len()
	index := s.indexed()
	points, err := index.locate(c)
	if err != nil {
		return nil, nil, err
	}
	links := make([]Link, rows)
	isStranger := make([]bool, rows)
	linkers := parallel.NewScratch(j.Team, func() *linker { return &linker{Sites: s, siteIndex: index} })
	j.Spans(rows, rowsPerTask, func(worker, lo, hi int) {
		l := linkers.Of(worker)
		for row := lo; row < hi; row++ {
			link, isKnown := l.knownSite(c, row)
			if link.IsMissing() && points != nil && index.tree != nil {
				link = l.byRule(points.At(row))
				isKnown = true
			}
			links[row] = link
			isStranger[row] = !isKnown
		}
	})
	if row := slices.Index(isStranger, true); row >= 0 {
		return nil, nil, s.refuseStranger(c, row)
	}
	return links, index.doubts(c, points, links), j.Err()
}

// locate returns the points of some new rows, or nil if they or the fit have no coordinates.
func (index *siteIndex) locate(c moran.Coords) (geom.Points, error) {
	if len(c.X) == 0 || index.points == nil {
		return nil, nil
	}
	c, err := index.basis.Adopt(c)
	if err != nil {
		return nil, err
	}
	return spatial.Locate(moran.Coords{X: c.X, Y: c.Y, LonLat: c.LonLat})
}

// refuseStranger returns the error for a row that nothing links to the fitted sites.
func (s *Sites) refuseStranger(c moran.Coords, row int) error {
	canTell := s.index.fitted.usesLabels(c) || s.index.points != nil && len(c.X) > 0
	var why string
	switch {
	case s.index.tree != nil:
		why = "has no coordinates to link it by: set Coords.X and Coords.Y"
	case !canTell:
		why = "cannot be found among the sites of the fit, by a label or a place: give the fit and the new rows the same Site labels"
	case s.Graph.Rule.Exists():
		why = "is not a site of the fit, which had no coordinates to link it by: fit again with them"
	default:
		why = "is not a site of the fit, and the graph has no rule for a new point: " +
			"fit on a part of a graph that has the row too, as weights.DropIncomplete makes one"
	}
	return &moran.InputError{Kind: moran.ErrMismatch, Name: "Coords", Row: row, Message: fmt.Sprintf("row %d %s", row+1, why)}
}

// doubts returns the warnings for some links.
func (index *siteIndex) doubts(c moran.Coords, points geom.Points, links []Link) (warnings []predict.Warning) {
	warn := func(doubt predict.Doubt, message string, applies func(row int) bool) {
		w := predict.Warning{Doubt: doubt, Message: message}
		for row := range slices.Backward(links) {
			if applies(row) {
				w.Rows++
				w.First = row
			}
		}
		if w.Rows > 0 {
			warnings = append(warnings, w)
		}
	}
	warn(predict.Unlinked, "no neighbour among the fitted sites, and so the neighbours of a typical site, with a wider error",
		func(row int) bool { return links[row].IsMissing() })
	if points == nil {
		return warnings
	}
	margin := index.basis.Margin()
	warn(predict.FarPlace, spatial.FarMessage, func(row int) bool {
		p := points.At(row)
		return index.basis.Extent.SquaredDistance(&p) > margin*margin
	})
	warn(predict.MovedSite, "the label of a fitted site but another place, and the neighbours of that site: if it is new, give it a new label",
		func(row int) bool {
			return links[row].Site != none && index.isAway(points.At(row), int(links[row].Site))
		})
	warn(predict.SharedPlace, "the very place of several fitted sites, and those for neighbours: if it is one of them, its own response leaks in, "+
		"so give the rows of the fit labels",
		func(row int) bool { return index.fitted.find(c, row) == several })
	return warnings
}

// linker links new rows, for one worker.
type linker struct {
	*Sites
	*siteIndex
	nearest geom.Nearest
}

// knownSite returns the link of a row that is a site of the fitted graph, or of the one that it was cut from.
func (l *linker) knownSite(c moran.Coords, row int) (link Link, isKnown bool) {
	if site := l.fitted.find(c, row); site >= 0 {
		return l.LinkOf(int(site)), true
	}
	link.Site = none
	original := l.whole.find(c, row)
	if original < 0 {
		return link, false
	}
	neighbors, weights := l.Graph.Whole.Row(int(original))
	for k, neighbor := range neighbors {
		if site := l.fittedOf[neighbor]; site != none {
			link.Neighbors = append(link.Neighbors, site)
			link.Weights = append(link.Weights, weights[k])
		}
	}
	if l.isStandardized {
		simd.Scale(link.Weights, 1/floats.Sum(link.Weights))
	}
	return link, true
}

// byRule returns the link of a new point. Its weights are equal. They sum to 1 in a standardised graph, and to the
// mean row sum among nearest neighbours. Otherwise each is the mean weight of a link.
func (l *linker) byRule(p geom.Point) Link {
	link := Link{Site: none}
	weight := l.meanOfLinks
	switch rule := l.Graph.Rule; {
	case rule.Nearest > 0:
		link.Neighbors = l.nearestTo(p, rule.Nearest)
		weight = l.meanRowSum / float64(len(link.Neighbors))
	case rule.Delaunay:
		link.Neighbors = l.naturalNeighbors(p)
	default:
		link.Neighbors = l.within(p, rule.Radius)
	}
	if l.isStandardized {
		weight = 1 / float64(len(link.Neighbors))
	}
	link.Weights = slices.Repeat([]float64{weight}, len(link.Neighbors))
	return link
}

// nearestTo returns the k sites nearest a point. As in the graph, a tie goes to the lower X and then the lower Y.
func (l *linker) nearestTo(p geom.Point, k int) (sites []int32) {
	k = min(k, l.Graph.Len())
	l.nearest.Tree = l.tree
	l.nearest.K = k
	l.nearest.Slack = l.basis.Extent.Rounding()
	found := l.nearest.To(p)
	last := math.Sqrt(found[k-1].Squared)
	firstTied := slices.IndexFunc(found, func(n geom.Neighbor) bool { return last-math.Sqrt(n.Squared) <= l.nearest.Slack })
	slices.SortFunc(found[firstTied:], func(a, b geom.Neighbor) int {
		first, second := l.points.At(int(a.Index)), l.points.At(int(b.Index))
		return cmp.Or(slices.Compare(first[:], second[:]), cmp.Compare(a.Index, b.Index))
	})
	for _, n := range found[:k] {
		sites = append(sites, n.Index)
	}
	return sites
}

// within returns the sites that are no further from a point than the radius, to within rounding.
func (l *linker) within(p geom.Point, radius float64) (sites []int32) {
	reach := radius + l.basis.Extent.Rounding()
	l.tree.Search(geom.Box{Min: p, Max: p}.Grow(reach), func(leaf []geom.Item) {
		for i := range leaf {
			if p.SquaredDistance(&leaf[i].Point) <= reach*reach {
				sites = append(sites, leaf[i].Index)
			}
		}
	})
	return sites
}

// naturalNeighbors returns the sites that a point would be joined to, if it were added to the triangulation. Those
// are joined to each other, so the search spreads along the graph's links until it finds no more.
func (l *linker) naturalNeighbors(p geom.Point) []int32 {
	const firstCandidates = 12 // twice the usual number of neighbours, which bridges the holes of a graph that was cut
	candidates := l.nearestTo(p, firstCandidates)
	if nearest := int(candidates[0]); l.points.At(nearest) == p { // sites in one place share their neighbours
		shared, _ := l.Graph.Row(nearest)
		return append(slices.Clone(shared), candidates[0])
	}
	for {
		neighbors := geom.NaturalNeighbors(p, l.points, candidates)
		before := len(candidates)
		for _, site := range neighbors {
			further, _ := l.Graph.Row(int(site))
			for _, other := range further {
				if !slices.Contains(candidates, other) {
					candidates = append(candidates, other)
				}
			}
		}
		if len(candidates) == before {
			return neighbors
		}
	}
}
