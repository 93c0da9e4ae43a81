package table

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/job"
)

// Extend copies the file's rows to w, each with more columns, in one pass. The function more is given the rows a
// batch at a time, and must return columns of the same names for each batch. A row that is dropped stays in the
// copy, with the new columns empty. If a new column takes the name of one of the file's, the file's column gets
// "input_" before its name.
//
// Cells keep their text, except that decimal commas become points. In a long file it takes one more pass to tell
// which commas are decimal, or which columns can be numbers in the formats that have types. A GeoTIFF gets only the new
// columns, as its bands. Its rows must be a raster's, or lie on a regular grid, and in that case they are all held in memory.
func (f *File) Extend(
	ctx context.Context, w io.Writer, format Format, c Columns, more func(*moran.Data) ([]moran.Column, error),
) error {
	c, err := f.Resolve(ctx, c)
	err = cmp.Or(err, f.checkOpens())
	if err != nil {
		return err
	}
	if more == nil {
		return job.Refuse(moran.ErrMissing, "more", "the function that gives more columns is nil")
	}
	s, err := newSink(ctx, w, format, newOrigin(f, &c))
	if err != nil {
		return err
	}
	defer s.close()
	e := extender{ctx: ctx, file: f, sink: s, more: more}
	if err := f.batches(ctx, c, &e, e.writeBatch); err != nil {
		return err
	}
	if !e.started {
		return job.Refuse(moran.ErrTooFew, "File", "%s has no complete rows", f.name)
	}
	return s.finish()
}

// extender holds the state of [File.Extend] between batches.
type extender struct {
	ctx  context.Context
	file *File
	sink sink
	more func(*moran.Data) ([]moran.Column, error)

	started bool
	pending []pendingRow
	columns []moran.Column // the new columns of the last batch that had any rows
	names   []string       // the names of the new columns, or nil until they are known
}

// pendingRow is a row of the input that waits for its new columns.
type pendingRow struct {
	preparedRow
	used  bool // it is in the batch's data, and was not dropped
	count int  // of the rows in a run that have nothing to copy, as the pixels of a GeoTIFF have not
}

func (e *extender) wantsCells() bool {
	_, isRaster := e.sink.(*rasterSink)
	return !isRaster
}

// hold keeps what is copied of a record, and returns its size.
func (e *extender) hold(r *record, used bool) (size int, err error) {
	row, err := e.sink.prepare(e.ctx, r)
	if input := new(moran.InputError); errors.As(err, &input) && !strings.HasPrefix(input.Message, e.file.name) {
		err = e.file.named(input)
	}
	if last := len(e.pending) - 1; last >= 0 && row.size == 0 && e.pending[last].size == 0 && e.pending[last].used == used {
		e.pending[last].count++
	} else {
		e.pending = append(e.pending, pendingRow{row, used, 1})
	}
	return row.size, err
}

// writeBatch gets the new columns for a batch, and writes all the pending rows.
func (e *extender) writeBatch(d *moran.Data) (err error) {
	if d.Len() == 0 && e.names == nil {
		return nil // the new columns are not known yet, so the dropped rows must wait for a later batch
	}
	if d.Len() > 0 {
		e.columns, err = e.more(d)
		if err != nil {
			return err
		}
		e.names, err = checkNewColumns(e.columns, e.names, d.Len())
		if err != nil {
			return err
		}
	}
	if !e.started {
		e.started = true
		err = e.sink.start(e.ctx, e.names)
	}
	next := 0
	for _, row := range e.pending {
		for k := 0; k < row.count && err == nil; k++ {
			i := droppedRow
			if row.used {
				i = next
				next++
			}
			err = e.sink.write(row.preparedRow, d.Coords, e.columns, i)
		}
	}
	e.pending = e.pending[:0]
	return err
}

// checkNewColumns returns the names of a batch's new columns, which are never nil. It refuses columns that lack a
// value for each row, or whose names differ from those of the batch before.
func checkNewColumns(columns []moran.Column, before []string, rows int) (names []string, err error) {
	names = []string{}
	for _, c := range columns {
		names = append(names, c.Name)
		if len(c.Values) != rows {
			return nil, job.Refuse(moran.ErrLength, c.Name,
				"the new column %q has %d values for %d rows", c.Name, len(c.Values), rows)
		}
	}
	if before != nil && !slices.Equal(names, before) {
		return nil, job.Refuse(moran.ErrMismatch, "more", "the new columns were %q, and then %q", before, names)
	}
	return names, nil
}
