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

const (
	// readBuffer is the size of the decoder's input buffer, in bytes. It makes reads from the file few.
	readBuffer = 1 << 16
	// headBytes is how much of the start of a file is looked at, which covers any byte-order mark that is read.
	headBytes = 3
	// maxASCIIRun is the most bytes that are copied at once. Every byte that is not ASCII starts the search
	// for a line end again, so a longer run would make accented text slow.
	maxASCIIRun = 512

	byteOrderMark = '\ufeff'
	gzipMagic     = "\x1f\x8b" // Every gzip file starts with these bytes.
)

// Decode returns a reader of the text in r, as UTF-8. It undoes gzip and UTF-16, drops a byte-order mark, and ends
// every line with "\n". A byte that is not valid UTF-8 is read as Windows-1252. Text that expands beyond
// the limit ends in a [limit.Error].
func Decode(r io.Reader) (io.Reader, error) {
	d := &decoder{in: bufio.NewReaderSize(r, readBuffer)}
	head, err := d.in.Peek(headBytes)
	if bytes.HasPrefix(head, []byte(gzipMagic)) {
		plain, zipErr := unzip(d.in)
		if zipErr != nil {
			return nil, zipErr
		}
		d.in = bufio.NewReaderSize(plain, readBuffer)
		head, err = d.in.Peek(headBytes)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	d.order = utf16Order(head)
	return d, nil
}

// HasPlainLines reports whether a file that starts with head can be cut after any byte "\n", and its lines counted by those.
func HasPlainLines(head []byte) bool {
	loneReturns := bytes.Count(bytes.TrimSuffix(head, []byte("\r")), []byte("\r")) - bytes.Count(head, []byte("\r\n"))
	return !bytes.HasPrefix(head, []byte(gzipMagic)) && utf16Order(head) == nil && loneReturns == 0
}

// DecodePlain is [Decode] for any run of the lines of such a file.
func DecodePlain(r io.Reader) io.Reader { return &decoder{in: bufio.NewReaderSize(r, readBuffer)} }

// utf16Order returns the byte order of text that starts with head, or nil if it is not UTF-16. UTF-16 shows
// by its byte-order mark, or else by the zero byte in a first character that is Latin.
func utf16Order(head []byte) binary.ByteOrder {
	if len(head) < 2 {
		return nil
	}
	switch {
	case binary.LittleEndian.Uint16(head) == byteOrderMark, head[0] != 0 && head[1] == 0:
		return binary.LittleEndian
	case binary.BigEndian.Uint16(head) == byteOrderMark, head[0] == 0 && head[1] != 0:
		return binary.BigEndian
	default:
		return nil
	}
}

// decoder is the reader that [Decode] returns.
type decoder struct {
	in       *bufio.Reader
	order    binary.ByteOrder // the byte order of UTF-16, or nil for any other encoding
	out      bytes.Buffer     // text that is decoded, and not yet read
	previous rune             // the last character that was decoded singly
	err      error            // It is returned once out is empty.
}

func (d *decoder) Read(p []byte) (int, error) {
	for d.out.Len() < len(p) && d.err == nil {
		if d.copyASCII() {
			continue
		}
		var r rune
		r, d.err = d.nextRune()
		switch {
		case d.err != nil: // There is no character.
		case r == byteOrderMark: // It is dropped.
		case r == '\n' && d.previous == '\r': // The line has been ended already.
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

// copyASCII passes on a run of ASCII that needs no change, and reports whether one was waiting.
func (d *decoder) copyASCII() bool {
	if d.order != nil || d.previous == '\r' {
		return false
	}
	waiting, _ := d.in.Peek(min(maxASCIIRun, d.in.Buffered()))
	if end := bytes.IndexByte(waiting, '\r'); end >= 0 {
		waiting = waiting[:end]
	}
	const highBits = 0x8080808080808080 // Eight bytes of ASCII have none of these bits set.
	n := 0
	for n+8 <= len(waiting) && binary.LittleEndian.Uint64(waiting[n:])&highBits == 0 {
		n += 8
	}
	for n < len(waiting) && waiting[n] < utf8.RuneSelf {
		n++
	}
	d.out.Write(waiting[:n])
	_, _ = d.in.Discard(n)
	return n > 0
}

// windows1252 holds the characters from 0x80 to 0x9f, where Windows-1252 differs from Latin-1.
var windows1252 = []rune("€\u0081‚ƒ„…†‡ˆ‰Š‹Œ\u008dŽ\u008f\u0090‘’“”•–—˜™š›œ\u009džŸ")

// nextRune decodes one character.
func (d *decoder) nextRune() (rune, error) {
	if d.order != nil {
		r, err := d.codeUnit()
		if err != nil || !utf16.IsSurrogate(r) {
			return r, err
		}
		low, err := d.codeUnit()
		return utf16.DecodeRune(r, low), err
	}
	r, size, err := d.in.ReadRune()
	if r != utf8.RuneError || size != 1 {
		return r, err
	}
	// The next byte is not valid UTF-8.
	_ = d.in.UnreadRune()
	b, err := d.in.ReadByte()
	if b < 0xa0 {
		return windows1252[b-0x80], err
	}
	return rune(b), err
}

// codeUnit reads one 16-bit code unit of UTF-16.
func (d *decoder) codeUnit() (rune, error) {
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
