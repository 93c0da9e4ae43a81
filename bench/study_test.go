package bench_test

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/meigen"
)

var (
	full       = flag.Bool("full", false, "run the papers' simulations at their own sizes, with 200 replicates")
	replicates = flag.Int("replicates", 0, "another number of replicates")

	ctx  = context.Background()
	team = parallel.New(ctx, 0)
	// Replicates share the cores, so each fit has one.
	alone = moran.Control{Workers: 1}
)

// pick returns a setting for a quick run, or the paper's.
func pick[T any](quick, papers T) T {
	if *full {
		return papers
	}
	return quick
}

func draws() int { return cmp.Or(*replicates, pick(4, 200)) }

func source(replicate int) *rand.Rand { return rand.New(rand.NewPCG(uint64(replicate), 11)) }

// outcome is one replicate's figures. Those named "e:…" are errors, and get a bias and an RMSE. The others
// get a mean. NaN stands for a figure that the replicate lacks.
type outcome map[string]float64

// summarise returns the metrics of some replicates. Each has its Monte Carlo error, under its name and "±".
func summarise(all []outcome) outcome {
	out := outcome{}
	for name := range all[0] {
		var values, squares []float64
		for _, o := range all {
			if v := o[name]; !math.IsNaN(v) {
				values = append(values, v)
				squares = append(squares, v*v)
			}
		}
		root := math.Sqrt(float64(len(values)))
		if of, isError := strings.CutPrefix(name, "e:"); isError {
			mean, sd := stat.MeanStdDev(squares, nil)
			name = "bias-" + of
			out["rmse-"+of] = math.Sqrt(mean)
			out["rmse-"+of+"±"] = sd / root / (2 * math.Sqrt(mean))
		}
		out[name] = stat.Mean(values, nil)
		out[name+"±"] = stat.StdDev(values, nil) / root
	}
	return out
}

// study runs the replicates of one cell of a table, as a benchmark.
func study(b *testing.B, name string, replicate func(i int) outcome) {
	b.Run(name, func(b *testing.B) {
		all := make([]outcome, draws())
		for b.Loop() {
			team.Each(len(all), func(_, i int) { all[i] = replicate(i) })
		}
		for metric, value := range summarise(all) {
			b.ReportMetric(value, metric)
		}
	})
}

// timed runs a job on all the cores.
func timed(b *testing.B, name string, job func() error) {
	b.Run(name, func(b *testing.B) {
		for b.Loop() {
			fixture.Must(0, job())
		}
	})
}

func points(n int) moran.Coords { return fixture.Simulate(n, 1, 1).Coords }

func view(m *mat.Dense) dense.Mat {
	return dense.View(m.RawMatrix().Rows, m.RawMatrix().Cols, m.RawMatrix().Data)
}

// times returns mx.
func times(m dense.Mat, x []float64) []float64 {
	out := make([]float64, m.Rows)
	for i := range out {
		out[i] = floats.Dot(m.Row(i), x)
	}
	return out
}

// process draws surfaces from the vectors of a basis.
type process struct {
	values  []float64
	vectors dense.Mat // in its rows
}

func newProcess(b *meigen.Basis, c moran.Coords) process {
	return process{b.Values(), view(fixture.Must(b.At(c))).T()}
}

// draw returns Eγ, where γⱼ has the variance sd² λⱼ^α Σλ/Σλ^α.
func (p process) draw(rng *rand.Rand, sd, alpha float64) []float64 {
	surface := make([]float64, p.vectors.Cols)
	shares := make([]float64, len(p.values))
	for j, lambda := range p.values {
		shares[j] = math.Pow(lambda, alpha)
	}
	scale := floats.Sum(p.values) / floats.Sum(shares)
	for j, share := range shares {
		floats.AddScaled(surface, sd*math.Sqrt(scale*share)*rng.NormFloat64(), p.vectors.Row(j))
	}
	return surface
}

// estimate is what the papers score of a fit.
type estimate interface {
	Coefs() []moran.Coef
	Residuals() []float64
}

// leastSquares is the papers' LM, on an intercept and some covariates.
type leastSquares struct {
	coefs     []moran.Coef
	residuals []float64
}

func (m leastSquares) Coefs() []moran.Coef  { return m.coefs }
func (m leastSquares) Residuals() []float64 { return m.residuals }

// design has the intercept and the covariates in its rows.
func design(d *moran.Data) dense.Mat {
	x := dense.New(1+len(d.X), d.Len())
	floats.AddConst(1, x.Row(0))
	for k, c := range d.X {
		copy(x.Row(k+1), c.Values)
	}
	return x
}

func inverse(a dense.Mat) dense.Mat {
	out := dense.New(a.Rows, a.Rows)
	fixture.Must(dense.Factor(parallel.Team{}, a.Clone())).Inverse(parallel.Team{}, out)
	out.Mirror()
	return out
}

func fitLeastSquares(d *moran.Data) estimate {
	x := design(d)
	m := leastSquares{residuals: append([]float64(nil), d.Y...)}
	q := inverse(dense.MulT(parallel.Team{}, x, x))
	beta := times(q, times(x, d.Y))
	for k, b := range beta {
		floats.AddScaled(m.residuals, -b, x.Row(k))
	}
	for k, b := range beta {
		m.coefs = append(m.coefs, moran.Coef{Estimate: b, SE: floats.Norm(m.residuals, 2) * math.Sqrt(q.At(k, k)/float64(x.Cols-x.Rows))})
	}
	return m
}

func Example() {
	metrics := summarise([]outcome{{"e:slope": 0.3}, {"e:slope": -0.1}, {"e:slope": 0.1}})
	fmt.Printf("bias %.2f ± %.2f, RMSE %.2f\n", metrics["bias-slope"], metrics["bias-slope±"], metrics["rmse-slope"])
	// Output: bias 0.10 ± 0.12, RMSE 0.19
}
