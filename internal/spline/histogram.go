package spline

import (
	"math"

	"github.com/gomoran/moran/internal/store"
)

// cells is the resolution of a histogram. Values in one cell count as equal, so
// that no sort is needed, and values that differ by rounding are not told apart.
const cells = 1 << 18

// Histogram is the values of a covariate whose range is known. Those of its parts add.
type Histogram struct {
	Min, Max float64
	used     []cell // in order
}

// cell is some values of t = (x - Min) / (Max - Min).
type cell struct {
	index              int
	count, sum, lo, hi float64
}

func (c cell) plus(d cell) cell {
	if c.count == 0 {
		return d
	}
	return cell{index: c.index, count: c.count + d.count, sum: c.sum + d.sum, lo: min(c.lo, d.lo), hi: max(c.hi, d.hi)}
}

// Tabulate returns the histogram of x in a range.
func Tabulate(x []float64, lo, hi float64) Histogram {
	h := Histogram{Min: lo, Max: hi}
	all := make([]cell, cells+1)
	for i := 0; i < len(x) && lo < hi; i++ {
		t := max(0, min(1, (x[i]-lo)/(hi-lo)))
		k := int(math.Round(t * cells))
		all[k] = all[k].plus(cell{index: k, count: 1, sum: t, lo: t, hi: t})
	}
	for _, c := range all {
		if c.count > 0 {
			h.used = append(h.used, c)
		}
	}
	return h
}

// Plus returns the histogram of both, which have one range.
func (h Histogram) Plus(other Histogram) Histogram {
	a, b := h.used, other.used
	for h.used = nil; len(a)+len(b) > 0; {
		switch {
		case len(b) == 0 || len(a) > 0 && a[0].index < b[0].index:
			h.used = append(h.used, a[0])
			a = a[1:]
		case len(a) == 0 || b[0].index < a[0].index:
			h.used = append(h.used, b[0])
			b = b[1:]
		default:
			h.used = append(h.used, a[0].plus(b[0]))
			a = a[1:]
			b = b[1:]
		}
	}
	return h
}

// Code writes or reads the histogram.
func (h *Histogram) Code(c *store.Codec) {
	c.Float(&h.Min, &h.Max)
	last := -1
	store.List(c, &h.used, func(v *cell) {
		store.Int(c, &v.index, cells)
		c.Float(&v.count, &v.sum, &v.lo, &v.hi)
		c.Require(v.index > last && v.count >= 1 && math.Abs(v.sum/v.count*cells-float64(v.index)) < 1, "a histogram is malformed")
		last = v.index
	})
}

// Skewed reports whether the middle half of the values differ, but fill under a
// ten-thousandth of the range.
func (h Histogram) Skewed() bool {
	lo := 0.0
	hi := 0.0
	below := 0.0
	for i, v := range h.shares() {
		if below <= 0.25 {
			lo = h.used[i].lo
		}
		if below < 0.75 {
			hi = h.used[i].hi
		}
		below += v.share
	}
	return hi-lo > 1e-14 && hi-lo < 1e-4
}

// shares is the mean of each cell, and its share of the rows.
type shares []struct{ t, share float64 }

func (h Histogram) shares() shares {
	out := make(shares, len(h.used))
	total := 0.0
	for _, c := range h.used {
		total += c.count
	}
	for i, c := range h.used {
		out[i].t = c.sum / c.count
		out[i].share = c.count / total
	}
	return out
}
