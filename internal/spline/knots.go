package spline

// knots returns at most count quantiles, from 0 to 1. A much repeated value, such
// as a spike at zero, counts for no more than half the gap between two of them.
func (h shares) knots(count int) []float64 {
	rank := make([]float64, len(h))
	for i := 1; i < len(h); i++ {
		most := 0.5 / float64(count)
		rank[i] = rank[i-1] + min(h[i-1].share, most) + min(h[i].share, most)
	}
	knots := []float64{0}
	i := 1 // the first bin whose rank is not below the one that is wanted
	for k := 1; k < min(count, len(h))-1; k++ {
		t := h[k].t
		if len(h) > count {
			want := rank[len(h)-1] * float64(k) / float64(count-1)
			for i < len(h)-1 && rank[i] < want {
				i++
			}
			t = h[i].t - (h[i].t-h[i-1].t)*(rank[i]-want)/(rank[i]-rank[i-1])
		}
		if min(t-knots[len(knots)-1], 1-t) > 0.5/Resolution {
			knots = append(knots, t)
		}
	}
	return append(knots, 1)
}
