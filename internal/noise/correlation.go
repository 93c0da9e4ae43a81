package noise

import (
	"math"

	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/internal/sys/radix"
)

// Correlation returns the correlation of residuals at places that follow each other on a Z-order curve,
// and its z value, which holds for unequal variances too. Such places are mostly close neighbours, and a
// sort finds them. The rows at one place count as their sum, over the root of their number.
func Correlation(t parallel.Team, p geom.Points, residuals []float64) (correlation, z float64) {
	keys := zOrder(t, p)
	if keys == nil {
		return 0, 0
	}
	var products, variance, squares float64
	var last, sum, count float64
	sorted := radix.Ascending(t, keys)
	for k, i := range sorted {
		sum += residuals[i]
		count++
		if k+1 < len(sorted) && keys[sorted[k+1]] == keys[i] {
			continue
		}
		r := sum / math.Sqrt(count)
		products += r * last
		variance += r * last * r * last
		squares += r * r
		last = r
		sum, count = 0, 0
	}
	const tiny = 1e-300 // residuals that are all 0 have no correlation
	return products / max(squares, tiny), products / math.Sqrt(max(variance, tiny))
}

// zOrder returns each point's place on the curve, or nil if they are all one.
func zOrder(t parallel.Team, p geom.Points) []float64 {
	const (
		keyBits     = 52 // that a float holds exactly
		rowsPerTask = 1 << 15
	)
	box := p.Bounds()
	longest, _, spread := box.Middle()
	if !spread {
		return nil
	}
	// woven[b] has the bits of a byte, with room between them for those of the other axes.
	var woven [256]uint64
	for b := 1; b < len(woven); b++ {
		woven[b] = woven[b/2]<<len(p) | uint64(b%2)
	}
	scale := (math.Exp2(float64(keyBits/len(p))) - 1) / (box.Max[longest] - box.Min[longest])
	keys := make([]float64, p.Len())
	t.Spans(len(keys), rowsPerTask, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			var key uint64
			for a, axis := range p {
				cell := uint64((axis[i]-box.Min[a])*scale + 0.5)
				for shift := a; cell > 0; shift += 8 * len(p) {
					key |= woven[cell%256] << shift
					cell >>= 8
				}
			}
			keys[i] = float64(key)
		}
	})
	return keys
}
