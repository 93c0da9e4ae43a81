package encodings

import (
	"bufio"
	"bytes"
	"errors"
	"io"

	"github.com/gomoran/moran/internal/sys/limit"
)

// Lines reads decoded text one line at a time.
type Lines struct {
	Number int   // the number of the last line that was returned, counted from 1
	Offset int64 // the bytes up to the end of that line
	in     *bufio.Reader
	long   []byte // a line that the buffer cannot hold
}

// lineBuffer is the size of the buffer, in bytes. A line that fits in it is returned without being copied.
const lineBuffer = 1 << 18

// NewLines returns a reader of the lines of some text, which must come from [Decode] or have plain lines.
func NewLines(plain io.Reader) *Lines { return &Lines{in: bufio.NewReaderSize(plain, lineBuffer)} }

// endOfFile is the byte with which DOS marked the end of a text file.
const endOfFile = 0x1a

// Next returns the next line without its line end, or [io.EOF] after the last. The last line need not have
// a line end. The next call overwrites the result.
func (l *Lines) Next() ([]byte, error) {
	line, err := l.in.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		line, err = l.finishLongLine(line)
	}
	l.Offset += int64(len(line))
	switch {
	case len(line) > limit.Line:
		return nil, limit.TooLong(l.Number + 1)
	case err == nil:
		l.Number++
		return line[:len(line)-1], nil
	case errors.Is(err, io.EOF) && len(line) > 0:
		l.Number++
		return bytes.TrimSuffix(line, []byte{endOfFile}), nil
	}
	return nil, err
}

// finishLongLine reads the rest of a line whose start has filled the buffer, and returns the whole line.
// It stops early once the line is beyond the limit.
func (l *Lines) finishLongLine(start []byte) ([]byte, error) {
	l.long = append(l.long[:0], start...)
	for len(l.long) <= limit.Line {
		piece, err := l.in.ReadSlice('\n')
		if len(l.long)+len(piece) > cap(l.long) { // The capacity doubles, where append would add only a quarter.
			capacity := min(2*cap(l.long), limit.Line) + len(piece)
			l.long = append(make([]byte, 0, capacity), l.long...)
		}
		l.long = append(l.long, piece...)
		if !errors.Is(err, bufio.ErrBufferFull) {
			return l.long, err
		}
	}
	return l.long, bufio.ErrBufferFull
}
