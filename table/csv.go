package table

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math/bits"

	"github.com/gomoran/moran/internal/text"
)

// delimited is the layout of a CSV file.
type delimited struct {
	delimiter byte
	header    int // its line
	width     int
}

func (*delimited) unit() string { return "line" }

func (d *delimited) scan(c contents, visit func(*record) error) error {
	plain, err := text.Decode(c)
	if err != nil {
		return err
	}
	t := newTokenizer(plain, d.delimiter)
	for t.line < d.header-1 && err == nil { // a title need not be valid CSV
		_, err = t.readLine()
	}
	for err == nil {
		if err = t.next(); err != nil || t.number == d.header || blank(t.cells) {
			continue
		}
		if len(t.cells) < d.width || !blank(t.cells[d.width:]) {
			return malformed("line %d has %d cells, but the table has %d columns: the file is cut short, or a cell with %q needs quotes",
				t.number, len(t.cells), d.width, d.delimiter)
		}
		t.cells = t.cells[:d.width]
		if err := visit(&t.record); err != nil {
			return err
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func blank(cells [][]byte) bool {
	for _, cell := range cells {
		if len(cell) > 0 {
			return false
		}
	}
	return true
}

// tokenizer cuts lines into cells, without their quotes or the spaces around them.
type tokenizer struct {
	record
	in        *bufio.Reader
	delimiter byte
	line      int
	long      []byte // a line that the buffer cannot hold
	unquoted  []byte
	ends      []int
}

func newTokenizer(r io.Reader, delimiter byte) *tokenizer {
	return &tokenizer{in: bufio.NewReaderSize(r, 1<<18), delimiter: delimiter}
}

// maxRecord keeps a stray quote from taking the whole of a large file into memory.
const maxRecord = 1 << 26

// readLine returns one without its end, which the last may lack.
func (t *tokenizer) readLine() ([]byte, error) {
	line, err := t.in.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		for t.long = append(t.long[:0], line...); errors.Is(err, bufio.ErrBufferFull) && len(t.long) < maxRecord; t.long = append(t.long, line...) {
			line, err = t.in.ReadSlice('\n')
		}
		line = t.long
	}
	switch t.line++; {
	case err == nil:
		return line[:len(line)-1], nil
	case errors.Is(err, bufio.ErrBufferFull):
		return nil, malformed("line %d is over %d bytes long", t.line, maxRecord)
	case errors.Is(err, io.EOF) && len(line) > 0:
		return bytes.TrimSuffix(line, []byte{0x1a}), nil // DOS's end of file
	}
	return nil, err
}

func (t *tokenizer) next() error {
	line, err := t.readLine()
	if t.number, t.cells = t.line, t.cells[:0]; err != nil {
		return err
	}
	if bytes.IndexByte(line, '"') >= 0 {
		return t.unquote(line)
	}
	// Eight bytes at a time: those that equal the delimiter become zero, and then get their top bit set.
	const ones, low = 0x0101010101010101, 0x7f7f7f7f7f7f7f7f
	cells, start, i := t.cells, 0, 0
	for ; i+8 <= len(line); i += 8 {
		word := binary.LittleEndian.Uint64(line[i:]) ^ ones*uint64(t.delimiter)
		for found := ^(word&low + low | word | low); found != 0; found &= found - 1 {
			end := i + bits.TrailingZeros64(found)/8
			cells, start = append(cells, line[start:end]), end+1
		}
	}
	for ; i < len(line); i++ {
		if line[i] == t.delimiter {
			cells, start = append(cells, line[start:i]), i+1
		}
	}
	cells = append(cells, line[start:])
	t.cells = cells
	for k, cell := range t.cells {
		if padded(cell) {
			t.cells[k] = bytes.TrimSpace(cell)
		}
	}
	return nil
}

// padded reports a cell that could start or end in a space.
func padded(cell []byte) bool {
	return len(cell) > 0 && (int8(cell[0]) <= ' ' || int8(cell[len(cell)-1]) <= ' ')
}

// unquote reads a record with quotes, which may go on over more lines.
func (t *tokenizer) unquote(line []byte) (err error) {
	t.unquoted, t.ends = t.unquoted[:0], t.ends[:0]
	for more := true; more; t.ends = append(t.ends, len(t.unquoted)) {
		// A spreadsheet keeps a label's zeros by ="01001".
		rest, quoted := bytes.CutPrefix(bytes.TrimPrefix(bytes.TrimLeft(line, " "), []byte("=")), []byte(`"`))
		if quoted {
			if line, err = t.readQuoted(rest); err != nil {
				return err
			}
		}
		var cell []byte
		if cell, line, more = bytes.Cut(line, []byte{t.delimiter}); quoted && len(bytes.TrimSpace(cell)) > 0 {
			return malformed("line %d has %.20q after a closing quote: double any quote inside a cell", t.line, cell)
		}
		t.unquoted = append(t.unquoted, cell...)
	}
	start := 0
	for _, end := range t.ends {
		t.cells, start = append(t.cells, bytes.TrimSpace(t.unquoted[start:end])), end
	}
	return nil
}

// readQuoted copies up to the closing quote, and returns what follows it.
func (t *tokenizer) readQuoted(line []byte) (rest []byte, err error) {
	for {
		inside, after, found := bytes.Cut(line, []byte(`"`))
		switch t.unquoted = append(t.unquoted, inside...); {
		case found && !bytes.HasPrefix(after, []byte(`"`)):
			return after, nil
		case found:
			t.unquoted, line = append(t.unquoted, '"'), after[1:]
		default:
			t.unquoted = append(t.unquoted, '\n')
			if line, err = t.readLine(); errors.Is(err, io.EOF) || len(t.unquoted) > maxRecord {
				return nil, malformed("line %d opens a quote that is never closed", t.number)
			} else if err != nil {
				return nil, err
			}
		}
	}
}
