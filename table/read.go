package table

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/job"
)

// Read returns all the rows of the columns that c names.
func (f *File) Read(ctx context.Context, c Columns) (*moran.Data, error) {
	c, err := f.Resolve(ctx, c)
	if err != nil {
		return nil, err
	}
	b, err := f.newBuilder(c)
	if err != nil {
		return nil, err
	}
	if f.grid != nil && c.Missing == Keep { // so that the number of rows is known
		b.reserve(f.rows)
	}
	if err := b.read(ctx, b.columns(), func(*record, bool) error { return nil }); err != nil {
		return nil, err
	}
	if b.rows == 0 {
		return nil, b.errNoRows()
	}
	if err := b.checkSums(); err != nil {
		return nil, err
	}
	return &b.Data, nil
}

func (b *builder) errNoRows() error {
	if b.records == 0 {
		return job.Refuse(moran.ErrTooFew, "File", "%s has no complete rows", b.file.name)
	}
	return job.Refuse(moran.ErrTooFew, "File", "%s has no complete rows: %v", b.file.name, b.incomplete())
}

// Source returns the rows as a stream, which reads the file again at each pass. Give it columns from
// [File.Resolve], or a category will cost one more reading of the file at each pass.
func (f *File) Source(ctx context.Context, c Columns) moran.Source {
	return func(yield func(*moran.Data, error) bool) {
		c, err := f.Resolve(ctx, c)
		if err == nil {
			err = f.batches(ctx, c, nil, func(d *moran.Data) error {
				if !yield(d, nil) {
					return errStopScan
				}
				return nil
			})
		}
		if err != nil && !errors.Is(err, errStopScan) {
			yield(nil, err)
		}
	}
}

// A batch ends at batchRows records, or once the records that are being copied take batchBytes. Larger batches
// would spread the cost of each call over more rows, but take more memory.
const (
	batchRows  = 1 << 13
	batchBytes = 32 << 20
)

// keeper is shown each record before its batch is used.
type keeper interface {
	// wantsCells reports whether it needs those of every column.
	wantsCells() bool
	// hold returns how many bytes of the record it has kept.
	hold(r *record, used bool) (size int, err error)
}

// batches calls use with the rows of each run of records. The keeper may be nil.
func (f *File) batches(ctx context.Context, c Columns, keep keeper, use func(*moran.Data) error) error {
	b, err := f.newBuilder(c)
	if err != nil {
		return err
	}
	var wanted []int
	if keep == nil || !keep.wantsCells() {
		wanted = b.columns()
	}
	records, keptBytes := 0, 0
	err = b.read(ctx, wanted, func(r *record, used bool) error {
		if keep != nil {
			size, err := keep.hold(r, used)
			if err != nil {
				return outsideError{err}
			}
			keptBytes += size
		}
		records++
		if records < batchRows && keptBytes < batchBytes {
			return nil
		}
		if err := use(&b.Data); err != nil {
			return outsideError{err}
		}
		b.truncate(0)
		records, keptBytes = 0, 0
		return nil
	})
	if err != nil || records == 0 {
		return err
	}
	return use(&b.Data)
}

// Incomplete counts the rows of a file that lack a value.
type Incomplete struct {
	// Rows is the number of incomplete rows, and Of is the number of all rows.
	Rows, Of int
	// Columns holds the columns that have missing values. One of them may be "geometry".
	Columns []Gap
}

// Gap counts the missing values of one column.
type Gap struct {
	Name string
	Rows int
}

// String returns the counts, as in: 20 of 60 rows, which lack "region" (20).
func (n Incomplete) String() string {
	text := fmt.Sprintf("%d of %d rows", n.Rows, n.Of)
	var gaps []string
	for _, gap := range n.Columns {
		gaps = append(gaps, fmt.Sprintf("%q (%d)", gap.Name, gap.Rows))
	}
	if gaps == nil {
		return text
	}
	return text + ", which lack " + strings.Join(gaps, ", ")
}

// Incomplete counts the rows that [Drop] would leave out, in one pass over the file.
func (f *File) Incomplete(ctx context.Context, c Columns) (Incomplete, error) {
	c.Missing = Drop
	c, found, err := f.resolve(ctx, c) // If few rows are complete, a category may well have under two levels.
	if err != nil {
		return Incomplete{}, err
	}
	for _, name := range found {
		if len(c.Levels[name]) == 0 {
			c.Levels[name] = []string{""} // which no cell is, but which has the cells read as labels
		}
	}
	b, err := f.newBuilder(c)
	if err != nil {
		return Incomplete{}, err
	}
	err = b.read(ctx, b.columns(), func(*record, bool) error {
		b.truncate(0)
		return nil
	})
	if err != nil {
		return Incomplete{}, err
	}
	return b.incomplete(), nil
}
