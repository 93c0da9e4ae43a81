package batch

import (
	"cmp"
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/job"
)

// Chunks hands on the rows of a fit, checked and with their columns in the header's order. If that
// is not known, the first batch sets it. Chunks have one size, so the batches' sizes change no bit.
// Each overwrites the last.
func Chunks(j *job.Job, src moran.Source, h *Header, use func(chunk *moran.Data, t Tally) error) error {
	var chunk *moran.Data
	done := 0
	flush := func() error {
		n := len(chunk.Y)
		err := Locate(use(chunk, tally(chunk)), done)
		numbers, labels := fields(chunk)
		for _, x := range numbers {
			*x = (*x)[:0]
		}
		for _, x := range labels {
			*x = (*x)[:0]
		}
		done += n
		return err
	}
	err := Each(j, src, func(d *moran.Data, first int) error {
		d, err := h.arrange(d)
		if err != nil {
			return Locate(err, first)
		}
		if chunk == nil {
			chunk = h.Data()
		}
		chunk.Coords.CRS = h.CRS
		size := chunkRows(d)
		for lo := 0; lo < len(d.Y) && err == nil; {
			hi := min(len(d.Y), lo+size-len(chunk.Y))
			if rows := len(chunk.Y) + hi - lo; rows > cap(chunk.Y) {
				reserve(chunk, d, min(size, growth*rows))
			}
			extend(chunk, d, lo, hi)
			if len(chunk.Y) == size {
				err = flush()
			}
			lo = hi
		}
		return err
	})
	if err != nil || chunk == nil || len(chunk.Y) == 0 {
		return err
	}
	return flush()
}

// growth is the factor by which a chunk's storage grows. That of append is so small that the copies take a tenth of a pass.
const growth = 4

// reserve gives a chunk room for so many rows, in each column that a batch has.
func reserve(chunk, d *moran.Data, rows int) {
	toNumbers, toLabels := fields(chunk)
	numbers, labels := fields(d)
	reserveRows(toNumbers, numbers, rows)
	reserveRows(toLabels, labels, rows)
}

func reserveRows[T any](to, from []*[]T, rows int) {
	for k, x := range from {
		if len(*x) > 0 {
			*to[k] = append(make([]T, 0, rows), *to[k]...)
		}
	}
}

// chunkRows returns the size of the chunks for data with these columns.
func chunkRows(d *moran.Data) int {
	const (
		words     = 6 << 20 // 48 MB of rows
		leastRows = 1 << 12 // fewer would not repay merging their inner products
		mostRows  = 1 << 19 // more make the cells no cheaper
	)
	wordsPerRow := len(d.X) + 2*len(d.Groups) + 4 // a label takes two; then y, a weight and two coordinates
	return max(leastRows, min(mostRows, words/wordsPerRow))
}

// arrange checks a batch, and puts its columns in order.
func (h *Header) arrange(d *moran.Data) (*moran.Data, error) {
	if err := linear.CheckResponse(d); err != nil {
		return nil, err
	}
	own := headerOf(d)
	if !h.Known {
		*h = own
	}
	if err := h.Check(own, false); err != nil {
		return nil, err
	}
	h.CRS = cmp.Or(h.CRS, own.CRS)
	out := *d
	out.X, _ = linear.Named(d.X, h.Covariates, "", "", linear.ColumnName) // the check found them all
	out.Groups, _ = linear.Named(d.Groups, h.Groups, "", "", linear.FactorName)
	out.Coords.Time, _ = linear.Named(d.Coords.Time, h.Times, "", "", linear.ColumnName)
	return &out, nil
}

// fields returns every column of the data.
func fields(d *moran.Data) (numbers []*[]float64, labels []*[]string) {
	numbers = []*[]float64{&d.Y, &d.Coords.X, &d.Coords.Y, &d.Weight, &d.Offset}
	labels = []*[]string{&d.Coords.Site}
	for j := range d.X {
		numbers = append(numbers, &d.X[j].Values)
	}
	for j := range d.Coords.Time {
		numbers = append(numbers, &d.Coords.Time[j].Values)
	}
	for j := range d.Groups {
		labels = append(labels, &d.Groups[j].Labels)
	}
	return numbers, labels
}

func extend(chunk, d *moran.Data, lo, hi int) {
	toNumbers, toLabels := fields(chunk)
	numbers, labels := fields(d)
	appendRows(toNumbers, numbers, lo, hi)
	appendRows(toLabels, labels, lo, hi)
}

// Append adds the rows of a batch to some data with the same columns, and returns them. They may be nil at first.
func Append(to, d *moran.Data) *moran.Data {
	if to == nil {
		to = headerOf(d).Data()
	}
	extend(to, d, 0, d.Len())
	return to
}

func appendRows[T any](to, from []*[]T, lo, hi int) {
	for k, x := range from {
		if len(*x) > 0 {
			*to[k] = append(*to[k], (*x)[lo:hi]...)
		}
	}
}

// tally hashes every value of each row.
func tally(d *moran.Data) Tally {
	const fnvPrime = 0x100000001b3 // of the FNV-1a hash
	numbers, labels := fields(d)
	hashes := slices.Repeat([]uint64{1}, len(d.Y))
	t := Tally{Rows: len(d.Y)}
	for _, x := range numbers {
		for i, v := range *x {
			hashes[i] = spatial.Mix(hashes[i] + math.Float64bits(v))
		}
	}
	for _, x := range labels {
		for i, label := range *x {
			for k := range len(label) {
				hashes[i] = (hashes[i] ^ uint64(label[k])) * fnvPrime
			}
			hashes[i] = spatial.Mix(hashes[i])
		}
	}
	for _, h := range hashes {
		t.Hash += h
	}
	return t
}
