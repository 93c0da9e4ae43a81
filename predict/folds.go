package predict

import (
	"cmp"
	"maps"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/radix"
)

const maxBlocks = 1000

// assign returns the fold of each row. Rows fall into units, which are numbered
// by their content and not by their place in d.
func (o *ValidationOptions) assign(j *job.Job, d *moran.Data) (folds []int, err error) {
	rng := rand.New(rand.NewPCG(j.Seed, 0))
	var units []int
	switch {
	case o.Blocks > 0:
		units, err = blocks(j, d.Coords, o.Blocks, rng)
	case len(o.By) > 0:
		units = labelled(o.By)
	default:
		units = ranks(j, d)
	}
	err = cmp.Or(err, j.Err())
	if err != nil {
		return nil, err
	}
	sizes := make([]float64, slices.Max(units)+1)
	for _, unit := range units {
		sizes[unit]++
	}
	// The largest unit goes first, and each to the fold with the fewest rows.
	turn := slices.DeleteFunc(rng.Perm(len(sizes)), func(unit int) bool { return sizes[unit] == 0 })
	if len(turn) < o.Folds {
		return nil, job.Refuse(moran.ErrTooFew, "Folds",
			"there are %d blocks or labels for %d folds: ask for fewer folds", len(turn), o.Folds)
	}
	slices.SortStableFunc(turn, func(a, b int) int { return cmp.Compare(sizes[b], sizes[a]) })
	load := make([]float64, o.Folds)
	foldOf := make([]int, len(sizes))
	for _, unit := range turn {
		foldOf[unit] = floats.MinIdx(load)
		load[foldOf[unit]] += sizes[unit]
	}
	for i, unit := range units {
		units[i] = foldOf[unit]
	}
	return units, nil
}

// ranks makes each row a unit, by sorting on one numeric column after another.
func ranks(j *job.Job, d *moran.Data) []int {
	keys := [][]float64{d.Coords.X, d.Coords.Y, d.Weight}
	for _, c := range slices.Concat(d.Coords.Time, d.X) {
		keys = append(keys, c.Values)
	}
	keys = slices.DeleteFunc(keys, func(key []float64) bool { return len(key) == 0 })
	byOthers := func(a, b int32) (c int) {
		for k := 0; k < len(keys) && c == 0; k++ {
			c = cmp.Compare(keys[k][a], keys[k][b])
		}
		for k := 0; k < len(d.Groups) && c == 0; k++ {
			c = cmp.Compare(d.Groups[k].Labels[a], d.Groups[k].Labels[b])
		}
		return c
	}
	sorted := radix.Ascending(j.Team, d.Y)
	units := make([]int, len(d.Y))
	for lo, hi := 0, 1; lo < len(sorted) && j.Err() == nil; lo, hi = hi, hi+1 {
		for hi < len(sorted) && d.Y[sorted[hi]] == d.Y[sorted[lo]] {
			hi++
		}
		slices.SortFunc(sorted[lo:hi], byOthers)
	}
	for rank, row := range sorted {
		units[row] = rank
	}
	return units
}

func labelled(labels []string) []int {
	index := map[string]int{}
	units := make([]int, len(labels))
	for _, label := range labels {
		index[label] = 0
	}
	for k, label := range slices.Sorted(maps.Keys(index)) {
		index[label] = k
	}
	for i, label := range labels {
		units[i] = index[label]
	}
	return units
}

// blocks gives each row the k-means centre that is nearest to its site.
func blocks(j *job.Job, c moran.Coords, count int, rng *rand.Rand) ([]int, error) {
	sites, err := spatial.NewSites(j.Team, c)
	if err != nil {
		return nil, err
	}
	centres := geom.KMeans(j.Team, sites.Sample(100*count, rng), count, rng)
	units := make([]int, len(sites.Of))
	j.Spans(len(units), 4096, func(_, lo, hi int) {
		distances := make([]float64, centres.Len())
		for i := lo; i < hi; i++ {
			centres.SquaredDistances(distances, sites.At(int(sites.Of[i])))
			units[i] = floats.MinIdx(distances)
		}
	})
	return units, nil
}
