package mixed

import (
	"cmp"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/sys/job"
)

// Surface lets one coefficient vary in space.
type Surface struct {
	Column   int // 0 is the intercept, and k is Data.X[k-1]
	Optional bool
	Rank     int // the most eigenvectors, or 0 for all
}

// field returns the term of a block on a column, with vⱼ² ∝ λⱼ^α.
func (d *design) field(column, block int) term {
	b := d.Block(block)
	t := term{kind: b.Kind, name: d.columns[column].Name, column: column, block: block, width: b.Expansion.Width()}
	for _, lambda := range b.Values {
		t.prior.Decay = append(t.prior.Decay, math.Log(lambda/b.Values[0])/2)
	}
	return t
}

// expansion turns a field's rows of a tile into its columns of G.
func (d *design) expansion(t term) dense.Block {
	return d.Block(t.block).Expansion.Leading(len(t.prior.Decay))
}

// fields returns the terms in space and time, but for those whose bases are empty.
func (d *design) fields(surfaces []Surface, o moran.Time) (out terms) {
	for block := range d.Blocks() {
		for column, c := range d.columns {
			t := d.field(column, block)
			k := slices.IndexFunc(surfaces, func(s Surface) bool { return s.Column == column })
			wanted := k >= 0 && !slices.Contains(o.Constant, c.Name)
			kept := slices.Contains(o.Keep, c.Name)
			switch t.kind {
			case moran.Spatial:
				wanted = k >= 0
				t.prior.Optional = k >= 0 && surfaces[k].Optional
				if k >= 0 && surfaces[k].Rank > 0 {
					t.prior.Decay = t.prior.Decay[:min(len(t.prior.Decay), surfaces[k].Rank)]
				}
			case moran.Temporal:
				wanted = wanted || kept
				t.prior.Optional = !kept && column > 0
			default:
				wanted = wanted && !o.Separate
				t.prior.Late = true
			}
			if wanted && len(t.prior.Decay) > 0 {
				out = append(out, t)
			}
		}
	}
	return out
}

func checkTime(o moran.Time, d *moran.Data) error {
	columns := append(slices.Clip(d.X), moran.Column{Name: moran.Intercept})
	for _, name := range o.Keep {
		if slices.Contains(o.Constant, name) {
			return job.Refuse(moran.ErrMismatch, name, "options Time.Constant and Time.Keep both name %q: remove it from one", name)
		}
	}
	return cmp.Or(
		frame.CheckTime(o, d.Coords.Time),
		CheckNames("Time.Constant", o.Constant, columns),
		CheckNames("Time.Keep", o.Keep, columns),
	)
}

// tau returns a field's τ over v₁, which is √(Σλ^α / (λ₁^α Σλ)).
func tau(values []float64, alpha float64) float64 {
	var sum, powers float64
	for _, lambda := range values {
		sum += lambda
		powers += math.Pow(lambda/values[0], alpha)
	}
	return math.Sqrt(powers / sum)
}

// moranShare returns the Moran coefficient of Eγ, over the largest possible.
func moranShare(values, gamma []float64) float64 {
	pattern := 0.0
	for j, lambda := range values {
		pattern += gamma[j] * gamma[j] * lambda / values[0]
	}
	if pattern == 0 {
		return 0
	}
	return pattern / simd.Dot(gamma, gamma)
}
