package meigen_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/esf"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/svc"
	"github.com/gomoran/moran/weights"
)

// A graph whose weights are the kernel has the exact basis, and so its fits.
func TestModelsOnAGraphOfSites(t *testing.T) {
	rows := fixture.Read("produc.csv")
	d := rows.Data("log_gsp", "log_emp", "unemp")
	d.Coords = moran.Coords{X: rows.Numbers("lon"), Y: rows.Numbers("lat"), Site: rows["state"]}
	_, states := fixture.Split(d, 17)
	exact := fixture.Must(meigen.Exact(t.Context(), d.Coords, nil))
	w := fixture.Must(weights.FromMatrix(kernelMatrix(states.Coords, states.Coords, meigen.Exponential, exact.Range())))
	b := fixture.Must(meigen.FromWeights(t.Context(), fixture.Must(w.WithIDs(states.Coords.Site)), nil))

	bare := fixture.Must(d.Subset(rand.New(rand.NewPCG(1, 1)).Perm(d.Len())))
	bare.Coords.X, bare.Coords.Y = nil, nil
	m := fixture.Must(svc.Fit(t.Context(), bare, b, nil))
	want := fixture.Must(svc.Fit(t.Context(), d, exact, nil))
	fixture.Near(t, "SVC's ℓ", m.Stats().LogLik, want.Stats().LogLik, 1e-6)
	fixture.Near(t, "ESF's ℓ", fixture.Must(esf.Fit(t.Context(), bare, b, nil)).Stats().LogLik, fixture.Must(esf.Fit(t.Context(), d, exact, nil)).Stats().LogLik, 1e-6)
	if !floats.EqualApprox(fixture.Must(m.Predict(t.Context(), d, nil)).Mean, want.Fitted(), 1e-6) {
		t.Error("the sites predict other values")
	}
	unnamed := fixture.Must(meigen.FromWeights(t.Context(), w, nil))
	fixture.Near(t, "RE-ESF's ℓ", fixture.Must(resf.Fit(t.Context(), states, unnamed, nil)).Stats().LogLik, fixture.Must(resf.Fit(t.Context(), states, nil, nil)).Stats().LogLik, 1e-6)

	fixture.Refused(t, fixture.Err(resf.Fit(t.Context(), d, unnamed, nil)), moran.ErrName, `"ALABAMA"`, "WithIDs")
	d.Coords.Site = nil
	fixture.Refused(t, fixture.Err(resf.Fit(t.Context(), d, b, nil)), moran.ErrLength, "48", "816", "Coords.Site")
	fixture.Refused(t, fixture.Err(m.Predict(t.Context(), d, nil)), moran.ErrUnsupported, "new points")
}

func TestLabelsCannotMisalignAGraph(t *testing.T) {
	d := fixture.Simulate(144, 2, 1)
	w := fixture.Must(weights.Grid(12, 12, 4))
	d.Coords.Site = w.IDs()
	b := fixture.Must(meigen.FromWeights(t.Context(), w, nil))
	shuffled := fixture.Must(d.Subset(rand.New(rand.NewPCG(1, 1)).Perm(144)))
	fixture.Refused(t, fixture.Err(resf.Fit(t.Context(), shuffled, b, nil)), moran.ErrMismatch, "Align", "WithIDs")
	if m := fixture.Must(esf.Fit(t.Context(), d, b, nil)); !strings.Contains(m.String(), "repeated") {
		t.Error(m)
	}
	d.Y[0] = math.NaN()
	c := fixture.Must(weights.DropIncomplete(d, w))
	m := fixture.Must(esf.Fit(t.Context(), c.Data, fixture.Must(meigen.FromWeights(t.Context(), c.Graph, nil)), nil))
	if !floats.EqualApprox(fixture.Must(m.Predict(t.Context(), c.Data, nil)).Mean, m.Fitted(), 1e-10) {
		t.Error("the fitted rows predict other values")
	}
}

func TestALargeGraphNeedsARank(t *testing.T) {
	w := fixture.Graph("elect80_queen.gal")
	b := fixture.Must(meigen.FromWeights(t.Context(), w, &meigen.Options{Rank: 20}))
	e := fixture.Must(b.At(moran.Coords{Site: w.IDs()}))
	for j, value := range b.Values() {
		i := fixture.Must(weights.Moran(t.Context(), mat.Col(nil, j, e), w, nil)).I
		fixture.Relative(t, "Moran's I", i, value*float64(w.Len())/float64(w.Links()), 1e-9)
	}
	if len(b.Values()) != 20 || len(b.Warnings()) != 1 || !strings.Contains(b.Warnings()[0], "islands") {
		t.Error(b, b.Warnings())
	}
	var big *moran.MemoryError
	if _, err := meigen.FromWeights(t.Context(), fixture.Must(weights.Grid(300, 300, 4)), nil); !errors.As(err, &big) || !strings.Contains(err.Error(), "Rank") {
		t.Error(err)
	}
	fixture.Refused(t, fixture.Err(meigen.FromWeights(t.Context(), w, &meigen.Options{Kernel: meigen.Gaussian})), moran.ErrUnsupported, "Kernel")
	fixture.Refused(t, fixture.Err(meigen.FromWeights(t.Context(), nil, nil)), moran.ErrTooFew, "no graph")

	d := fixture.Simulate(12, 2, 1)
	none := fixture.Must(meigen.FromWeights(t.Context(), fixture.Must(weights.KNN(d.Coords, 11)), nil))
	if m := fixture.Must(svc.Fit(t.Context(), d, none, nil)); !strings.Contains(m.String(), "empty") || len(fixture.Must(m.Local(t.Context()))) != 2 {
		t.Error(m)
	}
}
