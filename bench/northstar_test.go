package bench_test

import (
	"fmt"
	"math"
	"sort"
	"testing"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/sar"
	"github.com/gomoran/moran/weights"
)

// The paper's SLD, its NORTHSTAR, and ours.
var solvers = []sar.Solver{sar.PlainSearch, sar.GoldenSection, sar.Northstar}

// raster has five normal covariates, each with the coefficient 1.
func raster(side, neighbors int, rho float64, i int) (*moran.Data, *weights.Matrix) {
	d := fixture.Simulate(side*side, 6, uint64(i))
	w := fixture.Must(weights.Grid(side, side, neighbors)).RowStandardized()
	fixture.Autoregress(d, w, rho, uint64(i))
	return d, w
}

// factorisations counts what each solver takes. With a precision, it is stopped once it is that near its answer.
func factorisations(b *testing.B, side, neighbors int, rho, precision float64) {
	study(b, fmt.Sprintf("n=%d,neighbors=%d,rho=%v,precision=%v", side*side, neighbors, rho, precision), func(i int) outcome {
		d, w := raster(side, neighbors, rho, i)
		o := outcome{}
		for _, solver := range solvers {
			fit := func(steps int) *sar.Model {
				return fixture.Must(sar.FitLag(ctx, d, w, &sar.Options{Solver: solver, MaxIterations: steps, Control: alone}))
			}
			m := fit(0)
			answer := m.Rho().Estimate
			if precision > 0 {
				m = fit(1 + sort.Search(m.Factorizations(), func(k int) bool { return math.Abs(fit(1+k).Rho().Estimate-answer) < precision }))
			}
			o[solver.String()] = float64(m.Factorizations())
		}
		return o
	})
}

// Figures 10 to 14. The paper has 10 replicates.
func BenchmarkPaperNorthstar(b *testing.B) {
	side := pick(20, 50)
	for _, rho := range pick([]float64{0.1, 0.9}, []float64{0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9}) {
		factorisations(b, side, 4, rho, 0)
	}
	for _, precision := range pick([]float64{1e-3}, []float64{1e-2, 1e-4, 1e-6}) {
		factorisations(b, side, 4, 0.47, precision)
	}
	for _, neighbors := range []int{4, 8, 12} {
		factorisations(b, side, neighbors, 0.47, 0)
	}
	for _, side := range pick([]int{10}, []int{10, 20, 30, 40}) {
		factorisations(b, side, 4, 0.3, 0)
	}
}

// Table IV.
func BenchmarkPaperNorthstarTime(b *testing.B) {
	for _, side := range pick([]int{100}, []int{400, 1000}) {
		b.Run(fmt.Sprint("n=", side*side), func(b *testing.B) {
			d, w := raster(side, 4, 0.47, 0)
			for _, solver := range solvers {
				timed(b, solver.String(), func() error { return fixture.Err(sar.FitLag(ctx, d, w, &sar.Options{Solver: solver})) })
			}
		})
	}
}
