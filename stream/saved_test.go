package stream_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"math"
	"os"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/iotest"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/esf"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/saved"
	"github.com/gomoran/moran/internal/store"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/stream"
	"github.com/gomoran/moran/svc"
	"github.com/gomoran/moran/table"
	"github.com/gomoran/moran/weights"
)

type saver interface{ Save(io.Writer) error }

type model interface {
	saver
	fixture.Predictor
	Warnings() []string
	String() string
}

var loaders = map[string]func(io.Reader) (saver, error){
	"esf": func(r io.Reader) (saver, error) { return esf.Load(r) }, "resf": func(r io.Reader) (saver, error) { return resf.Load(r) },
	"svc": func(r io.Reader) (saver, error) { return svc.Load(r) }, "sums": func(r io.Reader) (saver, error) { return stream.LoadSums(r) },
	"plan": func(r io.Reader) (saver, error) { return stream.LoadPlan(r) }, "survey": func(r io.Reader) (saver, error) { return stream.LoadSurvey(r) },
	"columns": func(r io.Reader) (saver, error) { return table.LoadColumns(r) },
}

func bytesOf(s saver) []byte {
	var file bytes.Buffer
	if err := s.Save(&file); err != nil {
		panic(err)
	}
	return file.Bytes()
}

func TestALoadedModelHasTheSameBits(t *testing.T) {
	d, test := fixture.Split(rich(1200), 20)
	plain := &moran.Data{Y: d.Y, X: d.X, Coords: d.Coords}
	for i := range d.Len() {
		plain.Coords.Site = append(plain.Coords.Site, string(rune('A'+i%50)))
	}
	test.Coords.Site = plain.Coords.Site[:test.Len()]
	test.Groups[0].Labels[0] = "new"
	onGraph := fixture.Must(meigen.FromWeights(t.Context(), fixture.Must(weights.KNN(plain.Coords, 4)), nil))
	knots := fixture.Must(meigen.Nystrom(t.Context(), d.Coords, &meigen.Options{Rank: 20, Kernel: meigen.Gaussian}))
	for name, m := range map[string]model{
		"esf on sites":    fixture.Must(esf.Fit(t.Context(), plain, nil, nil)),
		"resf on a graph": fixture.Must(resf.Fit(t.Context(), plain, onGraph, nil)),
		"svc":             fixture.Must(svc.Fit(t.Context(), d, knots, &svc.Options{NVC: moran.NVC{SelectAll: true}, Calibrated: true})),
	} {
		// Two files in a row, a byte at a time.
		r := iotest.OneByteReader(bytes.NewReader(slices.Repeat(bytesOf(m), 2)))
		load := loaders[strings.Fields(name)[0]]
		fixture.Must(load(r))
		back := fixture.Must(load(r)).(model)
		o := &predict.Options{SE: true, Parts: true, Quantiles: []float64{0.2}, Areas: test.Groups[0].Labels}
		want := fixture.Must(m.Predict(t.Context(), test, o))
		var wg sync.WaitGroup
		for range 3 {
			wg.Go(func() {
				if got, err := back.Predict(t.Context(), test, o); err != nil || !reflect.DeepEqual(got, want) || !bytes.Equal(bytesOf(back), bytesOf(m)) {
					t.Errorf("%s predicts or saves other bits: %v", name, err)
				}
			})
		}
		wg.Wait()
		if !slices.Equal(fixture.Figures(back, test), fixture.Figures(m, test)) || name != "svc" && back.String() != m.String() {
			t.Errorf("%s came back as\n%v", name, back)
		}
	}
}

func TestFilesDoNotGrowWithTheRows(t *testing.T) {
	var sizes []int
	for _, n := range []int{500, 5000} {
		d := fixture.Simulate(n, 2, 1)
		b := fixture.Must(meigen.Nystrom(t.Context(), d.Coords, &meigen.Options{Rank: 10}))
		sizes = append(sizes, len(bytesOf(fixture.Must(resf.Fit(t.Context(), d, b, nil))))+len(bytesOf(fixture.Must(stream.Compress(t.Context(), d.Batches(n), b, nil)))))
	}
	if sizes[0] != sizes[1] {
		t.Error(sizes)
	}
}

// The names of the released files start with their kinds. svc_fine has a warp, time and a short-range part.
var releases = []string{"esf", "resf", "svc", "sums", "plan", "survey", "svc_fine", "resf_counts"}

