package workload

import (
	"compress/gzip"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/svc"
)

// wide prepares 2,941 uniform points, with so many standard normal covariates of slope 1. The first two slopes also vary.
func wide(covariates int) func() Input {
	return func() Input {
		const n = 2941
		rng := rand.New(rand.NewPCG(1, 1))
		d := &moran.Data{Y: fixture.Normal(rng, n)}
		for range n {
			d.Coords.X = append(d.Coords.X, rng.Float64())
			d.Coords.Y = append(d.Coords.Y, rng.Float64())
		}
		for k := range covariates {
			x := fixture.Normal(rng, n)
			for i, v := range x {
				slope := 1.0
				if k < 2 {
					slope += math.Sin(2 * math.Pi * []float64{d.Coords.X[i], d.Coords.Y[i]}[k])
				}
				d.Y[i] += slope * v
			}
			d.X = append(d.X, moran.Column{Name: fmt.Sprint("x", k+1), Values: x})
		}
		return Input{Data: d}
	}
}

// ArenaVariable names the environment variable that has the folder of the public data sets, which docs/fine.md describes.
const ArenaVariable = "MORAN_ARENA"

// king prepares all the house sales of King County.
func king() Input {
	file := fixture.Must(os.Open(filepath.Join(os.Getenv(ArenaVariable), "king.csv.gz")))
	defer func() { fixture.Must(0, file.Close()) }()
	table := fixture.Parse(fixture.Must(gzip.NewReader(file)))
	d := table.Data("y", "log_area", "log_lot", "grade", "age", "condition", "view", "waterfront")
	d.Coords = moran.Coords{X: table.Numbers("east"), Y: table.Numbers("north")}
	return Input{Data: d}
}

// selection times the basis, and a fit in which every covariate is a candidate for a surface, and perhaps for a curve.
func selection(curves bool) Job {
	return func(ctx context.Context, d Input) (func() float64, error) {
		return nil, fixture.Err(svc.Fit(ctx, d.Data, nil, &svc.Options{NVC: moran.NVC{SelectAll: curves}}))
	}
}
