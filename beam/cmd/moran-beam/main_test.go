package main

import (
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/apache/beam/sdks/v2/go/pkg/beam/io/filesystem"
	"github.com/apache/beam/sdks/v2/go/pkg/beam/io/filesystem/local"

	"github.com/gomoran/moran/internal/apicheck"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/svc"
	"github.com/gomoran/moran/table"
)

// asProgram is set in the environment of a test binary that is to act as the program, or as its worker.
const asProgram = "MORAN_BEAM_PROGRAM"

func TestMain(m *testing.M) {
	if os.Getenv(asProgram) == "" {
		os.Exit(m.Run())
	}
	filesystem.Register("bucket", func(ctx context.Context) filesystem.Interface { return bucket{local.New(ctx)} })
	// Prism starts a process as it would a container's loader, which passes these on.
	if id, isWorker := strings.CutPrefix(os.Args[1], "--id="); isWorker {
		at := strings.TrimPrefix(os.Args[2], "--provision_endpoint=")
		os.Args = []string{os.Args[0], "--worker", "--id=" + strings.Trim(id, "'"), "--logging_endpoint=" + at, "--control_endpoint=" + at}
	}
	main()
}

// bucket is a file system that cannot seek. A worker leaves its process id in a file's name when it reads there. If there is
// a file named fail-N, the Nth reading of b.csv breaks off half way.
type bucket struct{ filesystem.Interface }

func inBucket(name string) string { return strings.TrimPrefix(name, "bucket://") }

func (b bucket) List(ctx context.Context, pattern string) ([]string, error) {
	names, err := b.Interface.List(ctx, inBucket(pattern))
	for k := range names {
		names[k] = "bucket://" + names[k]
	}
	return names, err
}

func (b bucket) Size(ctx context.Context, name string) (int64, error) {
	return b.Interface.Size(ctx, inBucket(name))
}

func (b bucket) OpenWrite(ctx context.Context, name string) (io.WriteCloser, error) {
	return b.Interface.OpenWrite(ctx, inBucket(name))
}

func (bucket) OpenRead(_ context.Context, name string) (io.ReadCloser, error) {
	data, err := os.ReadFile(inBucket(name))
	if flag.Lookup("worker").Value.String() == "true" {
		err = errors.Join(err, os.WriteFile(fmt.Sprint("worker-", os.Getpid()), nil, 0o600))
	}
	if filepath.Base(name) == "b.csv" {
		reading := 1
		for os.Mkdir(fmt.Sprint("reading-", reading), 0o700) != nil {
			reading++
		}
		if os.Remove(fmt.Sprint("fail-", reading)) == nil {
			return io.NopCloser(io.MultiReader(bytes.NewReader(data[:len(data)/2]), brokenReader{})), err
		}
	}
	return io.NopCloser(bytes.NewReader(data)), err
}

type brokenReader struct{}

func (brokenReader) Read([]byte) (int, error) { return 0, errors.New("the connection was reset") }

// try runs the program in the working folder, with its workers in processes of their own.
func try(t *testing.T, line string) (stdout, stderr string, err error) {
	t.Helper()
	self := fixture.Must(os.Executable())
	args := append(strings.Fields(line), "--environment_type=process", fmt.Sprintf(`--environment_config={"command":%q}`, self), "--worker_binary="+self)
	c := exec.CommandContext(t.Context(), self, args...)
	c.Env = append(os.Environ(), asProgram+"=1")
	var out, errs strings.Builder
	c.Stdout = &out
	c.Stderr = &errs
	err = c.Run()
	return out.String(), errs.String(), err
}

func must(t *testing.T, line string) (stdout, stderr string) {
	t.Helper()
	stdout, stderr, err := try(t, line)
	if err != nil {
		t.Fatalf("%s: %v\n%s", line, err, stderr)
	}
	return stdout, stderr
}

