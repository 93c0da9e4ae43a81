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

// maxBlocks bounds the option Blocks, since every row is compared with the centre of every block.
const maxBlocks = 1000

// assign returns the fold of each row. Rows fall into units, which are held out whole: blocks, labels or
// single rows. Units are numbered by their content, so that the order of the rows in d does not matter.
func (o *ValidationOptions) assign(j *job.Job, d *moran.Data) (folds []int, err error) {
	rng := rand.New(rand.NewPCG(j.Seed, 0))
	var units []int
	switch {
	case o.Blocks > 0:
		units, err = blockUnits(j, d.Coords, o.Blocks, rng)
	case len(o.By) > 0:
		units = labelUnits(o.By)
	default:
		units = rowUnits(j, d)
	}
	err = cmp.Or(err, j.Err())
	if err != nil {
		return nil, err
	}
	foldOf, err := balanceFolds(units, o.Folds, rng)
	if err != nil {
		return nil, err
	}
	folds = make([]int, len(units))
	for i, unit := range units {
		folds[i] = foldOf[unit]
	}
	return folds, nil
}

// balanceFolds returns the fold of each unit, given the unit of each row. The largest unit goes first, and each goes
// to the fold with the fewest rows so far. Units of equal size go in random order.
func balanceFolds(units []int, folds int, rng *rand.Rand) (foldOf []int, err error) {
	sizes := make([]float64, slices.Max(units)+1)
	for _, unit := range units {
		sizes[unit]++
	}
	order := slices.DeleteFunc(rng.Perm(len(sizes)), func(unit int) bool { return sizes[unit] == 0 })
	if len(order) < folds {
		return nil, job.Refuse(moran.ErrTooFew, "Folds",
			"there are %d blocks or labels for %d folds: ask for fewer folds", len(order), folds)
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(sizes[b], sizes[a]) })
	foldSizes := make([]float64, folds)
	foldOf = make([]int, len(sizes))
	for _, unit := range order {
		smallest := floats.MinIdx(foldSizes)
		foldOf[unit] = smallest
		foldSizes[smallest] += sizes[unit]
	}
	return foldOf, nil
}

// rowUnits makes each row a unit. Its number is the row's rank by Y, with ties broken by the other columns in turn.
func rowUnits(j *job.Job, d *moran.Data) []int {
	keys := [][]float64{d.Coords.X, d.Coords.Y, d.Weight}
	for _, c := range slices.Concat(d.Coords.Time, d.X) {
		keys = append(keys, c.Values)
	}
	keys = slices.DeleteFunc(keys, func(key []float64) bool { return len(key) == 0 })
	byOtherColumns := func(a, b int32) int {
		for _, key := range keys {
			if c := cmp.Compare(key[a], key[b]); c != 0 {
				return c
			}
		}
		for _, group := range d.Groups {
			if c := cmp.Compare(group.Labels[a], group.Labels[b]); c != 0 {
				return c
			}
		}
		return 0
	}
	sorted := radix.Ascending(j.Team, d.Y)
	lo := 0
	for lo < len(sorted) && j.Err() == nil {
		// The rows in [lo, hi) have the same Y.
		hi := lo + 1
		for hi < len(sorted) && d.Y[sorted[hi]] == d.Y[sorted[lo]] {
			hi++
		}
		slices.SortFunc(sorted[lo:hi], byOtherColumns)
		lo = hi
	}
	units := make([]int, len(d.Y))
	for rank, row := range sorted {
		units[row] = rank
	}
	return units
}

// labelUnits makes each label a unit, numbered in sorted order, and returns the unit of each row.
func labelUnits(labels []string) []int {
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

// blockUnits cuts the sites into blocks by k-means, and returns the block whose centre is nearest to each row's site.
func blockUnits(j *job.Job, c moran.Coords, count int, rng *rand.Rand) ([]int, error) {
	const (
		sampledPerBlock = 100  // more sites would place the centres better, and k-means would take longer
		rowsPerTask     = 4096 // enough to repay a task's own buffer of distances
	)
	sites, err := spatial.NewSites(j.Team, c)
	if err != nil {
		return nil, err
	}
	centres := geom.KMeans(j.Team, sites.Sample(sampledPerBlock*count, rng), count, rng)
	units := make([]int, len(sites.Of))
	j.Spans(len(units), rowsPerTask, func(_, lo, hi int) {
		distances := make([]float64, centres.Len())
		for i := lo; i < hi; i++ {
			centres.SquaredDistances(distances, sites.At(int(sites.Of[i])))
			units[i] = floats.MinIdx(distances)
		}
	})
	return units, nil
}
