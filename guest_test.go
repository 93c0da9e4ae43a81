package moran_test

import (
	"strings"
	"testing"
	"testing/synctest"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/esf"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/lowrank"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/sar"
	"github.com/gomoran/moran/svc"
	"github.com/gomoran/moran/weights"
)

// A server recovers from a panic in its handler, and goes on. That needs the panic to reach the
// handler's goroutine, and no other to be left behind: synctest fails a test that leaves one blocked.
func TestAPanicInProgressReachesTheCaller(t *testing.T) {
	d := fixture.Simulate(2500, 3, 1)
	small := fixture.Boston("rooms")
	w := fixture.Graph("boston.gal").RowStandardized()
	b := fixture.Must(meigen.New(t.Context(), d.Coords, &meigen.Options{Rank: 20}))
	leading := fixture.Must(lowrank.NewBasis(t.Context(), w, nil))
	jobs := map[string]func(*testing.T, moran.Control) error{
		"basis": func(t *testing.T, c moran.Control) error {
			return fixture.Err(meigen.New(t.Context(), d.Coords, &meigen.Options{Rank: 20, Control: c}))
		},
		"esf": func(t *testing.T, c moran.Control) error {
			return fixture.Err(esf.Fit(t.Context(), d, b, &esf.Options{Control: c}))
		},
		"svc": func(t *testing.T, c moran.Control) error {
			return fixture.Err(svc.Fit(t.Context(), d, b, &svc.Options{Control: c}))
		},
		"stream": func(t *testing.T, c moran.Control) error {
			return fixture.Err(resf.FitSource(t.Context(), d.Batches(500), b, &resf.Options{Control: c}))
		},
		"lowrank": func(t *testing.T, c moran.Control) error {
			return fixture.Err(lowrank.FitLag(t.Context(), small, leading, &lowrank.Options{Control: c}))
		},
		"sar": func(t *testing.T, c moran.Control) error {
			return fixture.Err(sar.FitLag(t.Context(), small, w, &sar.Options{Control: c}))
		},
		"permutations": func(t *testing.T, c moran.Control) error {
			return fixture.Err(weights.Moran(t.Context(), small.Y, w, &weights.TestOptions{Permutations: 999, Control: c}))
		},
	}
	for name, job := range jobs {
		calls := 0
		fixture.Must(0, job(t, moran.Control{Workers: 3, Progress: func(moran.Progress) { calls++ }}))
		for _, fatal := range []int{1, (calls + 1) / 2, calls} {
			synctest.Test(t, func(t *testing.T) {
				defer func() {
					if got, _ := recover().(string); !strings.Contains(got, "the caller's own") {
						t.Errorf("%s, at call %d of %d: recovered %q", name, fatal, calls, got)
					}
				}()
				left := fatal
				_ = job(t, moran.Control{Workers: 3, Progress: func(moran.Progress) {
					left--
					if left == 0 {
						panic("the caller's own")
					}
				}})
			})
		}
	}
}