// writeTracts writes the Boston tracts to all.csv in a new working folder, and in parts to in/. The first part has only one level of "side", and the last is empty.
func writeTracts(t *testing.T) {
	t.Helper()
	d := fixture.Boston("rooms", "lstat")
	t.Chdir(t.TempDir())
	var rows []string
	for i, y := range d.Y {
		side := "north"
		if i >= 100 {
			side = []string{"north", "south", "east"}[i%3]
		}
		rows = append(rows, fmt.Sprintf("%d,%v,%v,%v,%s,%v,%v\n", i, y, d.X[0].Values[i], d.X[1].Values[i], side, d.Coords.X[i], d.Coords.Y[i]))
	}
	fixture.Must(0, os.Mkdir("in", 0o700))
	for name, some := range map[string][]string{"all.csv": rows, "in/a.csv": rows[:100], "in/b.csv": rows[100:], "in/c.csv": nil} {
		fixture.Must(0, os.WriteFile(name, []byte("id,v,rooms,lstat,side,x,y\n"+strings.Join(some, "")), 0o600))
	}
}

var tractColumns = table.Columns{Y: "v", X: []string{"rooms", "lstat", "side"}, Coords: [2]string{"x", "y"}}

const tractFlags = " --y v --x rooms,lstat,side --constant side --coords x,y --rank 30 --workers 1 --save m.moran"

// checkModel compares the saved model with a fit in memory, which it returns.
func checkModel(t *testing.T) *svc.Model {
	t.Helper()
	d := fixture.Must(fixture.Must(table.Open(t.Context(), "all.csv")).Read(t.Context(), tractColumns))
	b := fixture.Must(meigen.Nystrom(t.Context(), d.Coords, &meigen.Options{Rank: 30}))
	want := fixture.Must(svc.Fit(t.Context(), d, b, &svc.Options{Constant: []string{"side=north", "side=south"}}))
	got := fixture.Must(svc.Load(bytes.NewReader(fixture.Must(os.ReadFile("m.moran")))))
	fixture.Near(t, "rows", float64(got.Stats().N), 506, 0)
	for j, c := range want.Coefs() {
		fixture.Relative(t, c.Name, got.Coefs()[j].Estimate, c.Estimate, 1e-8)
		fixture.Relative(t, "SE of "+c.Name, got.Coefs()[j].SE, c.SE, 1e-8)
	}
	return want
}

func TestTheProgramIsALocalFit(t *testing.T) {
	writeTracts(t)
	if stdout, _ := must(t, "fit svc in/*.csv --piece-size 0.008"+tractFlags); !strings.Contains(stdout, "side=south") {
		t.Error(stdout)
	}
	want := checkModel(t)

	const line = "predict m.moran in/*.csv --piece-size 0.008 --se --out predicted"
	must(t, line)
	parts := fixture.Must(filepath.Glob("predicted/b-*.csv"))
	if len(parts) < 3 || fixture.Err(os.Stat("predicted/"+doneFile)) != nil {
		t.Errorf("the parts are %q", parts)
	}
	d := fixture.Must(fixture.Must(table.Open(t.Context(), "all.csv")).Read(t.Context(), tractColumns))
	r := fixture.Must(want.Predict(t.Context(), d, &predict.Options{SE: true}))
	got := fixture.Must(fixture.Must(table.Open(t.Context(), "predicted")).Read(t.Context(), table.Columns{X: []string{"id", "pred", "se"}}))
	fixture.Near(t, "rows", float64(len(slices.Compact(slices.Sorted(slices.Values(got.X[0].Values))))), 506, 0)
	for k, id := range got.X[0].Values {
		fixture.Near(t, "mean", got.X[1].Values[k], r.Mean[int(id)], 1e-8)
		fixture.Near(t, "SE", got.X[2].Values[k], r.SE[int(id)], 1e-8)
	}
	if _, stderr, err := try(t, line); err == nil || !strings.Contains(stderr, "name an empty folder") {
		t.Errorf("predicting into a full folder: %v, %s", err, stderr)
	}
}

