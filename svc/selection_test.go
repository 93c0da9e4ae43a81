package svc_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/svc"
)

func TestSelectionIsAsGoodAsTheFirstReleases(t *testing.T) {
	recorded := fixture.Read("selection.csv").Numbers("bic")
	seeds := []int{1, 2, 5, 6, 7, 9, 10, 11}
	if fixture.Thorough() {
		seeds = rand.New(rand.NewPCG(1, 1)).Perm(len(recorded))
	}
	for _, seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			o := &svc.Options{NVC: moran.NVC{SelectAll: seed%5 == 3}, Control: moran.Control{Workers: 1}}
			m := fixture.Must(svc.Fit(t.Context(), fixture.Candidates(400, uint64(seed)), nil, o))
			if bic := m.Stats().BIC; !(bic <= recorded[seed]+0.01) {
				t.Errorf("BIC is %.4f, and was %.4f", bic, recorded[seed])
			}
		})
	}
}

// manyCandidates returns rows in which the slopes of x3 and of the last covariate vary, and a small basis.
func manyCandidates(t *testing.T, count int) (*moran.Data, *meigen.Basis) {
	t.Helper()
	const n = 1000
	rng := rand.New(rand.NewPCG(2, 2))
	d := &moran.Data{Y: fixture.Normal(rng, n), Coords: moran.Coords{X: fixture.Normal(rng, n), Y: fixture.Normal(rng, n)}}
	for k := range count {
		d.X = append(d.X, moran.Column{Name: fmt.Sprint("x", k+1), Values: fixture.Normal(rng, n)})
	}
	for i := range d.Y {
		d.Y[i] += d.Coords.X[i] + math.Sin(d.Coords.X[i])*d.X[2].Values[i] + math.Cos(2*d.Coords.Y[i])*d.X[count-1].Values[i]
	}
	return d, fixture.Must(meigen.Nystrom(t.Context(), d.Coords, &meigen.Options{Rank: 30}))
}

// A stream sums every term, so its search takes no shortlist.
func TestAShortlistLosesNothing(t *testing.T) {
	d, b := manyCandidates(t, 30)
	got := fixture.Must(svc.Fit(t.Context(), d, b, nil))
	want := fixture.Must(svc.FitSource(t.Context(), d.Batches(100), b, nil))
	if !slices.Equal(got.Varying(), []string{"x3", "x30"}) || !slices.Equal(got.Varying(), want.Varying()) || !got.Convergence().Converged {
		t.Errorf("%q vary, and in a stream %q: %+v", got.Varying(), want.Varying(), got.Convergence())
	}
	fixture.Near(t, "BIC", got.Stats().BIC, want.Stats().BIC, 1e-5)
	for j, c := range want.Coefs() {
		fixture.Near(t, c.Name, got.Coefs()[j].Estimate, c.Estimate, 1e-4*c.SE)
		fixture.Relative(t, "SE of "+c.Name, got.Coefs()[j].SE, c.SE, 1e-4)
	}
}

// Alone, each of these covariates shows next to nothing of what varies.
func TestAShortlistHasSlopesThatPayOnlyTogether(t *testing.T) {
	for name, together := range map[string][]int{"a difference": {5, 20}, "a part of a sum": {5, 12, 20}} {
		d, b := manyCandidates(t, 26)
		rest := slices.Clone(d.X[together[0]].Values)
		for i := range d.Y {
			// The first is the sum of the others, and a small rest. Only that rest has a varying effect.
			sum := 0.15 * rest[i]
			for _, k := range together[1:] {
				sum += d.X[k].Values[i]
			}
			d.X[together[0]].Values[i] = sum
			d.Y[i] += 0.6 * math.Sin(d.Coords.Y[i]) * rest[i]
		}
		got := fixture.Must(svc.Fit(t.Context(), d, b, nil))
		want := fixture.Must(svc.FitSource(t.Context(), d.Batches(100), b, nil))
		if len(want.Varying()) != 2+len(together) || !slices.Equal(got.Varying(), want.Varying()) {
			t.Errorf("%s: %q vary, and in a stream %q", name, got.Varying(), want.Varying())
		}
	}
}

// finishAfter returns a control that asks for the best model once a search has reported so many times.
func finishAfter(reports int) moran.Control {
	finish := make(chan struct{})
	closeOnce := sync.OnceFunc(func() { close(finish) })
	return moran.Control{Workers: 1, Finish: finish, Progress: func(p moran.Progress) {
		if p.Stage == "likelihood" {
			reports--
		}
		if reports < 0 {
			closeOnce()
		}
	}}
}

func TestAnInterruptedSearchGivesItsBestModel(t *testing.T) {
	for name, c := range map[string]struct {
		count int
		o     svc.Options
	}{
		"proved": {count: 4}, "grown": {count: 12}, "shortlisted": {count: 30},
		"fine":       {4, svc.Options{Fine: true}},
		"warped":     {4, svc.Options{Response: moran.Response{Layers: 1}}},
		"reweighted": {4, svc.Options{Response: moran.Response{Family: moran.Student}}},
	} {
		d, b := manyCandidates(t, c.count)
		whole := fixture.Must(svc.Fit(t.Context(), d, b, &c.o))
		for _, reports := range []int{0, 3, 10} {
			c.o.Control = finishAfter(reports)
			m := fixture.Must(svc.Fit(t.Context(), d, b, &c.o))
			if m.Convergence().Converged || !strings.Contains(m.String(), "interrupted") || strings.Contains(m.String(), "MaxIterations") {
				t.Errorf("%s after %d: %+v %q", name, reports, m.Convergence(), m.Warnings())
			}
			if bic := m.Stats().BIC; math.IsNaN(bic) || c.o.Response == (moran.Response{}) && bic < whole.Stats().BIC-0.01 {
				t.Errorf("%s after %d: BIC is %v, and at the end %v", name, reports, bic, whole.Stats().BIC)
			}
			fixture.Must(m.Predict(t.Context(), d, nil))
		}
	}
}

// Whenever it is interrupted, a fit that says it converged is the whole search's.
func TestALaterInterruptionIsNoWorse(t *testing.T) {
	d, b := manyCandidates(t, 12)
	whole := fixture.Must(svc.Fit(t.Context(), d, b, nil)).Stats().BIC
	last := math.Inf(1)
	for reports := 0; last > whole+1e-6 || reports < 200; reports += 1 + reports/4 {
		m := fixture.Must(svc.Fit(t.Context(), d, b, &svc.Options{Control: finishAfter(reports)}))
		bic := m.Stats().BIC
		if bic > last+1e-6 || m.Convergence().Converged && math.Abs(bic-whole) > 1e-6 {
			t.Fatalf("after %d reports BIC is %v: it was %v, and ends at %v: %+v", reports, bic, last, whole, m.Convergence())
		}
		last = bic
	}
}

func TestProgressNamesTheTerms(t *testing.T) {
	d, b := manyCandidates(t, 12)
	named := map[string]bool{}
	fixture.Must(svc.Fit(t.Context(), d, b, &svc.Options{Control: moran.Control{Progress: func(p moran.Progress) { named[p.Term] = true }}}))
	for _, x := range d.X {
		if !named[x.Name+" (spatial)"] {
			t.Errorf("%s is not among %v", x.Name, named)
		}
	}
}
