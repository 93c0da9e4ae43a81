package weights

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/report"
	"github.com/gomoran/moran/internal/stat"
	"github.com/gomoran/moran/internal/sys/job"
)

// Cluster says how a site and its neighbours stand to the mean. The numbers are those of GeoDa.
type Cluster int

const (
	// NotSignificant is a site whose neighbours could be any others.
	NotSignificant Cluster = iota
	// HighHigh is a high value among high ones: a hot spot.
	HighHigh
	// LowLow is a low value among low ones: a cold spot.
	LowLow
	// LowHigh is a low value among high ones.
	LowHigh
	// HighLow is a high value among low ones.
	HighLow
)

var clusterNames = [...]string{"Not significant", "High-High", "Low-Low", "Low-High", "High-Low"}

// String returns the cluster's name, as a map's legend has it.
func (c Cluster) String() string {
	if c < 0 || int(c) >= len(clusterNames) {
		return fmt.Sprintf("Cluster(%d)", int(c))
	}
	return clusterNames[c]
}

// LocalOptions holds the settings of [Local].
type LocalOptions struct {
	// Permutations is how many sets of neighbours are drawn for each site. The default is 999.
	Permutations int
	// FalseDiscoveries is the adjusted p-value up to which a site is put in a cluster. The default is 0.05.
	FalseDiscoveries float64

	moran.Control
}

const (
	defaultLocalPermutations = 999
	defaultFalseDiscoveries  = 0.05
)

// LocalTest holds the local statistics of one variable. Each slice has a value for each site.
type LocalTest struct {
	// I is the local Moran's I of Anselin (1995). Z is its distance from its mean, in standard deviations, if the
	// other values were shuffled among the other sites.
	I, Z []float64
	// GStar is the G* of Ord and Getis (1995), as a z value. It is positive where the site and its neighbours are high.
	GStar []float64
	// P is the two-sided p-value of those shuffles. Once a site's own value is held, I and G* both follow the lag, so it
	// serves for both. AdjustedP controls the rate of false discoveries, by the method of Benjamini and Hochberg.
	P, AdjustedP []float64
	Clusters     []Cluster

	Permutations     int
	FalseDiscoveries float64

	warnings []string
}

// Warnings returns what to know before trusting the tests, such as the graph's islands.
func (t *LocalTest) Warnings() []string { return slices.Clone(t.warnings) }

// Local finds where a variable clusters. For the values z standardised to mean 0 and mean square 1,
//
//	Iᵢ = zᵢ Σⱼ wᵢⱼzⱼ,  G*ᵢ = Σⱼ w*ᵢⱼzⱼ / √((n Σⱼ w*ᵢⱼ² - (Σⱼ w*ᵢⱼ)²)/(n - 1))
//
// I leaves out any diagonal of W. In W*, each site weighs as much as its heaviest neighbour. An island has I = 0 and
// P = 1, and is not counted among the tests. The shuffles follow Control.Seed, and not the order of the sites.
func Local(ctx context.Context, x []float64, w *Matrix, o *LocalOptions) (*LocalTest, error) {
	options := job.Options(o)
	t := &LocalTest{
		Permutations:     cmp.Or(options.Permutations, defaultLocalPermutations),
		FalseDiscoveries: cmp.Or(options.FalseDiscoveries, defaultFalseDiscoveries),
	}
	j, err := job.New(ctx, options.Control)
	err = cmp.Or(err, job.NotNegative("Permutations", t.Permutations), job.Probabilities("FalseDiscoveries", t.FalseDiscoveries))
	if err != nil {
		return nil, err
	}
	g, z, err := standardized(w, x)
	if err != nil {
		return nil, err
	}
	links := g.OffDiagonal()
	lags := make([]float64, len(z))
	links.MulVec(lags, z)
	t.P, err = conditionalPValues(j, links, z, lags, t.Permutations)
	if err != nil {
		return nil, err
	}
	var tested []int
	for i, own := range z {
		_, weights := links.Row(i)
		t.I = append(t.I, own*lags[i])
		t.Z = append(t.Z, conditionalZ(len(z), own, lags[i], weights))
		t.GStar = append(t.GStar, gStar(len(z), own, lags[i], weights))
		if len(weights) > 0 {
			tested = append(tested, i)
		}
	}
	t.warnings = warningsOf(g).list()
	t.classify(j, z, lags, tested)
	return t, j.Err()
}

