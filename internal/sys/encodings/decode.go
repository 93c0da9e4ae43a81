// Package encodings turns a file into UTF-8, however it was saved. It is written here so
// that a program which only fits models links no tables of encodings.
package encodings

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"unicode/utf16"
	"unicode/utf8"
)

// Decode undoes gzip and UTF-16, drops a byte-order mark, and ends every line with
// "\n". A byte that is not valid UTF-8 is read as Windows-1252. Text that expands beyond
// the limit ends in a [limit.Error].
func Decode(r io.Reader) (io.Reader, error) {
	d := &decoder{in: bufio.NewReaderSize(r, 1<<16)}
	head, err := d.in.Peek(3)
	if bytes.HasPrefix(head, []byte{0x1f, 0x8b}) {
		plain, zipErr := unzip(d.in)
		if zipErr != nil {
			return nil, zipErr
		}
		d.in = bufio.NewReaderSize(plain, 1<<16)
		head, err = d.in.Peek(3)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if len(head) >= 2 {
		switch {
		case head[0] == 0xff && head[1] == 0xfe, head[0] != 0 && head[1] == 0:
			d.order = binary.LittleEndian
		case head[0] == 0xfe && head[1] == 0xff, head[0] == 0 && head[1] != 0:
			d.order = binary.BigEndian
		}
	}
	return d, nil
}

type decoder struct {
	in       *bufio.Reader
	order    binary.ByteOrder // of UTF-16, or nil
	out      bytes.Buffer
	previous rune
	err      error
}

func (d *decoder) Read(p []byte) (int, error) {
	for d.out.Len() < len(p) && d.err == nil {
		if d.copyPlain() {
			continue
		}
		var r rune
		r, d.err = d.next()
		switch {
		case d.err != nil, r == '\ufeff', r == '\n' && d.previous == '\r':
		case r == '\r':
			d.out.WriteByte('\n')
		default:
			d.out.WriteRune(r)
		}
		d.previous = r
	}
	if d.out.Len() == 0 {
		return 0, d.err
	}
	return d.out.Read(p)
}

// copyPlain passes on a run of ASCII that needs no change, if one is waiting.
func (d *decoder) copyPlain() bool {
	if d.order != nil || d.previous == '\r' {
		return false
	}
	waiting, _ := d.in.Peek(min(512, d.in.Buffered())) // each accent starts the search again
	if end := bytes.IndexByte(waiting, '\r'); end >= 0 {
		waiting = waiting[:end]
	}
	n := 0
	for n+8 <= len(waiting) && binary.LittleEndian.Uint64(waiting[n:])&0x8080808080808080 == 0 {
		n += 8
	}
	for n < len(waiting) && waiting[n] < utf8.RuneSelf {
		n++
	}
	d.out.Write(waiting[:n])
	_, _ = d.in.Discard(n)
	return n > 0
}

// windows is where Windows-1252 differs from Latin-1: from 0x80 to 0x9f.
var windows = []rune("€\u0081‚ƒ„…†‡ˆ‰Š‹Œ\u008dŽ\u008f\u0090‘’“”•–—˜™š›œ\u009džŸ")

func (d *decoder) next() (rune, error) {
	if d.order != nil {
		r, err := d.unit()
		if err != nil || !utf16.IsSurrogate(r) {
			return r, err
		}
		low, err := d.unit()
		return utf16.DecodeRune(r, low), err
	}
	r, size, err := d.in.ReadRune()
	if r != utf8.RuneError || size != 1 {
		return r, err
	}
	_ = d.in.UnreadRune()
	b, err := d.in.ReadByte()
	if b < 0xa0 {
		return windows[b-0x80], err
	}
	return rune(b), err
}

func (d *decoder) unit() (rune, error) {
	pair, err := d.in.Peek(2)
	if len(pair) == 1 && errors.Is(err, io.EOF) {
		return 0, io.ErrUnexpectedEOF
	}
	if err != nil {
		return 0, err
	}
	r := rune(d.order.Uint16(pair))
	_, err = d.in.Discard(2)
	return r, err
}
