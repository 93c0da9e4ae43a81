package dissect

import (
	"cmp"
	"slices"
	"sync/atomic"
)

// leafRows is the most rows of a part that is left whole. Smaller fronts would save less arithmetic than their handling costs.
const leafRows = 24

// mostUncut is the most rows of a part that has no cut, and is still cheap to treat as dense.
const mostUncut = 200

// cutter cuts parts, for one worker.
type cutter struct {
	counts [landmarks][]int32 // of a part's sites at each distance, from the least on
	// parents has the parent of each piece, at the piece's last place in the order, and is otherwise 0. All cutters share it.
	parents []int32
	isStuck *atomic.Bool // on some part of more than mostUncut rows
}

// dissect puts the sites of a part in their order of elimination.
func (c *cutter) dissect(p part) {
	if nearer, farther, isCut := c.cut(p); isCut {
		c.dissect(nearer)
		c.dissect(farther)
	}
}

// cut moves a separator to the end of a part, and returns the two sides, unless the part is to stay whole.
func (c *cutter) cut(p part) (nearer, farther part, isCut bool) {
	if len(p.sites) <= leafRows {
		c.record(p)
		return part{}, part{}, false
	}
	c.count(&p)
	landmark, level, found := c.choose(&p)
	if !found {
		if len(p.sites) > mostUncut {
			c.isStuck.Store(true)
		}
		c.record(p)
		return part{}, part{}, false
	}
	// The nearer sites grow in [0, near), the farther in [near, far), and the separator in [end, len).
	sites := p.sites
	near, far, end := 0, 0, len(sites)
	for far < end {
		switch distance := sites[far].distance[landmark]; {
		case distance > level:
			far++
		case distance < level || !sites[far].leadsOn[landmark]:
			sites[near], sites[far] = sites[far], sites[near]
			near++
			far++
		default:
			end--
			sites[far], sites[end] = sites[end], sites[far]
		}
	}
	// The rows of a raster mostly go along a separator. In that order each smaller part touches just a few runs of it.
	slices.SortFunc(sites[end:], func(a, b site) int { return cmp.Compare(a.row, b.row) })
	if end < len(sites) {
		p.parent = c.record(p)
	}
	nearer, farther = p, p
	nearer.sites = sites[:near]
	nearer.most[landmark] = level
	farther.sites = sites[near:end]
	farther.first += int32(near)
	farther.least[landmark] = level + 1
	return nearer, farther, true
}

// record notes that a piece ends where a part does, and returns that place.
func (c *cutter) record(p part) int32 {
	last := p.first + int32(len(p.sites)) - 1
	c.parents[last] = p.parent
	return last
}

// count finds how many sites a part has at each distance, and tightens its bounds.
func (c *cutter) count(p *part) {
	for l := range c.counts {
		c.counts[l] = append(c.counts[l][:0], make([]int32, p.most[l]-p.least[l]+1)...)
	}
	for k := range p.sites {
		for l, distance := range &p.sites[k].distance {
			c.counts[l][distance-p.least[l]]++
		}
	}
	for l, counts := range c.counts {
		first := slices.IndexFunc(counts, func(count int32) bool { return count > 0 })
		for counts[len(counts)-1] == 0 {
			counts = counts[:len(counts)-1]
		}
		c.counts[l] = append(counts[:0], counts[first:]...)
		p.least[l] += int32(first)
		p.most[l] = p.least[l] + int32(len(c.counts[l])) - 1
	}
}

// choose returns the separator, as a landmark and a distance from it. It should be small and leave even sides, so it has the highest
//
//	nearer sites × farther sites / sites in the separator
func (c *cutter) choose(p *part) (landmark int, level int32, found bool) {
	const forBalance = 0.5 // is added to the divisor, so that of two empty separators the more even wins
	most := 0.0
	for l, counts := range c.counts {
		nearer := 0.0
		for k, count := range counts {
			farther := float64(len(p.sites)) - nearer - float64(count)
			if merit := nearer * farther / (float64(count) + forBalance); merit > most {
				most = merit
				landmark = l
				level = p.least[l] + int32(k)
			}
			nearer += float64(count)
		}
	}
	return landmark, level, most > 0
}
