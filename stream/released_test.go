package stream_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/lowrank"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/sar"
	"github.com/gomoran/moran/stream"
	"github.com/gomoran/moran/svc"
	"github.com/gomoran/moran/table"
)

// The names of the released files of format 1 start with their kinds. svc_fine has a warp, time and a short-range part.
var releases = []string{"esf", "resf", "svc", "sums", "plan", "survey", "svc_fine", "resf_counts"}

func kindOf(name string) string { return strings.Split(name, "_")[0] }

func released(name string) []byte { return releasedIn(1, name) }

func releasedIn(version int, name string) []byte {
	return fixture.Must(os.ReadFile(fixture.Path(fmt.Sprintf("saved/%d_%s.moran", version, name))))
}

// newRows is what a released file predicts.
func newRows(name string) *moran.Data {
	d := fixture.Must(savedRows().Subset([]int{0, 300}))
	if name == "svc_fine" {
		d.Coords.Time = []moran.Column{{Name: "age", Values: []float64{20, 75}}}
	}
	return d
}

// savedRows is what the released files were fitted to.
func savedRows() *moran.Data {
	rows := fixture.Read("boston.csv")
	d := rows.Data("log_value", "rooms", "lstat")
	d.Groups = rows.Factors("lstat", "river")
	d.Weight = rows.Numbers("ptratio")
	d.Groups[0].Name = "status"
	return d
}

// complete turns whatever was loaded into a model.
func complete(ctx context.Context, s saver) (m fixture.Predictor, err error) {
	src := savedRows().Batches(100)
	switch v := s.(type) {
	case *stream.Survey:
		s, err = v.Next(ctx, nil)
	case *stream.Plan:
		s, err = v.Compress(ctx, src, nil)
	case *stream.Sums:
		return svc.FitSums(ctx, v, &svc.Options{KeepAll: true, NVC: moran.NVC{Keep: []string{"lstat"}}})
	default:
		return s.(model), nil
	}
	if err != nil {
		return nil, err
	}
	return complete(ctx, s)
}

// figuresOf returns the numbers that a model gives, or that which a survey, a plan or sums lead to.
func figuresOf(ctx context.Context, name string, s saver) []float64 {
	onGraph := func(m fixture.Autoregression, r *predict.Result) []float64 {
		all := slices.Concat([]float64{m.Rho().Estimate, m.Rho().SE, m.Lambda().Estimate, m.Lambda().SE}, r.Mean, r.SE)
		for _, e := range m.Effects() {
			all = append(all, e.Direct.Estimate, e.Indirect.Estimate, e.Total.Lower, e.Total.Upper)
		}
		return all
	}
	rows := newRows(name)
	beside := &moran.Data{X: rows.X, Coords: moran.Coords{X: rows.Coords.X, Y: slices.Clone(rows.Coords.Y)}}
	floats.AddConst(0.001, beside.Coords.Y)
	o := &predict.Options{SE: true}
	switch m := s.(type) {
	case *sar.Model:
		if m.Panel() != sar.CrossSection {
			_, periods := m.PeriodEffects()
			return onGraph(m, &predict.Result{Mean: periods, SE: m.UnitEffects()})
		}
		return onGraph(m, fixture.Must(m.Predict(ctx, beside, nil, o)))
	case *lowrank.Model:
		return onGraph(m, fixture.Must(m.Predict(ctx, beside, o)))
	}
	return fixture.Figures(fixture.Must(complete(ctx, s)), rows)
}

// Every release must open these files, which are never to be written again.
func TestReleasedFilesOpen(t *testing.T) {
	for version, count := range map[int]int{1: len(releases), 2: 16} {
		var want map[string][]float64
		fixture.Must(0, json.Unmarshal(fixture.Must(os.ReadFile(fixture.Path(fmt.Sprintf("saved/%d.json", version)))), &want))
		if len(want) != count {
			t.Fatalf("format %d has the files %v", version, slices.Sorted(maps.Keys(want)))
		}
		for name, figures := range want {
			loaded := fixture.Must(loaders[kindOf(name)](bytes.NewReader(releasedIn(version, name))))
			if got := figuresOf(t.Context(), name, loaded); !floats.EqualApprox(got, figures, 1e-6) {
				t.Errorf("%s of format %d:\n got %v\nwant %v", name, version, got, figures)
			}
		}
	}
}

// releasedColumns is what the file of that kind holds.
var releasedColumns = table.Columns{
	Y:      "log(value)",
	X:      []string{"rooms", "roof", "rooms:roof"},
	Coords: [2]string{"lon", "lat"},
	LonLat: true,
	Site:   "tract",
	Time:   []string{"year"},
	Groups: []string{"town"},
	Weight: "sales",
	Levels: map[string][]string{"roof": {"tile", "tin"}},
}

func TestReleasedColumnsOpen(t *testing.T) {
	got := fixture.Must(table.LoadColumns(bytes.NewReader(releasedIn(2, "columns"))))
	if fmt.Sprint(got) != fmt.Sprint(releasedColumns) { // which takes an empty map for a nil one
		t.Errorf("got %#v", got)
	}
}
