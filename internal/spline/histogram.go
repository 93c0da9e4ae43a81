package spline

import "math"

// Resolution is the number of steps in the range of a histogram. Values in one bin count as equal, so
// that no sort is needed, and values that differ by rounding are not told apart.
const Resolution = 1 << 18

// Histogram is the values of a covariate whose range is known. Those of its parts add.
type Histogram struct {
	Min, Max float64
	Bins     []Bin // those that hold any values, in order
}

// Bin is some values of t = (x - Min) / (Max - Min).
type Bin struct {
	Index                int // t × Resolution, rounded
	Count, Sum, Min, Max float64
}

func (c Bin) plus(d Bin) Bin {
	if c.Count == 0 {
		return d
	}
	return Bin{Index: c.Index, Count: c.Count + d.Count, Sum: c.Sum + d.Sum, Min: min(c.Min, d.Min), Max: max(c.Max, d.Max)}
}

// Tabulate returns the histogram of x in a range.
func Tabulate(x []float64, lo, hi float64) Histogram {
	h := Histogram{Min: lo, Max: hi}
	all := make([]Bin, Resolution+1)
	for i := 0; i < len(x) && lo < hi; i++ {
		t := max(0, min(1, (x[i]-lo)/(hi-lo)))
		k := int(math.Round(t * Resolution))
		all[k] = all[k].plus(Bin{Index: k, Count: 1, Sum: t, Min: t, Max: t})
	}
	for _, c := range all {
		if c.Count > 0 {
			h.Bins = append(h.Bins, c)
		}
	}
	return h
}

// Plus returns the histogram of both, which have one range.
func (h Histogram) Plus(other Histogram) Histogram {
	a, b := h.Bins, other.Bins
	for h.Bins = nil; len(a)+len(b) > 0; {
		switch {
		case len(b) == 0 || len(a) > 0 && a[0].Index < b[0].Index:
			h.Bins = append(h.Bins, a[0])
			a = a[1:]
		case len(a) == 0 || b[0].Index < a[0].Index:
			h.Bins = append(h.Bins, b[0])
			b = b[1:]
		default:
			h.Bins = append(h.Bins, a[0].plus(b[0]))
			a = a[1:]
			b = b[1:]
		}
	}
	return h
}

// Skewed reports whether the middle half of the values differ, but fill under a
// ten-thousandth of the range.
func (h Histogram) Skewed() bool {
	lo := 0.0
	hi := 0.0
	below := 0.0
	for i, v := range h.shares() {
		if below <= 0.25 {
			lo = h.Bins[i].Min
		}
		if below < 0.75 {
			hi = h.Bins[i].Max
		}
		below += v.share
	}
	const (
		rounding = 1e-14 // a middle half that is narrower is one repeated value
		narrow   = 1e-4  // it then fills some 26 bins, too few to place knots in
	)
	return hi-lo > rounding && hi-lo < narrow
}

// shares is the mean of each bin, and its share of the rows.
type shares []struct{ t, share float64 }

func (h Histogram) shares() shares {
	out := make(shares, len(h.Bins))
	total := 0.0
	for _, c := range h.Bins {
		total += c.Count
	}
	for i, c := range h.Bins {
		out[i].t = c.Sum / c.Count
		out[i].share = c.Count / total
	}
	return out
}
