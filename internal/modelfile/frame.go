package modelfile

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/modelfile/v1"
	"github.com/gomoran/moran/internal/modelfile/v2"
	"github.com/gomoran/moran/internal/modelfile/wire"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/spatial/frame"
)

// basisRecord returns what a basis needs to be evaluated. It forgets the rows that it was built for.
func basisRecord(b *spatial.Basis) (r v2.Basis) {
	r.Values = b.Values
	r.Warnings = b.Warnings
	if g := b.Graph; g != nil {
		r.Graph = &v1.Graph{Named: g.IDs != nil, Vectors: flatten(b.AtSites)}
		for site := range g.Len() {
			r.Graph.IDs = append(r.Graph.IDs, g.ID(site))
		}
		return r
	}
	r.Count = b.Count
	r.Kernel = int(b.Kernel)
	r.Exact = b.Exact
	r.Deferred = b.Deferred
	r.LonLat = b.Sites.LonLat
	r.Range = b.Range
	r.Mean = b.Mean
	r.Centres = b.Centres
	r.Map = flatten(b.Map)
	r.Labels = make([]string, len(b.Sites.ByLabel))
	for label, site := range b.Sites.ByLabel {
		r.Labels[site] = label
	}
	r.Labelled = b.Sites.Slice(0, len(r.Labels))
	r.Min = b.Extent.Min
	r.Max = b.Extent.Max
	r.CRS = b.CRS
	r.Bounds = b.Bounds
	return r
}

func basisOf(r v2.Basis) *spatial.Basis {
	wire.Require(!slices.ContainsFunc(r.Values, func(v float64) bool { return v <= 0 }), "an eigenvalue is not positive")
	if g := r.Graph; g != nil {
		wire.Require(len(g.IDs) > 0, "the graph has no sites")
		sites := &graph.Graph{Matrix: &csr.Matrix{Start: make([]int, len(g.IDs)+1)}} // with no links
		if g.Named {
			sites.IDs = g.IDs
		}
		return &spatial.Basis{
			Graph:    sites,
			Values:   r.Values,
			Warnings: r.Warnings,
			AtSites:  matrixOf(g.Vectors, len(g.IDs), len(r.Values)),
		}
	}

	centres := len(r.Mean)
	wire.Require(r.Range > 0 && centres > 0 && (len(r.Values) > 0 || !r.Deferred), "the basis is malformed")
	wire.Require(len(r.Values) <= centres, "the basis has more vectors than centres")
	for a := range r.Min {
		wire.Require(r.Min[a] <= r.Max[a], "the extent is malformed")
	}
	sites := &spatial.Sites{LonLat: r.LonLat, ByLabel: map[string]int32{}}
	axes := 2
	if r.LonLat {
		axes = 3
		sites.Radius = geom.EarthRadius
	}
	sites.Points = pointsOf(r.Labelled, axes, len(r.Labels))
	for site, label := range r.Labels {
		sites.ByLabel[label] = int32(site)
	}
	wire.Require(len(sites.ByLabel) == len(r.Labels), "a site is named twice")
	return &spatial.Basis{
		Sites:    sites,
		Values:   r.Values,
		Kernel:   kernelOf(r.Kernel),
		Count:    r.Count,
		Exact:    r.Exact,
		Range:    r.Range,
		Centres:  pointsOf(r.Centres, axes, centres),
		Mean:     r.Mean,
		Map:      matrixOf(r.Map, len(r.Values), centres),
		Deferred: r.Deferred,
		Warnings: r.Warnings,
		Extent:   geom.Box{Min: r.Min, Max: r.Max},
		CRS:      r.CRS,
		Bounds:   r.Bounds,
	}
}

func kernelOf(number int) spatial.Kernel {
	wire.Require(number <= int(spatial.Matern52), "the kernel is unknown")
	return spatial.Kernel(number)
}

// pointsOf returns some lists, which must be so many and each of n numbers.
func pointsOf(lists [][]float64, count, n int) geom.Points {
	for _, list := range lists {
		sized(list, n)
	}
	return sized(lists, count)
}

func frameRecord(f frame.Frame) v2.Frame {
	r := v2.Frame{Space: basisRecord(f.Space)}
	for _, a := range f.Axes {
		axis := v2.Axis{Name: a.Name, Period: a.Period, Reach: a.Reach}
		if a.Basis != nil {
			b := basisRecord(a.Basis)
			axis.Basis = &b
		}
		r.Axes = append(r.Axes, axis)
	}
	return r
}

func frameOf(r v2.Frame) frame.Frame {
	wire.Require(len(r.Axes) <= frame.MostAxes, "there are too many time axes")
	f := frame.Frame{Space: basisOf(r.Space)}
	for _, a := range r.Axes {
		f.Axes = append(f.Axes, axisOf(a, len(f.Space.Values)))
	}
	return f
}

func axisOf(r v2.Axis, spaceRank int) frame.Axis {
	const malformed = "a time axis is malformed"
	a := frame.Axis{Name: r.Name, Period: r.Period}
	if r.Basis == nil {
		return a
	}
	b := r.Basis
	wire.Require(b.Graph == nil && !b.Deferred && !b.LonLat && len(b.Values) > 0 && r.Period >= 0, malformed)
	products := 0
	for _, reach := range r.Reach {
		wire.Require(reach > 0 && reach <= len(b.Values), malformed)
		products += reach
	}
	wire.Require(len(r.Reach) <= spaceRank && products <= frame.MostProducts, malformed)
	a.Basis = basisOf(*b)
	a.Basis.Sites.Radius = r.Period / (2 * math.Pi)
	a.Reach = r.Reach
	return a
}
