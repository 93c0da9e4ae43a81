package stream_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/esf"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/stream"
	"github.com/gomoran/moran/svc"
)

// inUTM returns rows about 10 km across, with 12 zip codes and 20 years.
func inUTM() *moran.Data {
	d := fixture.Simulate(600, 2, 1)
	d.Coords.CRS = "urn:ogc:def:crs:EPSG::32617"
	d.Groups = []moran.Factor{{Name: "zip"}}
	d.Coords.Time = []moran.Column{{Name: "year"}}
	for i := range d.Y {
		d.Coords.X[i], d.Coords.Y[i] = 280_000+1500*d.Coords.X[i], 4_610_000+1500*d.Coords.Y[i]
		d.Groups[0].Labels = append(d.Groups[0].Labels, fmt.Sprintf("008%02d", i%12))
		d.Coords.Time[0].Values = append(d.Coords.Time[0].Values, float64(2000+i%20))
	}
	return d
}

// everyWay returns models from memory and from streams, and each again after it was saved.
func everyWay(t *testing.T, d *moran.Data) map[string]predict.Model {
	basis := meigen.Options{Rank: 12}
	b := fixture.Must(meigen.New(t.Context(), d.Coords, &basis))
	sums := fixture.Must(stream.Compress(t.Context(), d.Batches(100), nil, &stream.Options{Basis: basis, AllConstant: true}))
	memory := fixture.Must(svc.Fit(t.Context(), d, b, nil))
	streamed := fixture.Must(resf.FitSums(t.Context(), reload(sums, stream.LoadSums), nil))
	return map[string]predict.Model{
		"memory": memory, "loaded": reload(memory, svc.Load), "stream": streamed, "loaded stream": reload(streamed, resf.Load),
	}
}

func TestPredictionsCountTheirDoubtfulRows(t *testing.T) {
	d := inUTM()
	odd := fixture.Must(d.Subset([]int{0, 1, 2, 3, 4, 5, 6, 7}))
	c := odd.Coords
	c.X[1], c.Y[1] = c.Y[1], c.X[1]
	c.X[4], c.Y[4] = c.X[4]/1000, c.Y[4]/1000
	c.Time[0].Values[2] = 2020
	c.Time[0].Values[3] = 19
	odd.X[0].Values[5] = 1000
	odd.Groups[0].Labels[0] = "99999"
	odd.Groups[0].Labels[6] = "806"
	odd.Groups[0].Labels[7] = "806"
	for name, m := range everyWay(t, d) {
		if own := fixture.Must(m.Predict(t.Context(), d, nil)).Warnings; own != nil {
			t.Errorf("%s warns of its own rows: %v", name, own)
		}
		var got []string
		warnings := fixture.Must(m.Predict(t.Context(), odd, nil)).Warnings
		for _, w := range warnings {
			got = append(got, fmt.Sprint(w.Doubt, " ", w.Name, " ", w.Rows, w.First))
		}
		if strings.Join(got, ", ") != "0  2 1, 1 year 1 3, 2 x1 1 5, 3 zip 3 0" || !strings.Contains(warnings[3].String(), `"00806" for "806"`) {
			t.Errorf("%s: %q: %v", name, got, warnings)
		}
	}
}

func TestRowsHeldOutAtRandomAreNotFar(t *testing.T) {
	for seed := range uint64(30) {
		train, test := fixture.Split(fixture.Simulate(300, 3, seed), 5)
		if w := fixture.Must(fixture.Must(esf.Fit(t.Context(), train, nil, nil)).Predict(t.Context(), test, nil)).Warnings; w != nil {
			t.Errorf("seed %d: %v", seed, w)
		}
	}
}

func TestAModelKeepsItsReferenceSystem(t *testing.T) {
	d := inUTM()
	for _, m := range everyWay(t, d) {
		row := fixture.Must(d.Subset([]int{0}))
		for _, system := range []string{"", "epsg:32617"} {
			row.Coords.CRS = system
			fixture.Must(m.Predict(t.Context(), row, nil))
		}
		row.Coords.CRS = "EPSG:32618"
		fixture.Refused(t, fixture.Err(m.Predict(t.Context(), row, nil)), moran.ErrMismatch, "EPSG:32617", "EPSG:32618")
		row.Coords.CRS = ""
		row.Coords.X[0] = -83.6
		row.Coords.Y[0] = 41.6
		fixture.Refused(t, fixture.Err(m.Predict(t.Context(), row, nil)), moran.ErrMismatch, "degrees", "EPSG:32617")
	}
	other := fixture.Must(d.Subset([]int{0}))
	other.Coords.CRS = "EPSG:3857"
	mixed := func(yield func(*moran.Data, error) bool) { _ = yield(d, nil) && yield(other, nil) }
	fixture.Refused(t, fixture.Err(resf.FitSource(t.Context(), mixed, nil, nil)), moran.ErrMismatch, "EPSG:3857")
}

func TestAModelOfFormat1WarnsToo(t *testing.T) {
	m := fixture.Must(svc.Load(bytes.NewReader(released("svc"))))
	d := savedRows()
	d.Coords.X[9], d.Coords.Y[9] = d.Coords.Y[9], d.Coords.X[9]
	if w := fixture.Must(m.Predict(t.Context(), d, nil)).Warnings; len(w) != 1 || w[0].Rows != 1 || w[0].First != 9 {
		t.Error(w)
	}
}
