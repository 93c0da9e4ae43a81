package main

import (
	"context"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/table"
)

// set is one public data set, with the recorded scores of the best peers.
type set struct {
	name       string
	covariates []string
	degrees    bool
	binary     bool // and so scored by its log loss
	peers      []peer
	// folds marks the training rows that fold k of a validation holds out. It may look at where the test rows lie.
	folds func(train, test *moran.Data, k int) []bool
}

// peer is the recorded score of another tool. What was not recorded is NaN.
type peer struct {
	name string
	score
}

// The peers used Vecchia's approximation with an exponential kernel: GpGp 0.5.1 and GPBoost 1.7.1. Their seconds are
// for fit and prediction, on two cores where OpenBLAS multiplied matrices at 125 GFLOP/s.
var sets = []set{
	{
		name:  "satellite",
		peers: []peer{{"GpGp", score{1.476, 0.770, 0.95, 153}}, {"GpGp, anisotropic", score{1.360, 0.714, 0.95, math.NaN()}}},
		folds: mirroredGaps,
	},
	{name: "canopy", covariates: []string{"cover"}, peers: []peer{{"GpGp", score{8.83, 5.10, 0.88, 214}}}, folds: squares},
	{name: "argo", degrees: true, peers: []peer{{"GPBoost", score{1.164, 0.581, 0.95, 19}}}, folds: randomFifths},
	{
		name:       "king",
		covariates: []string{"log_area", "log_lot", "grade", "age", "condition", "view", "waterfront"},
		peers:      []peer{{"GPBoost", score{0.1642, 0.0873, 0.94, 54}}},
		folds:      randomFifths,
	},
	{
		name:       "house",
		covariates: []string{"age", "log_area", "log_lot", "rooms", "month"},
		peers:      []peer{{"GPBoost", score{0.2669, 0.1362, 0.95, 92}}},
		folds:      randomFifths,
	},
	{
		name:       "hemlock",
		covariates: []string{"tmin", "tmax", "summer_rain", "winter_rain", "evaporation", "deficit"},
		binary:     true,
		peers:      []peer{{"GPBoost", score{0.1937, math.NaN(), math.NaN(), 170}}},
		folds:      randomFifths,
	},
}

// read returns the training and the test rows of the set's file in a folder.
func (s set) read(ctx context.Context, folder string) (train, test *moran.Data, err error) {
	file, err := table.Open(ctx, filepath.Join(folder, s.name+".csv.gz"))
	if err != nil {
		return nil, nil, err
	}
	columns := table.Columns{Y: "y", X: append(slices.Clone(s.covariates), "test"), Coords: [2]string{"east", "north"}}
	if s.degrees {
		columns.Coords = [2]string{"lon", "lat"}
		columns.LonLat = true
	}
	d, err := file.Read(ctx, columns)
	if err != nil {
		return nil, nil, err
	}
	held := make([]bool, d.Len())
	for i, v := range d.X[len(s.covariates)].Values {
		held[i] = v == 1
	}
	d.X = d.X[:len(s.covariates)]
	return split(d, held)
}

func split(d *moran.Data, held []bool) (in, out *moran.Data, err error) {
	var kept, left []int
	for i, isHeld := range held {
		if isHeld {
			left = append(left, i)
		} else {
			kept = append(kept, i)
		}
	}
	in, err = d.Subset(kept)
	if err != nil {
		return nil, nil, err
	}
	out, err = d.Subset(left)
	return in, out, err
}

// validationFolds is how many folds each scheme has.
const validationFolds = 3

func randomFifths(train, _ *moran.Data, k int) []bool {
	held := make([]bool, train.Len())
	for place, i := range rand.New(rand.NewPCG(1, 1)).Perm(len(held)) {
		held[i] = place%5 == k
	}
	return held
}

// squares holds out a third of the squares of a grid, which are as wide as the gaps between flight lines.
func squares(train, _ *moran.Data, k int) []bool {
	const side = 2.5 // km
	held := make([]bool, train.Len())
	for i, x := range train.Coords.X {
		diagonal := int(math.Floor(x/side) - math.Floor(train.Coords.Y[i]/side))
		held[i] = (diagonal%validationFolds+validationFolds)%validationFolds == k
	}
	return held
}

// mirroredGaps holds out the rows that the clouds would hide, if they were mirrored in one axis or in both.
func mirroredGaps(train, test *moran.Data, k int) []bool {
	const halfPixel = 0.7 // km, to a corner
	clouds := geom.Nearest{Tree: geom.NewTree(parallel.Team{}, geom.Points{test.Coords.X, test.Coords.Y}), K: 1}
	west, east := simd.Bounds(train.Coords.X)
	south, north := simd.Bounds(train.Coords.Y)
	held := make([]bool, train.Len())
	for i := range held {
		p := geom.Point{train.Coords.X[i], train.Coords.Y[i]}
		if k != 0 {
			p[0] = west + east - p[0]
		}
		if k != 1 {
			p[1] = south + north - p[1]
		}
		held[i] = clouds.To(p)[0].Squared < halfPixel*halfPixel
	}
	return held
}
