package spline

import "math"

// cells is the resolution of a histogram. Values in one cell count as equal, so
// that no sort is needed, and values that differ by rounding are not told apart.
const cells = 1 << 18

// histogram is the cells of [0, 1] that hold any values, in order.
type histogram []cell

// cell is the mean of some values, and their share of the rows.
type cell struct{ t, share float64 }

func (b *Basis) tabulate(x []float64) histogram {
	all := make(histogram, cells+1)
	for _, v := range x {
		t := (v - b.Min) / (b.Max - b.Min)
		c := &all[int(math.Round(t*cells))]
		c.t, c.share = c.t+t, c.share+1
	}
	used := all[:0]
	for _, c := range all {
		if c.share > 0 {
			used = append(used, cell{c.t / c.share, c.share / float64(len(x))})
		}
	}
	return used
}

// knots returns at most count quantiles, from 0 to 1. A much repeated value, such
// as a spike at zero, counts for no more than half the gap between two of them.
func (h histogram) knots(count int) []float64 {
	rank := make([]float64, len(h))
	for i := 1; i < len(h); i++ {
		most := 0.5 / float64(count)
		rank[i] = rank[i-1] + min(h[i-1].share, most) + min(h[i].share, most)
	}
	knots := []float64{0}
	for k, i := 1, 1; k < min(count, len(h))-1; k++ {
		t := h[k].t
		if len(h) > count {
			want := rank[len(h)-1] * float64(k) / float64(count-1)
			for rank[i] < want {
				i++
			}
			t = h[i].t - (h[i].t-h[i-1].t)*(rank[i]-want)/(rank[i]-rank[i-1])
		}
		if min(t-knots[len(knots)-1], 1-t) > 0.5/cells {
			knots = append(knots, t)
		}
	}
	return append(knots, 1)
}
