package spatial

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/store"
)

// Code writes or reads what a basis needs to be evaluated. It forgets the rows that it was built for.
func (b *Basis) Code(c *store.Codec) {
	onGraph := b.Graph != nil
	c.FloatList(&b.Values)
	c.Require(!slices.ContainsFunc(b.Values, func(v float64) bool { return v <= 0 }), "an eigenvalue is not positive")
	c.Texts(&b.Warnings)
	c.Bool(&onGraph)
	if onGraph {
		b.codeGraph(c)
		return
	}
	if c.Reading() {
		b.Sites = new(Sites)
	}
	store.Int(c, &b.Count, math.MaxInt)
	store.Int(c, &b.Kernel, int(Matern52))
	c.Bool(&b.Exact, &b.Deferred, &b.Sites.LonLat)
	c.Float(&b.Range)
	if c.Reading() && b.Sites.LonLat {
		b.Sites.Radius = geom.EarthRadius
	}
	c.FloatList(&b.Mean)
	c.Require(b.Range > 0 && len(b.Mean) > 0 && (len(b.Values) > 0 || !b.Deferred), "the basis is malformed")
	c.Require(len(b.Values) <= len(b.Mean), "the basis has more vectors than centres")
	codePoints(c, &b.Centres, len(b.Mean), b.Sites.LonLat)
	c.Matrix(&b.Map, len(b.Values), len(b.Mean))

	s := b.Sites
	labels := slices.SortedFunc(maps.Keys(s.byLabel), func(a, b string) int { return cmp.Compare(s.byLabel[a], s.byLabel[b]) })
	c.Texts(&labels)
	codePoints(c, &s.Points, len(labels), s.LonLat)
	if c.Reading() {
		s.byLabel = map[string]int32{}
		for site, label := range labels {
			s.byLabel[label] = int32(site)
		}
		c.Require(len(s.byLabel) == len(labels), "a site is named twice")
	}
	b.codeExtent(c)
}

// codeExtent does what version 2 added. An older file's centres stand in for its sites: they are
// those of an exact basis, and the outermost knots lie about a range inside the outermost sites.
func (b *Basis) codeExtent(c *store.Codec) {
	if c.Version() < 2 {
		b.Extent = b.Centres.Bounds()
		if !b.Exact {
			b.Extent = b.Extent.Grow(b.Range)
		}
		return
	}
	for a := range b.Extent.Min {
		c.Float(&b.Extent.Min[a], &b.Extent.Max[a])
		c.Require(b.Extent.Min[a] <= b.Extent.Max[a], "the extent is malformed")
	}
	c.Text(&b.CRS)
}

func codePoints(c *store.Codec, p *geom.Points, n int, lonLat bool) {
	if c.Reading() {
		*p = make(geom.Points, 2, 3)
		if lonLat {
			*p = (*p)[:3]
		}
	}
	for a := range *p {
		c.Floats(&(*p)[a], n)
	}
}

func (b *Basis) codeGraph(c *store.Codec) {
	var ids []string
	named := !c.Reading() && b.Graph.IDs != nil
	for site := 0; !c.Reading() && site < b.Graph.Len(); site++ {
		ids = append(ids, b.Graph.ID(site))
	}
	c.Bool(&named)
	c.Texts(&ids)
	c.Require(len(ids) > 0, "the graph has no sites")
	c.Matrix(&b.AtSites, len(ids), len(b.Values))
	if c.Reading() {
		b.Graph = (&graph.Graph{Matrix: &csr.Matrix{Start: make([]int, len(ids)+1)}})
		if named {
			b.Graph.IDs = ids
		}
	}
}

// Code writes or reads the recipe.
func (r *Recipe) Code(c *store.Codec) {
	store.Int(c, &r.Kernel, int(Matern52))
	store.Int(c, &r.Rank, math.MaxInt)
	c.Float(&r.Threshold, &r.Range)
	c.Bool(&r.Knots.LonLat)
	c.FloatList(&r.Knots.X)
	c.Floats(&r.Knots.Y, len(r.Knots.X))
}