// conditionalZ returns the z value of a site's I. Its neighbours are drawn without replacement from the n - 1 other
// values, whose mean is -zᵢ/(n - 1) (Sokal, Oden and Thomson, 1998).
func conditionalZ(n int, own, lag float64, weights []float64) float64 {
	others := float64(n - 1)
	mean := -own / others
	spread := (float64(n)-own*own)/others - mean*mean
	z := zOfSum(lag-mean*floats.Sum(weights), spread, others, floats.Sum(weights), simd.Dot(weights, weights))
	switch {
	case own > 0:
		return z
	case own < 0:
		return -z
	default:
		return 0
	}
}

// gStar returns the z value of a site's sum over itself and its neighbours, as if those were drawn from all n values.
func gStar(n int, own, lag float64, weights []float64) float64 {
	self := 1.0
	if len(weights) > 0 {
		self = slices.Max(weights)
	}
	return zOfSum(lag+self*own, 1, float64(n), floats.Sum(weights)+self, simd.Dot(weights, weights)+self*self)
}

// zOfSum divides the deviation of a weighted sum by its SD, if its terms are drawn without replacement from so many
// values of some variance. It takes the sum of the weights and of their squares. A sum that cannot vary gives 0.
func zOfSum(deviation, variance, count, sum, squares float64) float64 {
	const rounding = 1e-12 // a variance below this share of the squares is only the error of a subtraction
	variance *= (count*squares - sum*sum) / (count - 1)
	if variance <= rounding*squares {
		return 0
	}
	return deviation / math.Sqrt(variance)
}

// classify adjusts the p-values of the sites that were tested, and puts each in its cluster.
func (t *LocalTest) classify(j *job.Job, z, lags []float64, tested []int) {
	p := make([]float64, len(tested))
	for k, site := range tested {
		p[k] = t.P[site]
	}
	adjusted := stat.AdjustBH(j.Team, p)
	t.AdjustedP = slices.Repeat([]float64{1}, len(z))
	t.Clusters = make([]Cluster, len(z))
	leastP := 2 / float64(t.Permutations+1)
	floored := 0 // the sites that more permutations might have found
	for k, site := range tested {
		t.AdjustedP[site] = adjusted[k]
		switch {
		case adjusted[k] <= t.FalseDiscoveries:
			t.Clusters[site] = quadrant(z[site], lags[site])
		case p[k] <= leastP:
			floored++
		}
	}
	// By chance alone, about leastP of the sites are at the floor. They come in clumps, so only several times that is a sign.
	const clumping = 3
	if expected := leastP * float64(len(tested)); float64(floored) > 1+clumping*expected {
		t.warnings = append(t.warnings, fmt.Sprintf("%d sites have the least p-value that %d permutations can give, "+
			"and that is too large to survive the adjustment: raise the option Permutations tenfold", floored, t.Permutations))
	}
}

func quadrant(own, lag float64) Cluster {
	switch {
	case own > 0 && lag > 0:
		return HighHigh
	case own > 0:
		return HighLow
	case lag > 0:
		return LowHigh
	default:
		return LowLow
	}
}

// String returns the number of sites in each cluster.
func (t *LocalTest) String() string {
	counts := map[Cluster]int{}
	for _, c := range t.Clusters {
		counts[c]++
	}
	table := report.NewTable(fmt.Sprintf("Clusters, at a false discovery rate of %.4g %%", 100*t.FalseDiscoveries), "Code", "Sites")
	for _, c := range []Cluster{HighHigh, LowLow, LowHigh, HighLow, NotSignificant} {
		table.AddCounts(c.String(), int(c), counts[c])
	}
	return fmt.Sprintf("Local Moran's I and G* at %d sites, by %d conditional permutations\n%v%s",
		len(t.I), t.Permutations, table, report.Warnings(t.warnings))
}
