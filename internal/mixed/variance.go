package mixed

import (
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/reml"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// designRows holds some linear functions of the coefficients, one in each column,
// for their variances. Given the other coefficients, an absorbed level is
// independent of the rest, with variance σ²h about a mean that moves by -h Bc.
// So a share s of that level takes s h B from the row a, and
//
//	variance / σ² = aᵀ Cov a + own,  own = Σ s²h
//
// A level that the fit never saw has only its prior variance, which goes to own.
type designRows struct {
	m         *Model
	a         dense.Mat
	own       []float64
	store, bg []float64
}

// newDesignRows has room for a tile of n functions.
func (m *Model) newDesignRows(n int) *designRows {
	n = min(n, spatial.TileRows)
	r := &designRows{m: m, own: make([]float64, n)}
	if m.absorbed > 0 {
		r.bg = make([]float64, m.source[len(m.source)-1]+1)
	}
	return r
}

func (m *Model) designRows(t parallel.Team, n int) parallel.Scratch[designRows] {
	return parallel.NewScratch(t, func() *designRows { return m.newDesignRows(n) })
}

// blank starts n functions, all zero.
func (r *designRows) blank(n int) *designRows { return r.start(r.m.width(), n) }

func (r *designRows) start(width, n int) *designRows {
	r.store = slices.Grow(r.store[:0], width*n)
	r.a = dense.View(width, n, r.store[:width*n])
	r.own = r.own[:n]
	clear(r.a.Data)
	clear(r.own)
	return r
}

// set starts a function for each row of a tile, without its levels.
func (r *designRows) set(tile reml.Tile) *designRows {
	r.start(r.m.levels-r.m.absorbed+tile.Columns()+tile.Plain.Rows, len(tile.Weight))
	tile.Design(r.a.RowSlice(r.m.levels-r.m.absorbed, r.a.Rows))
	return r
}

// addLevel adds a share of a level of factor f to function i.
func (r *designRows) addLevel(i, f int, level int32, share float64) {
	m := r.m
	switch {
	case level < 0:
		r.own[i] += share * share * m.unseen[f]
	case int(level) >= m.absorbed:
		r.a.Add(int(level)-m.absorbed, i, share)
	default:
		r.own[i] += share * share * m.shrink[level]
		clear(r.bg)
		m.block.AddRow(r.bg, -share*m.shrink[level], int(level))
		for j, from := range m.source {
			r.a.Add(j, i, r.bg[from])
		}
	}
}

// variances sets dst to those of the functions, over σ².
func (r *designRows) variances(dst []float64, form dense.Form) {
	form.Eval(dst, r.a)
	for i, own := range r.own {
		dst[i] = max(0, dst[i]) + own
	}
}
