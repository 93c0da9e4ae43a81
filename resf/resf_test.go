package resf_test

import (
	"testing"

	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/resf"
)

func TestReference(t *testing.T) {
	fixture.EachCase(t, "resf_", func(t *testing.T, c *fixture.Case) {
		train, test, b := c.Load()
		m := fixture.Must(resf.Fit(t.Context(), train, b, &resf.Options{Method: c.Likelihood()}))
		calibrated := fixture.Must(resf.Fit(t.Context(), train, b, &resf.Options{Method: c.Likelihood(), Calibrated: true}))
		c.Check(t, m, calibrated)
		c.CheckPredictions(t, m, test)
		process := m.Terms()[0]
		for k, sd := range c.Expect.SD {
			fixture.Relative(t, "SD", m.Terms()[k].SD, sd, 0.05)
		}
		fixture.Relative(t, "alpha", process.Alpha, c.Expect.Alpha[0], 0.05)
		fixture.Relative(t, "Moran coefficient", process.Moran, c.Expect.Moran, 0.01)
	})
}
