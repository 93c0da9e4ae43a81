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
	// Less is negative autocorrelation: neighbours differ.
	Less
	// TwoSided is autocorrelation of either sign.
	TwoSided
)

// String returns the constant's name.
func (a Alternative) String() string {
	switch a {
	case Greater:
		return "Greater"
	case Less:
		return "Less"
	case TwoSided:
		return "TwoSided"
	default:
		return fmt.Sprintf("Alternative(%d)", int(a))
	}
}

// pValue returns the p-value for this alternative, given the probabilities of the two tails.
func (a Alternative) pValue(upper, lower float64) float64 {
	switch a {
	case Greater:
		return upper
	case Less:
		return lower
	default:
		return min(1, 2*min(upper, lower))
	}
}

// TestOptions holds the settings of [Moran] and [Diagnose].
type TestOptions struct {
	// Alternative is the kind of autocorrelation that Moran's I is tested for. The default is [Greater].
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

// zTest compares Moran's I with a normal distribution, given the means of I and of I² under no autocorrelation.
func (a Alternative) zTest(i, mean, meanSquare float64) ZTest {
	const rounding = 1e-9 // a variance below this share of the mean square is only the error of the subtraction
	t := ZTest{I: i, Mean: mean, P: 1}
	if variance := meanSquare - mean*mean; variance > rounding*meanSquare {
		t.Variance = variance
		t.Z = (i - mean) / math.Sqrt(variance)
		upper := math.Erfc(t.Z/math.Sqrt2) / 2
		lower := math.Erfc(-t.Z/math.Sqrt2) / 2
		t.P = a.pValue(upper, lower)
	}
	return t
}

// MoranTest holds Moran's I of one variable, and its tests for autocorrelation.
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

// warnings holds the warnings of a graph, a line for each. It is a string because a slice would stop
// callers from comparing tests with ==.
type warnings string

// warningsOf returns the warnings that a test on the graph must give.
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

// Warnings returns what to know about the graph before trusting the test, such as its islands.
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
	g, z, err := standardized(w, x)
	if err != nil {
		return nil, err
	}
	// With z standardised and the weights U scaled to sum to 1, I is just zᵀUz.
	u := scaleToUnitSum(g.Undirected())
	t := &MoranTest{I: quadraticForm(u, z), Permutations: options.Permutations, warnings: warningsOf(g)}
	mean, normalSquare, randomizedSquare := nullMoments(u, z)
	t.Normal = options.Alternative.zTest(t.I, mean, normalSquare)
	t.Randomization = options.Alternative.zTest(t.I, mean, randomizedSquare)
	upper, lower := permutationTails(j, u, z, t.I, t.Permutations)
	t.PermutationP = options.Alternative.pValue(upper, lower)
	if err := j.Err(); err != nil {
		return nil, err
	}
	return t, nil
}

// standardized returns the graph of a test, and its variable with mean 0 and mean square 1.
func standardized(w *Matrix, x []float64) (g graph.Graph, z []float64, err error) {
	const minSites = 4 // the variance under randomisation divides by n - 3
	g, err = graphFor(w, x)
	err = cmp.Or(err, g.CheckLinked())
	if err != nil {
		return g, nil, err
	}
	if len(x) < minSites {
		return g, nil, job.Refuse(moran.ErrTooFew, "x", "there are %d sites: the test needs at least 4", len(x))
	}
	c, err := linear.NewColumn("x", x)
	z = make([]float64, len(x))
	simd.Affine(z, x, c.Centre, 1/c.Scale)
	return g, z, err
}

// nullMoments returns the mean of I under no autocorrelation, and the mean of I² under normality and under
// randomisation. They are the moments of Cliff and Ord (1981), for symmetric weights U with S₀ = Σuᵢⱼ = 1:
//
//	S₁ = 2 Σ uᵢⱼ²,  S₂ = 4 Σᵢ (Σⱼ uᵢⱼ)²
func nullMoments(u *csr.Matrix, z []float64) (mean, normalSquare, randomizedSquare float64) {
	n := float64(len(z))
	rowSums := u.RowSums()
	s1 := 2 * simd.Dot(u.Value, u.Value)
	s2 := 4 * simd.Dot(rowSums, rowSums)
	kurtosis := 0.0
	for _, v := range z {
		kurtosis += v * v * v * v / n
	}
	mean = -1 / (n - 1)
	normalSquare = (n*n*s1 - n*s2 + 3) / (n*n - 1)
	constantTerm := n * ((n*n-3*n+3)*s1 - n*s2 + 3)
	kurtosisTerm := kurtosis * ((n*n-n)*s1 - 2*n*s2 + 6)
	randomizedSquare = (constantTerm - kurtosisTerm) / ((n - 1) * (n - 2) * (n - 3))
	return mean, normalSquare, randomizedSquare
}

// scaleToUnitSum returns the weights divided by their sum.
func scaleToUnitSum(a *csr.Matrix) *csr.Matrix {
	total := floats.Sum(a.Value)
	return a.Map(func(_, _ int, v float64) float64 { return v / total })
}

// quadraticForm returns zᵀAz.
func quadraticForm(a *csr.Matrix, z []float64) (sum float64) {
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

// permutationTails shuffles z among the sites count times. It returns the share of the shuffles whose I is at least
// the observed I, and the share whose I is at most that. The data themselves count as one more shuffle.
func permutationTails(j *job.Job, u *csr.Matrix, z []float64, observed float64, count int) (upper, lower float64) {
	const tie = 1e-12 // values of I that differ by rounding alone count in both tails
	var above, below atomic.Int64
	buffers := parallel.NewScratch(j.Team, func() *[]float64 {
		buffer := make([]float64, len(z))
		return &buffer
	})
	advance := j.Stage("permutations", count)
	j.Each(count, func(worker, k int) {
		shuffled := *buffers.Of(worker)
		copy(shuffled, z)
		rng := rand.New(rand.NewPCG(j.Seed, uint64(k)))
		rng.Shuffle(len(z), func(a, b int) { shuffled[a], shuffled[b] = shuffled[b], shuffled[a] })
		excess := quadraticForm(u, shuffled) - observed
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
