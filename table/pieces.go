package table

import (
	"bytes"
	"context"
	"io"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/encodings"
	"github.com/gomoran/moran/internal/sys/job"
)

// Piece is a run of a file's rows, which can be read without the others. The zero Piece is the whole file.
type Piece struct {
	Start, End int64 // bytes of a CSV file, or row groups of a Parquet file
	Before     int   // the lines or rows that come earlier, so that a message can name the right one
}

// splittable is a format that can start to read in the middle of a file.
type splittable interface {
	// split returns pieces of about so many bytes, which together have each row once.
	split(ctx context.Context, c contents, size int64) ([]Piece, error)
	// scanPiece is like scan, for one of those.
	scanPiece(c contents, p Piece, wanted []int, visit func(*record) error) error
}

// Split cuts a file into pieces of about so many bytes, for [OpenOptions]. Parquet is cut between its row groups. CSV takes a
// quick pass, to find the line ends that are not in quotes. Any other format is one piece, and so is CSV that is compressed or in UTF-16.
func (f *File) Split(ctx context.Context, size int64) (pieces []Piece, err error) {
	if size <= 0 {
		return nil, job.Refuse(moran.ErrRange, "size", "a piece is to have %d bytes: give a positive number", size)
	}
	err = f.withContents(func(c contents) (err error) {
		if format, ok := f.format.(splittable); ok && c.Size() > size && !f.isUnzipped {
			pieces, err = format.split(ctx, c, size)
		}
		return err
	})
	if err == nil && len(pieces) < 2 {
		pieces = []Piece{{}}
	}
	return pieces, err
}

// scanPiece visits the records of one piece.
func (f *File) scanPiece(ctx context.Context, c contents, p Piece, wanted []int, visit func(*record) error) error {
	if p == (Piece{}) {
		return f.format.scan(ctx, c, wanted, visit)
	}
	format, ok := f.format.(splittable)
	if !ok || p.Start < 0 || p.End <= p.Start || p.Before < 0 {
		return errNoPiece()
	}
	return format.scanPiece(c, p, wanted, visit)
}

func errNoPiece() error {
	return job.Refuse(moran.ErrMismatch, "Piece", "it has no such piece, or has changed since it was split: split it again")
}

func (d *delimited) split(ctx context.Context, c contents, size int64) (pieces []Piece, err error) {
	head := make([]byte, min(headBytes, c.Size()))
	if _, err := c.ReadAt(head, 0); err != nil {
		return nil, err
	}
	if !encodings.HasPlainLines(head) {
		return nil, nil
	}
	// Quotes, delimiters and line ends are the same bytes before decoding as after it.
	t := newTokenizer(c, d.delimiter)
	var next Piece
	for err == nil {
		if t.lines.Offset-next.Start >= size && t.lines.Number > d.headerLine && t.lines.Offset < c.Size() {
			next.End = t.lines.Offset
			pieces = append(pieces, next)
			next = Piece{Start: next.End, Before: t.lines.Number}
			if ctx.Err() != nil {
				return nil, outsideError{ctx.Err()}
			}
		}
		err = t.skip(t.lines.Number >= d.headerLine-1)
	}
	next.End = c.Size()
	return append(pieces, next), ignoreEOF(err)
}

// skip passes over a line, and any more that its quotes run on to. A line that is not CSV, as a title is not, stands alone.
func (t *tokenizer) skip(isCSV bool) error {
	line, err := t.lines.Next()
	if err != nil || !isCSV || bytes.IndexByte(line, '"') < 0 {
		return err
	}
	t.number = t.lines.Number
	t.cells = t.cells[:0]
	if t.number == 1 {
		line = bytes.TrimPrefix(line, []byte("\ufeff"))
	}
	if t.delimiter == aligned {
		return t.splitAligned(line)
	}
	return t.unquote(line)
}

func (d *delimited) scanPiece(c contents, p Piece, _ []int, visit func(*record) error) error {
	endsLine := func(at int64) bool {
		var last [1]byte
		_, err := c.ReadAt(last[:], at-1)
		return at == 0 || at == c.Size() || err == nil && last[0] == '\n'
	}
	if !endsLine(p.Start) || !endsLine(p.End) {
		return errNoPiece()
	}
	t := newTokenizer(encodings.DecodePlain(io.NewSectionReader(c, p.Start, p.End-p.Start)), d.delimiter)
	t.lines.Number = p.Before
	return d.visitRows(t, visit)
}

func (p columnar) split(ctx context.Context, c contents, size int64) (pieces []Piece, _ error) {
	if ctx.Err() != nil {
		return nil, outsideError{ctx.Err()}
	}
	rowsWanted := float64(p.Rows) * float64(size) / float64(c.Size())
	var next Piece
	rows := 0
	groups := p.GroupRows()
	for k, own := range groups {
		rows += own
		if float64(rows-next.Before) >= rowsWanted || k == len(groups)-1 {
			next.End = int64(k + 1)
			pieces = append(pieces, next)
			next = Piece{Start: next.End, Before: rows}
		}
	}
	return pieces, nil
}

func (p columnar) scanPiece(c contents, piece Piece, wanted []int, visit func(*record) error) error {
	if piece.End > int64(len(p.GroupRows())) {
		return errNoPiece()
	}
	return columnar{p.Groups(int(piece.Start), int(piece.End))}.visitRows(c, piece.Before, wanted, visit)
}
