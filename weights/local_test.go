package weights_test

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/weights"
)

func TestLocalStatisticsAgreeWithSpdep(t *testing.T) {
	fixture.EachCase(t, "local_", func(t *testing.T, c *fixture.Case) {
		r := fixture.Must(weights.Local(t.Context(), c.Rows().Y, c.Graph(), nil))
		want := &c.Expect
		for k, got := range [][]float64{r.I, r.Z, r.GStar} {
			first := [][]float64{want.LocalI, want.LocalZ, want.GStar}[k]
			if len(first) == 0 || !floats.EqualApprox(got[:len(first)], first, 1e-8) {
				t.Errorf("statistic %d:\n got %v\nwant %v", k, got[:len(first)], first)
			}
			fixture.Relative(t, "sum of squares", floats.Dot(got, got), want.Squares[k], 1e-8)
		}
	})
}

// With seven sites, every way to fill three neighbours can be listed.
func TestLocalPValuesAreThoseOfAllPermutations(t *testing.T) {
	x := []float64{9, 1, 4, 4, 0, 6, 2}
	n := len(x)
	a := mat.NewDense(n, n, nil)
	own := []float64{1, 2, 4}
	for i := range n {
		for k, weight := range own {
			a.Set(i, (i+1+k)%n, weight)
		}
	}
	w := fixture.Must(weights.FromMatrix(a))
	r := fixture.Must(weights.Local(t.Context(), x, w, &weights.LocalOptions{Permutations: 99_999}))
	for i, observed := range fixture.Must(w.Lag(x)) {
		var above, below, all float64
		for code := range n * n * n {
			p, q, s := code%n, code/n%n, code/n/n
			if p == q || p == s || q == s || slices.Contains([]int{p, q, s}, i) {
				continue
			}
			all++
			lag := floats.Dot(own, []float64{x[p], x[q], x[s]})
			if lag >= observed {
				above++
			}
			if lag <= observed {
				below++
			}
		}
		fixture.Near(t, "p", r.P[i], min(1, 2*min(above, below)/all), 0.012)
	}
}

func TestLocalTestsFindAPatchAndLittleElse(t *testing.T) {
	const side, patch = 50, 12
	w := fixture.Must(weights.Grid(side, side, 8)).RowStandardized()
	x := fixture.Normal(rand.New(rand.NewPCG(1, 1)), side*side)
	noise := fixture.Must(weights.Local(t.Context(), x, w, nil))
	small := 0.0
	for _, p := range noise.P {
		if p <= 0.05 {
			small += 1.0 / (side * side)
		}
	}
	fixture.Near(t, "the share of noise with p under 0.05", small, 0.05, 0.02)
	if slices.Max(noise.Clusters) != weights.NotSignificant || len(noise.Warnings()) > 0 {
		t.Error(noise)
	}

	for cell := range patch * patch {
		x[cell/patch*side+cell%patch] += 3
		x[len(x)-1-cell/patch*side-cell%patch] -= 3
	}
	const hot, cold = 5*side + 5, side*side - 5*side - 6
	x[hot+3] = -1
	x[cold-3] = 1
	r := fixture.Must(weights.Local(t.Context(), x, w, nil))
	got := []weights.Cluster{r.Clusters[hot], r.Clusters[cold], r.Clusters[hot+3], r.Clusters[cold-3], r.Clusters[side*side/2+side/2]}
	if !slices.Equal(got, []weights.Cluster{weights.HighHigh, weights.LowLow, weights.LowHigh, weights.HighLow, weights.NotSignificant}) {
		t.Error(got)
	}
	sorted := slices.Sorted(slices.Values(r.P))
	for i := 0; i < len(x); i += 97 {
		want := 1.0
		for rank, p := range sorted {
			if p >= r.P[i] {
				want = min(want, p*float64(len(x))/float64(rank+1))
			}
		}
		fixture.Near(t, "adjusted p", r.AdjustedP[i], want, 1e-12)
	}
	if few := fixture.Must(weights.Local(t.Context(), x, w, &weights.LocalOptions{Permutations: 99})); !strings.Contains(few.String(), "raise the option Permutations") {
		t.Error(few)
	}

	order := rand.New(rand.NewPCG(2, 2)).Perm(len(x))
	moved := make([]float64, len(x))
	for k, site := range order {
		moved[k] = 1e6 * x[site]
	}
	other := fixture.Must(weights.Local(t.Context(), moved, fixture.Must(w.Subset(order)), &weights.LocalOptions{Control: moran.Control{Workers: 5}}))
	for k, site := range order {
		if other.P[k] != r.P[site] || math.Abs(other.GStar[k]-r.GStar[site]) > 1e-10 {
			t.Fatalf("site %d has changed with the order, the unit or the workers", site)
		}
	}
}

func TestLocalTestsCheckTheirInput(t *testing.T) {
	x := fixture.Simulate(900, 1, 1).Y
	w := fixture.Must(weights.Grid(30, 30, 4))
	with := func(o weights.LocalOptions) error { return fixture.Err(weights.Local(t.Context(), x, w, &o)) }
	fixture.Refused(t, with(weights.LocalOptions{Permutations: -1}), moran.ErrRange, "Permutations")
	fixture.Refused(t, with(weights.LocalOptions{FalseDiscoveries: 2}), moran.ErrRange, "FalseDiscoveries")
	if err := with(weights.LocalOptions{Permutations: 1 << 30}); err == nil || !strings.Contains(err.Error(), "ask for fewer") {
		t.Error(err)
	}
	fixture.Refused(t, fixture.Err(weights.Local(t.Context(), x[1:], w, nil)), moran.ErrLength, "900", "899")
	fixture.Refused(t, fixture.Err(weights.Local(t.Context(), make([]float64, 900), w, nil)), moran.ErrCollinear, "constant")
	synctest.Test(t, func(t *testing.T) {
		ctx, c := fixture.CancelAt(t, "permutations")
		fixture.Refused(t, fixture.Err(weights.Local(ctx, x, w, &weights.LocalOptions{Control: c})), context.Canceled)
	})
}