func TestHiddenFoldersAndIncompleteFilesAddNothing(t *testing.T) {
	writeTracts(t)
	fixture.Must(0, os.Mkdir("parts", 0o700))
	fixture.Must(0, os.Rename("in", "parts/in"))
	fixture.Must(0, os.CopyFS("parts/_temporary", os.DirFS("parts/in")))
	fixture.Must(0, os.WriteFile("parts/in/d.csv", []byte("id,v,rooms,lstat,side,x,y\n600,3,,5,west,1,1\n"), 0o600))
	must(t, "fit svc parts/*/*.csv --drop-incomplete"+tractFlags)
	checkModel(t)
	if _, stderr := must(t, "predict m.moran parts/*/*.csv --drop-incomplete --out predicted"); !strings.Contains(stderr, "d.csv has no complete row") {
		t.Error(stderr)
	}
}

func TestWorkThatFailsOnceIsDoneAgain(t *testing.T) {
	writeTracts(t)
	// The file is read for its levels, for the survey and for the sums. Each of those fails once.
	for _, reading := range []string{"1", "3", "5"} {
		fixture.Must(0, os.WriteFile("fail-"+reading, nil, 0o600))
	}
	must(t, "fit svc bucket://in/*.csv --staging bucket://staging"+tractFlags)
	checkModel(t)
	if left, workers := fixture.Must(filepath.Glob("fail-*")), fixture.Must(filepath.Glob("worker-*")); len(left) > 0 || len(workers) < 2 {
		t.Errorf("the failures %q never came, and the workers were %q", left, workers)
	}
}

func TestCompanionsComeWithAFile(t *testing.T) {
	formats := fixture.Must(filepath.Abs("../../../testdata/formats"))
	t.Chdir(t.TempDir())
	archive := fixture.Must(os.ReadFile(filepath.Join(formats, "layers.zip")))
	fixture.Must(0, os.CopyFS("in", fixture.Must(zip.NewReader(bytes.NewReader(archive), int64(len(archive))))))
	want, _ := must(t, "fit resf "+formats+"/columbus.parquet --y crime --rank 10")
	got, _ := must(t, "fit resf bucket://in/columbus.shp --y crime --rank 10")
	if got != want || !strings.Contains(got, "49") {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestTheUserIsTold(t *testing.T) {
	writeTracts(t)
	fixture.Must(0, os.WriteFile("in/d.csv", []byte("id,v,rooms,lstat,side,x,y\n1,3,6,5,east,330,4680\n2,3,,5,east,331,4680\n"), 0o600))
	for line, want := range map[string]string{
		"fit svc in/*.csv" + tractFlags:                      `line 3: "rooms" is missing: fill it in, or pass --drop-incomplete`,
		"fit svc in/*.csv --drop-incomplete" + tractFlags:    `1 of 508 rows lack "rooms"`,
		"fit svc in/a.csv" + tractFlags:                      `"side" is constant`,
		"fit svc in/*.tsv" + tractFlags:                      "no file matches",
		"fit svc in/a.csv in/b.csv" + tractFlags:             "in quotes",
		"fit svc all.csv --fine" + tractFlags:                "not every flag of moran applies",
		"fit svc all.csv --max-memory 0.0001" + tractFlags:   "raise --max-memory",
		"fit svc all.csv --runner flink" + tractFlags:        "name one in --staging",
		"fit svc all.csv" + tractFlags + " --save ./all.csv": "would be overwritten",
		"predict all.csv in/*.csv --out o":                   "all.csv",
	} {
		if _, stderr, _ := try(t, line); !regexp.MustCompile("moran-beam: .*" + regexp.QuoteMeta(want)).MatchString(stderr) {
			t.Errorf("%s: want %q in\n%s", line, want, stderr)
		}
	}
}

func TestFlagsAreKept(t *testing.T) { apicheck.Check(t, "flags.txt", apicheck.Flags(new(app).root())) }
