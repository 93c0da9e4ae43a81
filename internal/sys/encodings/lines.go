package encodings

import (
	"bufio"
	"bytes"
	"errors"
	"io"

	"github.com/gomoran/moran/internal/sys/limit"
)

// Lines cuts decoded text into them.
type Lines struct {
	Number int // of the last line that was returned, from 1
	in     *bufio.Reader
	long   []byte // a line that the buffer cannot hold
}

// NewLines reads what [Decode] returned.
func NewLines(plain io.Reader) *Lines { return &Lines{in: bufio.NewReaderSize(plain, 1<<18)} }

// endOfFile is the byte with which DOS ended one.
const endOfFile = 0x1a

// Next returns a line without its end, which the last may lack. The next call overwrites it.
func (l *Lines) Next() ([]byte, error) {
	line, err := l.in.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		l.long = append(l.long[:0], line...)
		for errors.Is(err, bufio.ErrBufferFull) && len(l.long) <= limit.Line {
			line, err = l.in.ReadSlice('\n')
			if len(l.long)+len(line) > cap(l.long) { // append would grow it by a quarter at a time
				l.long = append(make([]byte, 0, min(2*cap(l.long), limit.Line)+len(line)), l.long...)
			}
			l.long = append(l.long, line...)
		}
		line = l.long
	}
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
