package moranbeam_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/apache/beam/sdks/v2/go/pkg/beam"
	"github.com/apache/beam/sdks/v2/go/pkg/beam/core/runtime/graphx"
	pipepb "github.com/apache/beam/sdks/v2/go/pkg/beam/model/pipeline_v1"
	"github.com/apache/beam/sdks/v2/go/pkg/beam/register"
	"github.com/apache/beam/sdks/v2/go/pkg/beam/runners/prism"

	"github.com/gomoran/moran"
	moranbeam "github.com/gomoran/moran/beam"
	"github.com/gomoran/moran/internal/apicheck"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/stream"
	"github.com/gomoran/moran/svc"
	"github.com/gomoran/moran/table"
)

func TestMain(m *testing.M) {
	beam.RegisterType(reflect.TypeFor[jsonFiles]())
	register.DoFn1x1[[]byte, error](&writeFn{})
	register.DoFn1x1[moranbeam.Prediction, error](&keepFn{})
	beam.Init()
	slog.SetDefault(slog.New(slog.NewTextHandler(io.Discard, nil)))
	os.Exit(m.Run())
}

// jsonFiles opens files that each hold a moran.Data.
type jsonFiles struct{ Folder string }

func (o jsonFiles) Open(_ context.Context, file string) moran.Source {
	d := new(moran.Data)
	text, err := os.ReadFile(filepath.Join(o.Folder, file))
	if err == nil {
		err = json.Unmarshal(text, d)
	}
	if err != nil {
		return func(yield func(*moran.Data, error) bool) { yield(nil, err) }
	}
	return d.Batches(100)
}

// shard cuts rows into files of 250.
func shard(folder string, d *moran.Data) (files []string) {
	for batch, err := range d.Batches(250) {
		files = append(files, fmt.Sprint(len(files)))
		if err := os.WriteFile(filepath.Join(folder, files[len(files)-1]), fixture.Must(json.Marshal(fixture.Must(batch, err))), 0o600); err != nil {
			log.Fatal(err)
		}
	}
	return files
}

type writeFn struct{ Path string }

func (f *writeFn) ProcessElement(saved []byte) error { return os.WriteFile(f.Path, saved, 0o600) }

type keepFn struct{ Folder string }

func (f *keepFn) ProcessElement(p moranbeam.Prediction) error {
	return os.WriteFile(filepath.Join(f.Folder, fmt.Sprint(p.File, "-", p.Row)), fixture.Must(json.Marshal(p)), 0o600)
}

func TestAPipelineIsTheFitInMemory(t *testing.T) {
	d := fixture.Boston("rooms", "lstat")
	folder := t.TempDir()
	d.Groups = fixture.Read("boston.csv").Factors("town")
	d.Weight = fixture.Read("boston.csv").Numbers("ptratio")
	o := &svc.Options{NVC: moran.NVC{Keep: []string{"lstat"}}}
	open := jsonFiles{folder}
	plan := fixture.Must(stream.NewPlan(nil, &stream.Options{NVC: o.NVC, Basis: meigen.Options{Rank: 30}}))

	p, s := beam.NewPipelineWithRoot()
	files := beam.CreateList(s, shard(folder, d))
	sums := fixture.Must(moranbeam.Compress(s, files, open, plan))
	model := moranbeam.FitSVC(s, sums, o)
	everything := &predict.Options{SE: true, Coefs: true, Quantiles: []float64{0.1}}
	beam.ParDo0(s, &writeFn{filepath.Join(folder, "svc")}, model)
	beam.ParDo0(s, &writeFn{filepath.Join(folder, "resf")}, moranbeam.FitRESF(s, sums, nil))
	beam.ParDo0(s, &keepFn{folder}, fixture.Must(moranbeam.Predict(s, files, open, model, everything)))
	fixture.Must(prism.Execute(t.Context(), p))

	read := func(name string) []byte { return fixture.Must(os.ReadFile(filepath.Join(folder, name))) }
	varying := fixture.Must(svc.Load(bytes.NewReader(read("svc"))))
	constant := fixture.Must(resf.Load(bytes.NewReader(read("resf"))))
	b := fixture.Must(meigen.Nystrom(t.Context(), d.Coords, &meigen.Options{Rank: 30}))
	want := fixture.Must(svc.Fit(t.Context(), d, b, o))
	for got, want := range map[fixture.Fit]fixture.Fit{varying: want, constant: fixture.Must(resf.Fit(t.Context(), d, b, nil))} {
		for j, c := range want.Coefs() {
			fixture.Relative(t, c.Name, got.Coefs()[j].Estimate, c.Estimate, 1e-8)
			fixture.Relative(t, "SE of "+c.Name, got.Coefs()[j].SE, c.SE, 1e-8)
		}
	}
	r := fixture.Must(want.Predict(t.Context(), d, everything))
	for i := range d.Len() {
		var got moranbeam.Prediction
		if err := json.Unmarshal(read(fmt.Sprint(i/250, "-", i%250)), &got); err != nil {
			t.Fatal(err)
		}
		fixture.Near(t, "mean", got.Mean, r.Mean[i], 1e-8)
		fixture.Near(t, "SE", got.SE, r.SE[i], 1e-8)
		fixture.Near(t, "quantile", got.Quantiles[0], r.Quantiles[0][i], 1e-8)
		fixture.Near(t, "local SE", got.CoefSEs[2], r.Coefs[2].SE[i], 1e-8)
	}
}

