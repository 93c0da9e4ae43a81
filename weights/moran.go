package weights

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/report"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Alternative is what a test of Moran's I looks for.
type Alternative int

const (
	// Greater is positive autocorrelation: neighbours are alike.
	Greater Alternative = iota
	// Less is negative autocorrelation.
	Less
	// TwoSided is either.
	TwoSided
)

// String returns the constant's name.
func (a Alternative) String() string {
	if a < Greater || a > TwoSided {
		return fmt.Sprintf("Alternative(%d)", int(a))
	}
	return [...]string{"Greater", "Less", "TwoSided"}[a]
}

// p picks a p-value, given those of the two tails.
func (a Alternative) p(upper, lower float64) float64 {
	return [...]float64{upper, lower, min(1, 2*min(upper, lower))}[a]
}

// TestOptions shapes [Moran] and [Diagnose].
type TestOptions struct {
	Alternative Alternative
	// Permutations is how many times Moran shuffles the values among the sites, or 0
	// for no such test. 999 is usual.
	Permutations int

	moran.Control
}

func (o *TestOptions) start(ctx context.Context) (*job.Job, error) {
	j, err := job.New(ctx, o.Control)
	return j, cmp.Or(
		err,
		job.OneOf("Alternative", o.Alternative, Greater, Less, TwoSided),
		job.NotNegative("Permutations", o.Permutations),
	)
}

// ZTest compares Moran's I with its mean and variance under no autocorrelation. If
// that variance is 0, as on a complete graph, Z is 0 and P is 1.
type ZTest struct{ I, Mean, Variance, Z, P float64 }

// zTest takes the mean of I², rather than the variance.
func (a Alternative) zTest(i, mean, square float64) ZTest {
	t := ZTest{I: i, Mean: mean, P: 1}
	if variance := square - mean*mean; variance > 1e-9*square {
		t.Variance = variance
		t.Z = (i - mean) / math.Sqrt(variance)
		t.P = a.p(math.Erfc(t.Z/math.Sqrt2)/2, math.Erfc(-t.Z/math.Sqrt2)/2)
	}
	return t
}

// MoranTest is the tests of one variable.
type MoranTest struct {
	I float64
	// Normal takes the values as independent draws from a normal distribution, and
	// Randomization as shuffled among the sites.
	Normal, Randomization ZTest
	// PermutationP is the share of the Permutations, with the data counted among them,
	// whose I is as extreme. It is 1 if there were none.
	PermutationP float64
	Permutations int

	warnings warnings
}

// warnings is those of a graph, a line for each. A slice would keep a test from being compared.
type warnings string

func warningsOf(g graph.Graph) warnings {
	all := append(g.Warnings(), g.DiagonalWarning("and the test leaves those weights out without scaling the others again")...)
	return warnings(strings.Join(all, "\n"))
}

func (w warnings) list() []string {
	if w == "" {
		return nil
	}
	return strings.Split(string(w), "\n")
}

// Warnings returns those of the graph.
func (t *MoranTest) Warnings() []string { return t.warnings.list() }

// Moran tests a variable for autocorrelation by Moran's I,
//
//	I = (n / Σwᵢⱼ) zᵀWz / zᵀz,  z = x - mean x
//
// Islands count in n, and a diagonal is left out. For the residuals of least squares,
// use [Diagnose], which allows for the fit.
func Moran(ctx context.Context, x []float64, w *Matrix, o *TestOptions) (*MoranTest, error) {
	options := job.Options(o)
	j, err := options.start(ctx)
	if err != nil {
		return nil, err
	}
	g, err := onSites(w, x)
	err = cmp.Or(err, g.CheckLinked())
	if err != nil {
		return nil, err
	}
	if len(x) < 4 {
		return nil, job.Refuse(moran.ErrTooFew, "x", "there are %d sites: the test needs at least 4", len(x))
	}
	c, err := linear.NewColumn("x", x)
	if err != nil {
		return nil, err
	}
	z := make([]float64, len(x))
	u := unitSum(g.Undirected())
	n := float64(len(x))
	simd.Affine(z, x, c.Centre, 1/c.Scale)
	sums := u.RowSums()
	kurtosis := 0.0
	for _, v := range z {
		kurtosis += v * v * v * v / n
	}
	// The moments of Cliff and Ord (1981), with S₀ = 1.
	s1 := 2 * simd.Dot(u.Value, u.Value)
	s2 := 4 * simd.Dot(sums, sums)
	mean := -1 / (n - 1)
	t := &MoranTest{I: quadratic(u, z), Permutations: options.Permutations, warnings: warningsOf(g)}
	t.Normal = options.Alternative.zTest(t.I, mean, (n*n*s1-n*s2+3)/(n*n-1))
	t.Randomization = options.Alternative.zTest(t.I, mean,
		(n*((n*n-3*n+3)*s1-n*s2+3)-kurtosis*((n*n-n)*s1-2*n*s2+6))/((n-1)*(n-2)*(n-3)))
	t.PermutationP = options.Alternative.p(permute(j, u, z, t.I, t.Permutations))
	if err := j.Err(); err != nil {
		return nil, err
	}
	return t, nil
}

// unitSum scales weights to sum to 1.
func unitSum(a *csr.Matrix) *csr.Matrix {
	total := floats.Sum(a.Value)
	return a.Map(func(_, _ int, v float64) float64 { return v / total })
}

// quadratic returns zᵀAz.
func quadratic(a *csr.Matrix, z []float64) (sum float64) {
	for i, own := range z {
		columns, values := a.Row(i)
		lag := 0.0
		for k, j := range columns {
			lag += values[k] * z[j]
		}
		sum += own * lag
	}
	return sum
}

// permute returns the shares of shuffles with an I at least, and at most, the observed.
func permute(j *job.Job, u *csr.Matrix, z []float64, observed float64, count int) (upper, lower float64) {
	var above, below atomic.Int64
	copies := parallel.NewScratch(j.Team, func() *[]float64 { return new([]float64) })
	advance := j.Stage("permutations", count)
	j.Each(count, func(worker, k int) {
		x := copies.Of(worker)
		*x = append((*x)[:0], z...)
		rand.New(rand.NewPCG(j.Seed, uint64(k))).Shuffle(len(z), func(a, b int) { (*x)[a], (*x)[b] = (*x)[b], (*x)[a] })
		const tie = 1e-12
		excess := quadratic(u, *x) - observed
		if excess >= -tie {
			above.Add(1)
		}
		if excess <= tie {
			below.Add(1)
		}
		advance(1)
	})
	return float64(above.Load()+1) / float64(count+1), float64(below.Load()+1) / float64(count+1)
}

// String returns the tests as a table.
func (t *MoranTest) String() string {
	table := report.NewTable("Tests", "Mean", "Variance", "z", "p")
	table.AddTest("Normal", t.Normal.P, t.Normal.Mean, t.Normal.Variance, t.Normal.Z)
	table.AddTest("Randomisation", t.Randomization.P, t.Randomization.Mean, t.Randomization.Variance, t.Randomization.Z)
	s := fmt.Sprintf("Moran's I = %.4f\n%v", t.I, table)
	if t.Permutations > 0 {
		s += fmt.Sprintf("\nBy %d permutations, p = %.4g\n", t.Permutations, t.PermutationP)
	}
	return s + report.Warnings(t.Warnings())
}
