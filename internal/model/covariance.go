package model

import (
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/design"
	"github.com/gomoran/moran/internal/gram"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Covariance is the posterior covariance of a model's coefficients. All its variances are over σ².
type Covariance struct {
	Sigma    float64    // σ, in the unit of η
	Form     dense.Form // of the coefficients of a design row
	Unseen   []float64  // for each group, the variance of a level that the fit never saw
	Absorbed *Absorbed  // nil if no group is absorbed
}

// Absorbed describes the levels that have no columns. Given the other coefficients c, such a level is
// independent of the rest, with variance σ²h about a mean that moves by -h Bc.
type Absorbed struct {
	B      *gram.Absorbed
	H      []float64 // of each level
	Source []int     // the column of B for each column of a design row
}

// contrasts holds some linear functions of the coefficients, one in each column of a, for their variances:
//
//	variance / σ² = aᵀ Cov a + own
//
// A share s of an absorbed level takes s h B from a, and adds s²h to own. A level that the fit never saw
// has only its prior variance, which goes to own too. A value serves one worker.
type contrasts struct {
	design *design.Design
	*Covariance
	a   dense.Mat
	own []float64

	storage []float64 // of a
	rowOfB  []float64
}

// newContrasts has room for n functions, or for a tile of them if that is less.
func newContrasts(d *design.Design, cov *Covariance, n int) *contrasts {
	c := &contrasts{design: d, Covariance: cov, own: make([]float64, min(n, spatial.TileRows))}
	if b := cov.Absorbed; b != nil {
		c.rowOfB = make([]float64, b.Source[len(b.Source)-1]+1)
	}
	return c
}

// start begins n functions of a design row of some width, all zero.
func (c *contrasts) start(width, n int) {
	c.storage = slices.Grow(c.storage[:0], width*n)
	c.a = dense.View(width, n, c.storage[:width*n])
	c.own = c.own[:n]
	clear(c.a.Data)
	clear(c.own)
}

// startRows begins a function for each row of a tile, without its levels.
func (c *contrasts) startRows(tile gram.Tile) {
	indicators := c.design.Levels - c.design.Absorbed
	c.start(indicators+tile.Columns()+tile.Plain.Rows, tile.Len())
	tile.Design(c.a.RowSlice(indicators, c.a.Rows))
}

// startRowsWithLevels begins η at each row of a tile.
func (c *contrasts) startRowsWithLevels(tile gram.Tile) {
	c.startRows(tile)
	for group, levels := range tile.Levels {
		for i, level := range levels {
			c.addLevel(i, group, level, 1)
		}
	}
}

// addLevel adds a share of a level of a group to function i.
func (c *contrasts) addLevel(i, group int, level int32, share float64) {
	switch {
	case level < 0:
		c.own[i] += share * share * c.Unseen[group]
	case int(level) >= c.design.Absorbed:
		c.a.Add(int(level)-c.design.Absorbed, i, share)
	default:
		h := c.Absorbed.H[level]
		c.own[i] += share * share * h
		clear(c.rowOfB)
		c.Absorbed.B.AddRow(c.rowOfB, -share*h, int(level))
		for j, from := range c.Absorbed.Source {
			c.a.Add(j, i, c.rowOfB[from])
		}
	}
}

// variances sets dst to the variances of the functions, over σ².
func (c *contrasts) variances(dst []float64, form dense.Form) {
	form.Eval(dst, c.a)
	for i, own := range c.own {
		dst[i] = max(0, dst[i]) + own
	}
}

// fillSEs sets dst to the standard errors of η at the rows of a tile, given the form on the tile's functions.
func (c *contrasts) fillSEs(dst []float64, tile gram.Tile, form dense.Form) {
	c.startRowsWithLevels(tile)
	c.variances(dst, form)
	for i, v := range dst {
		dst[i] = c.Sigma * math.Sqrt(v)
	}
}

// TestLevels tests the effect of every level on so many degrees of freedom. The groups come in the data's order.
func (p *Predictor) TestLevels(t parallel.Team, cov *Covariance, df float64) []moran.GroupEffects {
	d := &p.Design
	variances := make([]float64, d.Levels)
	workers := parallel.NewScratch(t, func() *contrasts { return newContrasts(d, cov, d.Absorbed) })
	t.Spans(d.Absorbed, spatial.TileRows, func(worker, lo, hi int) {
		c := workers.Of(worker)
		c.start(d.Width(), hi-lo)
		for i := range hi - lo {
			c.addLevel(i, 0, int32(lo+i), 1)
		}
		c.variances(variances[lo:hi], cov.Form)
	})
	for level := d.Absorbed; level < d.Levels; level++ {
		variances[level] = cov.Form.Diagonal(level - d.Absorbed)
	}
	groups := make([]moran.GroupEffects, len(d.Groups))
	for _, l := range d.Groups {
		g := moran.GroupEffects{Name: l.Name}
		for k, label := range l.Labels {
			level := l.First + k
			g.Levels = append(g.Levels, linear.Test(label, p.Y.Scale*p.Effects[level], cov.Sigma*math.Sqrt(variances[level]), df))
		}
		groups[l.Place] = g
	}
	return groups
}
