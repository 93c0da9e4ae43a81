package autoreg

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/crs"
	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Sites is the graph of a fit, with the places of its sites if the fit had coordinates.
type Sites struct {
	Graph  graph.Graph
	Coords moran.Coords // with no labels and no times

	once  sync.Once
	index *siteIndex // built at the first prediction, since most fits make none
}

// NewSites returns the sites of a graph, given their coordinates and labels in its order. Either may be missing.
func NewSites(g graph.Graph, c moran.Coords) *Sites {
	if g.IDs == nil {
		g.IDs = slices.Clone(c.Site)
	}
	return &Sites{Graph: g, Coords: moran.Coords{X: slices.Clone(c.X), Y: slices.Clone(c.Y), LonLat: c.LonLat, CRS: crs.Short(c.CRS)}}
}

// CheckOrder refuses rows that do not lie at the places of the sites, in their order. There must be one for each site.
func (s *Sites) CheckOrder(c moran.Coords) error {
	index := s.indexed()
	points, err := index.locate(c)
	if err != nil || points == nil {
		return err
	}
	for row := range points.Len() {
		if index.isAway(points.At(row), row) {
			return job.Refuse(moran.ErrMismatch, "Coords",
				"row %d does not lie where that row of the fit did: give the sites of the fit, in its order", row+1)
		}
	}
	return nil
}

// isAway reports whether a point lies further from a fitted site than rounded coordinates would.
func (index *siteIndex) isAway(p geom.Point, site int) bool {
	const roundingShare = 1e-3 // of the margin, which is a quarter of the map's diagonal
	fitted := index.points.At(site)
	return math.Sqrt(p.SquaredDistance(&fitted)) > roundingShare*index.basis.Margin()
}

// These stand in for the index of a site.
const (
	none    = -1
	several = -2
)

// register finds the sites of one graph by their labels or their places.
type register struct {
	byLabel map[string]int32
	byPlace map[[2]float64]int32
}

func newRegister(ids []string, c moran.Coords) register {
	r := register{byLabel: make(map[string]int32, len(ids)), byPlace: make(map[[2]float64]int32, len(c.X))}
	for site, id := range ids {
		r.byLabel[id] = int32(site)
	}
	for site, x := range c.X {
		place := [2]float64{x, c.Y[site]}
		if _, isTaken := r.byPlace[place]; isTaken {
			r.byPlace[place] = several
		} else if !math.IsNaN(x + place[1]) {
			r.byPlace[place] = int32(site)
		}
	}
	return r
}

// find returns the site that a row is, or none, or several. Labels decide if both have them. Otherwise it is the site in the row's very place.
func (r register) find(c moran.Coords, row int) int32 {
	site, isKnown := int32(none), false
	if r.usesLabels(c) {
		site, isKnown = r.byLabel[c.Site[row]]
	} else if len(c.X) > 0 {
		site, isKnown = r.byPlace[[2]float64{c.X[row], c.Y[row]}]
	}
	if !isKnown {
		return none
	}
	return site
}

func (r register) usesLabels(c moran.Coords) bool { return len(c.Site) > 0 && len(r.byLabel) > 0 }

// siteIndex holds what the linking of new rows needs to know of the sites.
type siteIndex struct {
	fitted, whole register
	fittedOf      []int32 // for each site of the whole graph, its fitted site or none

	points geom.Points // or nil
	tree   *geom.Tree  // or nil, if there is no rule
	basis  spatial.Basis

	isStandardized          bool
	meanRowSum, meanOfLinks float64
}

func (s *Sites) indexed() *siteIndex {
	s.once.Do(func() { s.index = s.newIndex() })
	return s.index
}

func (s *Sites) newIndex() *siteIndex {
	g := s.Graph
	total := floats.Sum(g.Value)
	index := &siteIndex{
		fitted:         newRegister(g.IDs, s.Coords),
		isStandardized: g.IsStandardized(),
		meanRowSum:     total / float64(g.Len()),
		meanOfLinks:    total / float64(len(g.Value)),
	}
	if points, err := spatial.Locate(s.Coords); err == nil {
		index.points = points
		// A basis with no vectors checks reference systems and distances, just as that of a mixed model does.
		index.basis = spatial.Basis{Sites: &spatial.Sites{LonLat: s.Coords.LonLat}, Extent: points.Bounds(), CRS: s.Coords.CRS}
		if g.Rule.Exists() {
			index.tree = geom.NewTree(parallel.Team{}, points)
		}
	}
	if whole := g.Whole; whole != nil {
		ids := graph.Graph{Matrix: whole.Matrix, IDs: whole.IDs}.AllIDs()
		index.fittedOf = slices.Repeat([]int32{none}, whole.Len())
		for site, original := range whole.Kept {
			index.fittedOf[original] = int32(site)
			if ids != nil && ids[original] != g.ID(site) {
				ids = nil // the sites were renamed after the cut, so the old ids say nothing of the new labels
			}
		}
		index.whole = newRegister(ids, whole.Coords)
	}
	return index
}
