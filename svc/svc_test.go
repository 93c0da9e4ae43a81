package svc_test

import (
	"slices"
	"testing"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/svc"
)

func TestReference(t *testing.T) {
	fixture.EachCase(t, "svc_", func(t *testing.T, c *fixture.Case) {
		train, test, b := c.Load()
		o := svc.Options{Constant: c.Constant, KeepAll: !c.Select}
		m := fixture.Must(svc.Fit(t.Context(), train, b, &o))
		o.Calibrated = true
		c.Check(t, m, fixture.Must(svc.Fit(t.Context(), train, b, &o)))
		c.CheckPredictions(t, m, test)
		if !slices.Equal(m.Varying(), c.Expect.Varying) {
			t.Errorf("%q vary, want %q", m.Varying(), c.Expect.Varying)
		}
		for _, l := range fixture.Must(m.Local(t.Context())) {
			want := c.Expect.Local[l.Name]
			delete(c.Expect.Local, l.Name)
			for i, se := range want.SE {
				fixture.Near(t, "local "+l.Name, l.Estimate[i], want.Estimate[i], 0.02*se)
				fixture.Relative(t, "local SE of "+l.Name, l.SE[i], se, 0.01)
			}
		}
		if len(c.Expect.Local) > 0 {
			t.Errorf("%d local coefficients are missing", len(c.Expect.Local))
		}
	})
}

func TestAICKeepsWhatBICDrops(t *testing.T) {
	d := fixture.Boston("rooms", "lstat", "crim", "nox", "dis")
	b := fixture.Must(meigen.New(t.Context(), d.Coords, &meigen.Options{Rank: 20}))
	bic := fixture.Must(svc.Fit(t.Context(), d, b, nil))
	aic := fixture.Must(svc.Fit(t.Context(), d, b, &svc.Options{Penalty: moran.AIC}))
	if len(aic.Varying()) <= len(bic.Varying()) || aic.Stats().AIC >= bic.Stats().AIC || bic.Stats().BIC >= aic.Stats().BIC {
		t.Errorf("by BIC:\n%v\nby AIC:\n%v", bic, aic)
	}
}

func TestOptionsAreChecked(t *testing.T) {
	d := fixture.Boston("rooms", "lstat")
	fixture.Refused(t, fixture.Err(svc.Fit(t.Context(), d, nil, &svc.Options{Constant: []string{"room"}})),
		moran.ErrName, `"room"`, `"rooms", "lstat"`)
	fixture.Refused(t, fixture.Err(svc.Fit(t.Context(), d, nil, &svc.Options{Penalty: 7})), moran.ErrRange, "BIC AIC")
	fixture.Refused(t, fixture.Err(new(svc.Model).Local(t.Context())), moran.ErrTooFew, "never fitted")
}
