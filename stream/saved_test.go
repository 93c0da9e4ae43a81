package stream_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/iotest"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/esf"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/modelfile/v1"
	"github.com/gomoran/moran/internal/modelfile/v2"
	"github.com/gomoran/moran/internal/modelfile/wire"
	"github.com/gomoran/moran/lowrank"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/sar"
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
	"sar": func(r io.Reader) (saver, error) { return sar.Load(r) }, "lowrank": func(r io.Reader) (saver, error) { return lowrank.Load(r) },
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
		fixture.Refused(t, fixture.Err(load(bytes.NewReader(seal(kind, v2.Version+1, nil)))), moran.ErrVersion, "newer")
		whole[len(whole)/2]++
		fixture.Refused(t, fixture.Err(load(bytes.NewReader(whole))), moran.ErrFormat, "corrupted")
	}
	contents := file[wire.HeaderSize:]
	fixture.Refused(t, with(seal("esf", v2.Version+1, contents)), moran.ErrVersion, "newer")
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
	header := wire.HeaderSize
	for _, name := range releases {
		again := bytesOf(fixture.Must(loaders[kindOf(name)](bytes.NewReader(released(name)))))
		samples = append(samples,
			sample{kindOf(name), 1, released(name)[header:], newRows(name)},
			sample{kindOf(name), v2.Version, again[header:], newRows(name)})
	}
	joint := fixture.Must(svc.Fit(f.Context(), withProcess(), nil, &svc.Options{Fine: true}))
	if !strings.Contains(joint.String(), "Short range in time") {
		f.Fatal("the model has no process in time")
	}
	samples = append(samples, sample{"svc", v2.Version, bytesOf(joint)[header:], withProcess()})
	columns := table.Columns{Y: "y", X: []string{"a", "roof"}, Levels: map[string][]string{"roof": {"tile", "tin"}}}
	samples = append(samples, sample{"columns", v2.Version, bytesOf(columns)[header:], nil})
	for k := range samples {
		for at := range uint32(fixture.Repeats(40)) {
			f.Add(uint8(k), at*at*8, uint64(math.MaxInt32)>>at, []byte{}, uint16(0))
		}
	}
	f.Fuzz(func(t *testing.T, k uint8, at uint32, word uint64, more []byte, repeats uint16) {
		s := samples[int(k)%len(samples)]
		place := int(at % uint32(len(s.contents)-8))
		more = bytes.Repeat(more, min(1+int(repeats), 1+1<<20/(1+len(more))))
		contents := slices.Concat(s.contents[:place], wire.Encode(word), more, s.contents[place+8:])
		loaded, err := loadFrugally(t, s.kind, s.version, contents)
		if err != nil {
			fixture.Refused(t, err, moran.ErrFormat)
		} else if m, ok := loaded.(model); ok && m.String() != "" {
			_, _ = m.Predict(t.Context(), s.rows, &predict.Options{SE: true, Parts: true, Quantiles: []float64{0.1}})
		}
	})
}

// withProcess returns a few rows that call for a short-range process, with all that it can hold.
func withProcess() *moran.Data {
	d := fixture.InTime(150, 8, 1)
	d.X = d.X[:1]
	d.Y = fixture.Field(d.Coords, 1.5, 0.08, 1)
	d.Groups = []moran.Factor{{Name: "kind", Labels: slices.Repeat([]string{"a", "b", "c"}, 50)}}
	d.Weight = slices.Repeat([]float64{1, 2}, 75)
	return d
}

// seal returns a file with the right checksums.
func seal(kind string, version uint32, contents []byte) []byte {
	return append(wire.File{Kind: kind, Version: version, Contents: contents}.Header(), contents...)
}

// loadFrugally gives some contents the right checksums, and fails the test if loading them takes memory
// out of proportion.
func loadFrugally(t *testing.T, kind string, version uint32, contents []byte) (s saver, err error) {
	file := seal(kind, version, contents)
	if used := fixture.Allocated(func() { s, err = loaders[kind](bytes.NewReader(file)) }); used > 1e6+200*len(contents) {
		t.Errorf("%d bytes took %d", len(contents), used)
	}
	return s, err
}

// Each has 20,000 eigenvalues and as many varying coefficients, and ends before their covariance.
func TestAModelTooLargeForItsFileIsRefused(t *testing.T) {
	onKnots := fixture.Unzipped("cases/saved-amplify/big.moran.gz")[wire.HeaderSize:]
	fixture.Refused(t, fixture.Err(loadFrugally(t, "svc", 1, onKnots)), moran.ErrFormat, "corrupted")

	const count = 20_000
	ones := slices.Repeat([]float64{1}, count)
	columns := slices.Repeat([]v1.Column{{Scale: 1}}, count)
	var fields []v1.Field
	var terms []v2.Term
	for column := range count {
		fields = append(fields, v1.Field{Column: column})
		terms = append(terms, v2.Term{Surface: &v2.Field{Column: column}})
	}
	onGraph := slices.Concat(
		wire.Encode(ones), wire.Encode([...]int{0, 1, 0}), // no warnings; a graph without names
		wire.Encode([]string{"1"}), wire.Encode(ones)[8:],
		wire.Encode(0), wire.Encode(columns), // no axes of time
		wire.Encode([...]int{1, 0, 0}), wire.Encode(fields), // a weight; no factors
		make([]byte, 8*count), // no curves, a plain response, and the start of the coefficients
	)
	fixture.Refused(t, fixture.Err(loadFrugally(t, "svc", 1, onGraph)), moran.ErrFormat, "beyond its end")

	record := v2.Model{Columns: columns, Terms: terms}
	record.Frame.Space.Basis = v1.Basis{Values: ones, Graph: &v1.Graph{IDs: []string{"1"}, Vectors: ones}}
	fixture.Refused(t, fixture.Err(loadFrugally(t, "svc", v2.Version, wire.Encode(record))), moran.ErrFormat, "does not match")
}

// The same for sums, with 3,000 varying coefficients and the inner products of one.
func TestSumsTooLargeForTheirFileAreRefused(t *testing.T) {
	d := fixture.Simulate(2000, 2, 1)
	b := fixture.Must(meigen.Nystrom(t.Context(), d.Coords, &meigen.Options{Rank: 100}))
	file := bytesOf(fixture.Must(stream.Compress(t.Context(), d.Batches(2000), b, nil)))
	record := fixture.Must(v2.LoadSums(bytes.NewReader(file)))
	for column := 2; column <= 3000; column++ {
		record.Products.Columns = append(record.Products.Columns, v1.Column{Name: fmt.Sprint(column), Scale: 1})
		record.Terms = append(record.Terms, v2.Term{Surface: &v2.Field{Column: column}})
	}
	fixture.Refused(t, fixture.Err(loadFrugally(t, "sums", v2.Version, wire.Encode(record))), moran.ErrFormat, "does not match")
}

// Sums that the first release saved still take in new rows, and merge with themselves after another save.
func TestReleasedSumsMerge(t *testing.T) {
	old := fixture.Must(stream.LoadSums(bytes.NewReader(released("sums"))))
	more := fixture.Must(old.Plan().Compress(t.Context(), savedRows().Batches(100), nil))
	again := fixture.Must(stream.LoadSums(bytes.NewReader(bytesOf(more))))
	if both := fixture.Must(old.Merge(again)); both.Len() != 2*old.Len() {
		t.Errorf("%d rows", both.Len())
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
