// Package batch reads a source: it checks the batches against each other, cuts the rows into
// chunks of one size, and keeps a tally by which two passes can be compared.
package batch

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/crs"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/job"
)

// Each hands on the batches that have rows, each with the index of its first.
func Each(j *job.Job, src moran.Source, use func(d *moran.Data, first int) error) error {
	if src == nil {
		return job.Refuse(moran.ErrMissing, "Source", "the source is nil")
	}
	rows := 0
	for d, err := range src {
		if j.Err() != nil {
			break
		}
		if err != nil {
			return fmt.Errorf("moran: the source failed after %d rows: %w", rows, err)
		}
		if n := d.Len(); n > 0 {
			if err := use(d, rows); err != nil {
				return err
			}
			rows += n
		}
	}
	return j.Err()
}

// Locate makes an error about a batch count its rows from the start of the source.
func Locate(err error, first int) error {
	var input *moran.InputError
	if !errors.As(err, &input) || first == 0 {
		return err
	}
	moved := *input
	place := func(i int) string { return fmt.Sprintf("row %d (index %d)", i+1, i) }
	moved.Message = strings.Replace(input.Message, place(input.Row), place(first+input.Row), 1)
	if moved.Message == input.Message {
		moved.Message += fmt.Sprintf(" (in the batch that starts at row %d)", first+1)
	}
	if input.Row >= 0 {
		moved.Row += first
	}
	return &moved
}

// Header is the columns that every batch must have.
type Header struct {
	Known                                       bool
	Covariates, Groups, Times                   []string
	Weighted, Placed, LonLat, Labelled, Exposed bool
	CRS                                         string // the first that any batch names
}

func headerOf(d *moran.Data) Header {
	return Header{
		Known:      true,
		Covariates: linear.Names(d.X, linear.ColumnName),
		Groups:     linear.Names(d.Groups, linear.FactorName),
		Times:      linear.Names(d.Coords.Time, linear.ColumnName),
		Weighted:   len(d.Weight) > 0,
		Placed:     len(d.Coords.X) > 0,
		LonLat:     d.Coords.LonLat,
		Labelled:   len(d.Coords.Site) > 0,
		Exposed:    len(d.Offset) > 0,
		CRS:        crs.Short(d.Coords.CRS),
	}
}

// String lists the columns.
func (h Header) String() string {
	return fmt.Sprintf("the covariates %s, the groups %s and the times %s (Weight: %t, Offset: %t, coordinates: %t, LonLat: %t, Site: %t)",
		linear.List(h.Covariates), linear.List(h.Groups), linear.List(h.Times), h.Weighted, h.Exposed, h.Placed, h.LonLat, h.Labelled)
}

// Check refuses another header. The order of the columns counts only if asked.
func (h Header) Check(other Header, inOrder bool) error {
	same := func(a, b []string) bool {
		return slices.Equal(a, b) || !inOrder && slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
	}
	if crs.Differ(h.CRS, other.CRS) {
		return job.Refuse(moran.ErrMismatch, "Coords.CRS",
			"some rows are in the reference system %s, but others in %s: reproject them to one", h.CRS, other.CRS)
	}
	if same(h.Covariates, other.Covariates) && same(h.Groups, other.Groups) && same(h.Times, other.Times) && h.Exposed == other.Exposed &&
		h.Weighted == other.Weighted && h.Placed == other.Placed && h.LonLat == other.LonLat && h.Labelled == other.Labelled {
		return nil
	}
	return job.Refuse(moran.ErrMismatch, "Source", "some rows have %v, but others %v: give all the same columns", h, other)
}

// Data returns the columns, with no rows.
func (h Header) Data() *moran.Data {
	d := &moran.Data{Coords: moran.Coords{LonLat: h.LonLat, CRS: h.CRS}}
	for _, name := range h.Covariates {
		d.X = append(d.X, moran.Column{Name: name})
	}
	for _, name := range h.Times {
		d.Coords.Time = append(d.Coords.Time, moran.Column{Name: name})
	}
	for _, name := range h.Groups {
		d.Groups = append(d.Groups, moran.Factor{Name: name})
	}
	return d
}

// Tally counts rows, and sums their hashes, so that their order does not matter.
type Tally struct {
	Rows int
	Hash uint64
}

// Plus returns the tally of both.
func (t Tally) Plus(other Tally) Tally { return Tally{t.Rows + other.Rows, t.Hash + other.Hash} }

// Check refuses a later pass that found other rows.
func (t Tally) Check(later Tally) error {
	if t == later {
		return nil
	}
	found := fmt.Sprint(later.Rows)
	if later.Rows == t.Rows {
		found = "as many with other values"
	}
	return job.Refuse(moran.ErrMismatch, "Source",
		"the source changed between passes: it had %d rows, and then %s; it must yield the same rows each time", t.Rows, found)
}
