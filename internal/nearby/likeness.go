package nearby

import (
	"math"

	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/internal/sys/radix"
)

// Likeness returns the correlation of residuals at places that follow each other on a Z-order curve, and
// its z value, which holds for unequal variances too. Such places are mostly close neighbours, and a sort finds them. The rows at one place
// count as their sum, over the root of their number.
func Likeness(t parallel.Team, p geom.Points, residuals []float64) (correlation, z float64) {
	box := p.Bounds()
	bits := 52 / len(p)
	longest, _, spread := box.Middle()
	if !spread {
		return 0, 0
	}
	// woven[b] has the bits of a byte, with room between them for those of the other axes.
	var woven [256]uint64
	for b := 1; b < len(woven); b++ {
		woven[b] = woven[b/2]<<len(p) | uint64(b%2)
	}
	keys := make([]float64, len(residuals))
	scale := (math.Exp2(float64(bits)) - 1) / (box.Max[longest] - box.Min[longest])
	t.Spans(len(keys), 1<<15, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			var key uint64
			for a, axis := range p {
				for cell, shift := uint64((axis[i]-box.Min[a])*scale+0.5), a; cell > 0; cell, shift = cell>>8, shift+8*len(p) {
					key |= woven[cell%256] << shift
				}
			}
			keys[i] = float64(key)
		}
	})
	var products, variance, squares, last, sum, count float64
	sorted := radix.Ascending(t, keys)
	for k, i := range sorted {
		sum, count = sum+residuals[i], count+1
		if k+1 == len(sorted) || keys[sorted[k+1]] != keys[i] {
			r := sum / math.Sqrt(count)
			products += r * last
			variance += r * last * r * last
			squares += r * r
			last = r
			sum = 0
			count = 0
		}
	}
	return products / max(squares, 1e-300), products / math.Sqrt(max(variance, 1e-300))
}