func TestABadFileFailsThePipeline(t *testing.T) {
	for want, names := range map[string][]string{"(in missing)": {"missing"}, "no files": {}} {
		p, s := beam.NewPipelineWithRoot()
		sums := fixture.Must(moranbeam.Compress(s, beam.CreateList(s, names), jsonFiles{t.TempDir()}, fixture.Must(stream.NewPlan(nil, nil))))
		moranbeam.FitRESF(s, sums, nil)
		if _, err := prism.Execute(t.Context(), p); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func ExampleCompress() {
	folder := fixture.Must(os.MkdirTemp("", "shards"))
	defer func() { _ = os.RemoveAll(folder) }()
	names := shard(folder, fixture.Boston("rooms"))
	saved := filepath.Join(folder, "model")

	// Two passes over the files: one for the basis, and one for the sums.
	plan := fixture.Must(stream.NewPlan(nil, &stream.Options{AllConstant: true}))
	p, s := beam.NewPipelineWithRoot()
	sums := fixture.Must(moranbeam.Compress(s, beam.CreateList(s, names), jsonFiles{folder}, plan))
	beam.ParDo0(s, &writeFn{saved}, moranbeam.FitRESF(s, sums, nil))
	fixture.Must(prism.Execute(context.Background(), p))

	model := fixture.Must(resf.Load(bytes.NewReader(fixture.Must(os.ReadFile(saved)))))
	fmt.Println(len(names), "files,", model.Stats().N, "rows")
	// Output: 3 files, 506 rows
}

func TestTheAPIIsKept(t *testing.T) { apicheck.Check(t, "api.txt", fixture.Must(apicheck.Of("./..."))) }

type unregistered struct{ jsonFiles }

func TestWhatWouldFailOnAWorkerIsRefusedAtOnce(t *testing.T) {
	_, s := beam.NewPipelineWithRoot()
	files := beam.Create(s, "a")
	plan := fixture.Must(stream.NewPlan(nil, nil))
	for _, err := range []error{
		fixture.Err(moranbeam.Compress(s, files, unregistered{}, plan)),
		fixture.Err(moranbeam.Predict(s, files, &unregistered{}, beam.Create(s, []byte{}), nil)),
	} {
		if err == nil || !strings.Contains(err.Error(), "beam.RegisterType(reflect.TypeFor[moranbeam_test.unregistered]())") {
			t.Error(err)
		}
	}
	fixture.Must(moranbeam.Compress(s, files, &jsonFiles{}, plan))
	fixture.Refused(t, fixture.Err(moranbeam.CompressWith(t.Context(), s, files, jsonFiles{}, plan, &moranbeam.Options{Workers: -1})), moran.ErrRange)
}

func TestALargePlanIsNotInTheGraph(t *testing.T) {
	d := fixture.Boston("rooms")
	folder := t.TempDir()
	t.Setenv("TMPDIR", t.TempDir())
	b := fixture.Must(meigen.Nystrom(t.Context(), d.Coords, nil))
	plan := fixture.Must(stream.NewPlan(b, &stream.Options{AllConstant: true}))
	var saved bytes.Buffer
	fixture.Must(0, plan.Save(&saved))

	p, s := beam.NewPipelineWithRoot()
	sums := fixture.Must(moranbeam.Compress(s, beam.CreateList(s, shard(folder, d)), jsonFiles{folder}, plan))
	beam.ParDo0(s, &writeFn{filepath.Join(folder, "model")}, moranbeam.FitRESF(s, sums, nil))
	edges, _, err := p.Build()
	graph := fixture.Must(graphx.Marshal(fixture.Must(edges, err), &graphx.Options{Environment: new(pipepb.Environment)}))
	if size := len(graph.String()); size > saved.Len()/2 {
		t.Errorf("the graph has %d bytes, and the plan %d", size, saved.Len())
	}
	fixture.Must(prism.Execute(t.Context(), p))
	got := fixture.Must(resf.Load(bytes.NewReader(fixture.Must(os.ReadFile(filepath.Join(folder, "model"))))))
	fixture.Relative(t, "slope", got.Coefs()[1].Estimate, fixture.Must(resf.Fit(t.Context(), d, b, nil)).Coefs()[1].Estimate, 1e-8)
}

func TestMemoryCanBeLimited(t *testing.T) {
	folder := t.TempDir()
	p, s := beam.NewPipelineWithRoot()
	files := beam.CreateList(s, shard(folder, fixture.Boston("rooms")))
	plan := fixture.Must(stream.NewPlan(nil, nil))
	fixture.Must(moranbeam.CompressWith(t.Context(), s, files, jsonFiles{folder}, plan, &moranbeam.Options{MaxMemory: 1000}))
	if _, err := prism.Execute(t.Context(), p); err == nil || !strings.Contains(err.Error(), "over the limit") {
		t.Error(err)
	}
}

func ExampleFiles() {
	ctx := context.Background()
	folder := fixture.Must(os.MkdirTemp("", "model"))
	defer func() { _ = os.RemoveAll(folder) }()
	saved := filepath.Join(folder, "model")

	// The one file that matches is cut into pieces of 10 kB, which the workers share.
	open := moranbeam.Tables{Columns: table.Columns{Y: "log_value", X: []string{"rooms"}, Coords: [2]string{"x", "y"}}}
	plan := fixture.Must(stream.NewPlan(nil, &stream.Options{AllConstant: true}))
	p, s := beam.NewPipelineWithRoot()
	files := fixture.Must(moranbeam.Files(ctx, s, "../testdata/bost*.csv", open, 10_000))
	sums := fixture.Must(moranbeam.CompressWith(ctx, s, files, open, plan, &moranbeam.Options{Workers: 1}))
	beam.ParDo0(s, &writeFn{saved}, moranbeam.FitRESF(s, sums, nil))
	fixture.Must(prism.Execute(ctx, p))

	fmt.Println(fixture.Must(resf.Load(bytes.NewReader(fixture.Must(os.ReadFile(saved))))).Stats().N, "rows")
	// Output: 506 rows
}
