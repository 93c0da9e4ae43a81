package spatial

import (
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// TileRows is the number of observations in a full tile. With 200 functions it
// fits the level-2 cache.
const TileRows = 192

// Locations is a basis at a list of locations.
type Locations struct {
	*Basis
	points geom.Points
	index  []int32 // into points; nil for all, in order
	own    bool    // points are the basis's sites
	// tabulated reports that the basis is a copy, whose AtSites has the vectors at these points.
	tabulated bool
}

// In returns the same rows in another form of their basis. Rows with a table of their own keep it.
func (r Locations) In(b *Basis) Locations {
	if !r.tabulated {
		r.Basis = b
	}
	return r
}

// Own returns the rows that the basis was built for.
func (b *Basis) Own() Locations {
	return Locations{Basis: b, points: b.Sites.Points, index: b.Sites.Of, own: true}
}

// ForFit returns the n rows of a fit. Coordinates are optional, but if given
// they must be the basis's own, in any order.
func (b *Basis) ForFit(t parallel.Team, n int, c moran.Coords) (Locations, error) {
	if err := b.Built(); err != nil {
		return Locations{}, err
	}
	if b.Graph != nil {
		return b.fitOnGraph(n, c.Site)
	}
	if b.Sites.Of == nil {
		return b.At(t, c) // it has no rows of its own
	}
	if own := len(b.Sites.Of); n != own {
		return Locations{}, job.Refuse(moran.ErrLength, "Basis",
			"the basis was built for %d rows but the data have %d: build it on these rows, or pass a nil basis", own, n)
	}
	if len(c.X) == 0 {
		return b.Own(), nil
	}
	f := fingerprintOf(c)
	switch {
	case f == b.Sites.print:
		return b.Own(), nil
	case f.unordered != b.Sites.print.unordered:
		return Locations{}, job.Refuse(moran.ErrMismatch, "Basis",
			"the basis was built on other coordinates than the data's: build it on these, or pass a nil basis")
	case b.Sites.ByLabel != nil && len(c.Site) == 0:
		return Locations{}, job.Refuse(moran.ErrMismatch, "Coords.Site",
			"the basis was built on labelled sites, and the rows are now in another order: set Coords.Site")
	}
	if b.Sites.ByLabel == nil {
		c.Site = nil
	}
	sites, err := NewSites(t, c)
	if err != nil {
		return Locations{}, err
	}
	// The same sites sort the same way, so only the rows' indices are new.
	if !sameSites(sites, b.Sites) {
		return Locations{}, job.Refuse(moran.ErrMismatch, "Coords",
			"the basis was built with other site labels or another LonLat than the data's: build it on these coordinates")
	}
	return Locations{Basis: b, points: b.Sites.Points, index: sites.Of, own: true}, nil
}

// ForSome returns the basis as if it had been built for just some of the rows of a fit, which have coordinates c.
// They must leave out no site.
func (b *Basis) ForSome(all Locations, rows []int, c moran.Coords) *Basis {
	if !all.own {
		return b
	}
	sites := *b.Sites
	sites.Of = make([]int32, len(rows))
	for k, i := range rows {
		sites.Of[k] = all.index[i]
	}
	sites.print = fingerprintOf(c)
	some := *b
	some.Sites = &sites
	return &some
}

func sameSites(a, b *Sites) bool {
	if a.LonLat != b.LonLat || a.Len() != b.Len() {
		return false
	}
	for i := range a.Len() {
		if a.At(i) != b.At(i) {
			return false
		}
	}
	return true
}

// At returns rows at any coordinates. A site label that the basis knows stands
// for that site's location; rows with a new label share their mean.
func (b *Basis) At(t parallel.Team, c moran.Coords) (Locations, error) {
	if b.Graph != nil {
		return b.onGraph(c.Site)
	}
	c, err := b.Adopt(c)
	if err != nil {
		return Locations{}, err
	}
	if len(c.Site) == 0 {
		points, err := Locate(c)
		return Locations{Basis: b, points: points}, err
	}
	sites, err := NewSites(t, c)
	if err != nil {
		return Locations{}, err
	}
	for label, site := range sites.ByLabel {
		if known, ok := b.Sites.ByLabel[label]; ok {
			sites.Set(int(site), b.Sites.At(int(known)))
		}
	}
	return Locations{Basis: b, points: sites.Points, index: sites.Of}, nil
}

// Some returns the listed rows.
func (r Locations) Some(rows []int) Locations {
	index := make([]int32, len(rows))
	for k, i := range rows {
		index[k] = int32(i)
		if r.index != nil {
			index[k] = r.index[i]
		}
	}
	r.index = index
	return r
}

// Len returns the number of rows.
func (r Locations) Len() int {
	if r.index == nil {
		return r.points.Len()
	}
	return len(r.index)
}

// Points returns a copy of each row's location.
func (r Locations) Points(t parallel.Team) geom.Points {
	if r.index == nil {
		return clone(t, r.points)
	}
	return pick(t, r.points, r.index)
}

// Pick returns the locations of some rows.
func (r Locations) Pick(t parallel.Team, rows []int32) geom.Points {
	if r.index != nil {
		rows = slices.Clone(rows)
		for k, i := range rows {
			rows[k] = r.index[i]
		}
	}
	return pick(t, r.points, rows)
}

// Pooled returns the locations of some rows, with their values. Where most rows repeat a location, it returns each
// location once instead, with the sum of its rows' values over the root of their number.
func (r Locations) Pooled(t parallel.Team, rows []int32, values []float64) (geom.Points, []float64) {
	if r.index == nil || 2*r.points.Len() > len(rows) {
		picked := make([]float64, len(rows))
		for k, i := range rows {
			picked[k] = values[i]
		}
		return r.Pick(t, rows), picked
	}
	sums := make([]float64, r.points.Len())
	counts := make([]float64, r.points.Len())
	for _, i := range rows {
		sums[r.index[i]] += values[i]
		counts[r.index[i]]++
	}
	var sites []int32
	var pooled []float64
	for site, count := range counts {
		if count > 0 {
			sites = append(sites, int32(site))
			pooled = append(pooled, sums[site]/math.Sqrt(count))
		}
	}
	return pick(t, r.points, sites), pooled
}

// copiesPerTask is how many points take longer to copy than a thread takes to wake.
const copiesPerTask = 1 << 15

func clone(t parallel.Team, p geom.Points) geom.Points {
	copied := geom.New(len(p), p.Len())
	t.Limit(p.Len()/copiesPerTask).Each(len(p), func(_, a int) { copy(copied[a], p[a]) })
	return copied
}

// pick is [geom.Points.Pick] by a team, since a long one waits on memory.
func pick(t parallel.Team, p geom.Points, index []int32) geom.Points {
	picked := geom.New(len(p), len(index))
	t.Spans(len(index), copiesPerTask, func(_, lo, hi int) { picked.Slice(lo, hi).Gather(p, index[lo:hi]) })
	return picked
}

// AtDistinct returns rows at some points. If they repeat a few, the basis is evaluated just once at each.
func (b *Basis) AtDistinct(t parallel.Team, p geom.Points) Locations {
	if p.Len() == 1 {
		return Locations{Basis: b, points: p.Pick([]int32{0})}
	}
	sites := Distinct(t, p)
	rows := Locations{Basis: b, points: sites.Points, index: sites.Of}
	const mostTabulated = 4096 // 6 MB at rank 200
	if sites.Len() <= mostTabulated {
		table := *b
		table.AtSites = Locations{Basis: b, points: sites.Points}.Vectors(t)
		rows.Basis = &table
		rows.own = true
		rows.tabulated = true
	}
	return rows
}

// AtPoints returns rows at some points, which it keeps.
func (b *Basis) AtPoints(t parallel.Team, p geom.Points) Locations {
	if b.Deferred {
		return Locations{Basis: b, points: p}
	}
	return b.AtDistinct(t, p)
}

// Vectors returns the eigenvectors, with a row for each of the rows.
func (r Locations) Vectors(t parallel.Team) dense.Mat {
	e := dense.New(r.Len(), len(r.Values))
	index := Count(r.Len())
	readers := parallel.NewScratch(t, r.NewReader)
	t.Spans(r.Len(), TileRows, func(worker, lo, hi int) {
		tile := dense.New(r.Width(), hi-lo)
		readers.Of(worker).Fill(tile, index[lo:hi])
		if r.Deferred {
			tile = dense.Mul(t.Solo(), r.Map, tile)
		}
		e.RowSlice(lo, hi).CopyT(tile)
	})
	return e
}