func kindOf(name string) string { return strings.Split(name, "_")[0] }

func released(name string) []byte {
	return fixture.Must(os.ReadFile(fixture.Path("saved/1_" + name + ".moran")))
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

// Every release must open these files, which are never to be written again.
func TestReleasedFilesOpen(t *testing.T) {
	var want map[string][]float64
	if err := json.Unmarshal(fixture.Must(os.ReadFile(fixture.Path("saved/1.json"))), &want); err != nil {
		t.Fatal(err)
	}
	for _, name := range releases {
		got := fixture.Figures(fixture.Must(complete(t.Context(), fixture.Must(loaders[kindOf(name)](bytes.NewReader(released(name)))))), newRows(name))
		if !floats.EqualApprox(got, want[name], 1e-6) {
			t.Errorf("%s:\n got %v\nwant %v", name, got, want[name])
		}
	}
}

func TestDamagedFilesAreRefused(t *testing.T) {
	file := released("esf")
	with := func(data []byte) error {
		m, err := esf.Load(bytes.NewReader(data))
		if m != nil {
			t.Fatal("a damaged file gave a model")
		}
		return err
	}
	for i := range file {
		fixture.Refused(t, with(file[:i]), moran.ErrFormat, "truncated")
		flipped := slices.Clone(file)
		flipped[i] ^= 1 << (i % 8)
		fixture.Refused(t, with(flipped), moran.ErrFormat, "corrupted")
	}
	for _, name := range releases {
		kind := kindOf(name)
		whole := released(name)
		load := loaders[kind]
		fixture.Refused(t, fixture.Err(load(bytes.NewReader(whole[:len(whole)-1]))), moran.ErrFormat, "truncated")
		fixture.Refused(t, fixture.Err(load(bytes.NewReader(saved.Seal(kind, saved.Version+1, nil)))), moran.ErrVersion, "newer")
		whole[len(whole)/2]++
		fixture.Refused(t, fixture.Err(load(bytes.NewReader(whole))), moran.ErrFormat, "corrupted")
	}
	contents := file[len(saved.Seal("", 1, nil)):]
	fixture.Refused(t, with(append(saved.Seal("esf", saved.Version+1, contents), contents...)), moran.ErrVersion, "newer")
	fixture.Refused(t, with(released("svc")), moran.ErrMismatch, `"svc"`)
	fixture.Refused(t, fixture.Err(esf.Load(iotest.ErrReader(io.ErrClosedPipe))), io.ErrClosedPipe)
	fixture.Refused(t, new(esf.Model).Save(io.Discard), moran.ErrTooFew, "never fitted")
	reader, writer := io.Pipe()
	fixture.Refused(t, errors.Join(reader.Close(), fixture.Must(esf.Load(bytes.NewReader(file))).Save(writer)), io.ErrClosedPipe)
}

// The checksums are made right, so that the fuzzer reaches what lies behind them. Each run changes one
// word of a file in either version, and then puts its own bytes in there, many times over.
func FuzzLoad(f *testing.F) {
	type sample struct {
		kind     string
		version  uint32
		contents []byte
		rows     *moran.Data
	}
	var samples []sample
	header := len(saved.Seal("", 1, nil))
	for _, name := range releases {
		again := bytesOf(fixture.Must(loaders[kindOf(name)](bytes.NewReader(released(name)))))
		samples = append(samples,
			sample{kindOf(name), 1, released(name)[header:], newRows(name)},
			sample{kindOf(name), saved.Version, again[header:], newRows(name)})
	}
	columns := table.Columns{Y: "y", X: []string{"a", "roof"}, Levels: map[string][]string{"roof": {"tile", "tin"}}}
	samples = append(samples, sample{"columns", saved.Version, bytesOf(columns)[header:], nil})
	for k := range samples {
		for at := range uint32(fixture.Repeats(40)) {
			f.Add(uint8(k), at*at*8, uint64(math.MaxInt32)>>at, []byte{}, uint16(0))
		}
	}
	f.Fuzz(func(t *testing.T, k uint8, at uint32, word uint64, more []byte, repeats uint16) {
		s := samples[int(k)%len(samples)]
		place := int(at % uint32(len(s.contents)-8))
		more = bytes.Repeat(more, min(1+int(repeats), 1+1<<20/(1+len(more))))
		contents := slices.Concat(s.contents[:place], store.Encode(func(c *store.Codec) { c.Word(&word) }), more, s.contents[place+8:])
		loaded, err := loadFrugally(t, s.kind, s.version, contents)
		if err != nil {
			fixture.Refused(t, err, moran.ErrFormat)
		} else if m, ok := loaded.(model); ok && m.String() != "" {
			_, _ = m.Predict(t.Context(), s.rows, &predict.Options{SE: true, Parts: true, Quantiles: []float64{0.1}})
		}
	})
}

// loadFrugally gives some contents the right checksums, and fails the test if loading them takes memory
// out of proportion.
func loadFrugally(t *testing.T, kind string, version uint32, contents []byte) (s saver, err error) {
	file := append(saved.Seal(kind, version, contents), contents...)
	if used := fixture.Allocated(func() { s, err = loaders[kind](bytes.NewReader(file)) }); used > 1e6+200*len(contents) {
		t.Errorf("%d bytes took %d", len(contents), used)
	}
	return s, err
}

// Each has 20,000 eigenvalues and as many varying coefficients, and ends before their covariance.
func TestAModelTooLargeForItsFileIsRefused(t *testing.T) {
	onKnots := fixture.Unzipped("cases/saved-amplify/big.moran.gz")[len(saved.Seal("", 1, nil)):]
	fixture.Refused(t, fixture.Err(loadFrugally(t, "svc", 1, onKnots)), moran.ErrFormat, "corrupted")

	const count = 20_000
	onGraph := store.Encode(func(c *store.Codec) {
		words := func(words ...uint64) {
			for k := range words {
				c.Word(&words[k])
			}
		}
		ones := slices.Repeat([]float64{1}, count)
		c.FloatList(&ones)
		words(0, 1, 0) // no warnings; a graph without names
		c.Texts(&[]string{"1"})
		c.Floats(&ones, count)
		words(0, count) // no axes of time; the columns
		for range count {
			words(0)
			c.Floats(&ones, 4)
		}
		words(1, 0, 0, count) // a weight; no factors; the fields
		for column := range uint64(count) {
			words(0, column)
		}
	})
	fixture.Refused(t, fixture.Err(loadFrugally(t, "svc", 1, onGraph)), moran.ErrFormat, "beyond its end")
}

// The same for sums, whose terms follow from their plan.
func TestSumsTooLargeForTheirFileAreRefused(t *testing.T) {
	const covariates = 3000
	d := fixture.Simulate(2000, 1, 1)
	b := fixture.Must(meigen.Nystrom(t.Context(), d.Coords, &meigen.Options{Rank: 100}))
	d.X = []moran.Column{{Name: "the only one", Values: d.Y}}
	file := bytesOf(fixture.Must(stream.Compress(t.Context(), d.Batches(2000), b, nil)))[len(saved.Seal("", 1, nil)):]

	// Its name stands in the plan's list, and then at the head of a column of four numbers.
	name := store.Encode(func(c *store.Codec) { c.Text(&d.X[0].Name) })
	parts := bytes.Split(file, name)
	count := uint64(covariates)
	contents := slices.Concat(
		parts[0][:len(parts[0])-8], store.Encode(func(c *store.Codec) { c.Word(&count) }), bytes.Repeat(name, covariates),
		parts[1], bytes.Repeat(slices.Concat(name, parts[2][:32]), covariates),
		parts[2][32:32+9+32], bytes.Repeat(parts[2][8:16], covariates+2))
	used := fixture.Allocated(func() {
		fixture.Refused(t, fixture.Err(loadFrugally(t, "sums", saved.Version, contents)), moran.ErrFormat, "beyond its end")
	})
	if used > 20*len(contents) {
		t.Errorf("%d bytes took %d", len(contents), used)
	}
}

func BenchmarkOnePoint(b *testing.B) {
	d := fixture.Simulate(20_000, 3, 1)
	m := reload(fixture.Must(resf.Fit(b.Context(), d, nil, nil)), resf.Load)
	point := fixture.Must(d.Subset([]int{0}))
	b.ResetTimer()
	b.RunParallel(func(pb *testing.PB) {
		for pb.Next() {
			fixture.Must(m.Predict(b.Context(), point, &predict.Options{SE: true}))
		}
	})
}
