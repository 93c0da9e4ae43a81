package table

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"

	"github.com/gomoran/moran/internal/sys/limit"
)

// newDecoder returns one that holds no value beyond the limit.
func newDecoder(plain io.Reader) *json.Decoder {
	r := &boundedReader{plain: plain}
	r.decoder = json.NewDecoder(r)
	return r.decoder
}

type boundedReader struct {
	plain    io.Reader
	decoder  *json.Decoder
	given    int64
	measured int64 // the decoder's offset when it last held a long value
}

// longValue is the bytes from which a value is measured before the decoder may go on with it. The
// decoder would take some seconds to reach the limit, and measuring takes a fraction of one.
const longValue = 4 << 20

func (r *boundedReader) Read(p []byte) (int, error) {
	start := r.decoder.InputOffset()
	if r.given-start > longValue && r.measured != start {
		r.measured = start
		if err := r.measure(); err != nil {
			return 0, err
		}
	}
	if r.given-start > limit.Feature {
		return 0, errLargeFeature
	}
	n, err := r.plain.Read(p)
	r.given += int64(n)
	return n, err
}

var errLargeFeature = limit.Error(fmt.Sprintf("a feature is larger than the limit of %d MiB: simplify its geometry", limit.Feature>>20))

// measure reads ahead to the end of the value that the decoder has started, and keeps those bytes for it.
func (r *boundedReader) measure() error {
	var s structure
	var ahead []io.Reader
	chunk, _ := io.ReadAll(r.decoder.Buffered()) // it is in memory
	size := len(chunk)
	for s.end(chunk) < 0 {
		if size > limit.Feature {
			return errLargeFeature
		}
		buffer := bytes.NewBuffer(make([]byte, 0, longValue+bytes.MinRead))
		n, err := buffer.ReadFrom(io.LimitReader(r.plain, longValue))
		if err != nil {
			return err
		}
		if n == 0 {
			break // the decoder will say that the file is cut short
		}
		chunk = buffer.Bytes()
		size += len(chunk)
		ahead = append(ahead, buffer)
	}
	r.plain = io.MultiReader(append(ahead, r.plain)...)
	return nil
}

// structure follows the strings and brackets of one JSON value, which may come in pieces.
type structure struct {
	depth    int
	inString bool
	escaped  bool // the last piece ended in a backslash
}

var structural = [256]bool{'"': true, '\\': true, ':': true, ',': true, '{': true, '}': true, '[': true, ']': true}

// end returns the index of the colon, comma or bracket that follows the value, or -1 if it goes on.
func (s *structure) end(text []byte) int {
	i := 0
	if s.escaped && len(text) > 0 {
		i = 1
		s.escaped = false
	}
	for ; i < len(text); i++ {
		for i < len(text)-1 && !structural[text[i]] {
			i++
		}
		c := text[i]
		switch {
		case c == '"':
			s.inString = !s.inString
		case s.inString && c == '\\':
			i++
			s.escaped = i == len(text)
		case s.inString:
		case s.depth == 0 && (c == ':' || c == ',' || c == '}' || c == ']'):
			return i
		case c == '{' || c == '[':
			s.depth++
		case c == '}' || c == ']':
			s.depth--
		}
	}
	return -1
}

// members visits the keys of the object that comes next. visit must read each one's value.
func members(d *json.Decoder, visit func(key string) error) error {
	if start, err := d.Token(); err != nil || start == nil {
		return err
	} else if start != json.Delim('{') {
		return malformed("%v stands where an object belongs", start)
	}
	for d.More() {
		key, err := d.Token()
		if name, ok := key.(string); ok {
			err = visit(name)
		}
		if err != nil {
			return err
		}
	}
	_, err := d.Token()
	return err
}

// eachMember is [members] for an object that is known to be valid, at a fraction of a decoder's cost.
func eachMember(object json.RawMessage, visit func(key []byte, value json.RawMessage) error) error {
	if len(object) == 0 || string(object) == "null" {
		return nil
	}
	if object[0] != '{' {
		return malformed("%.20s stands where an object belongs", object)
	}
	rest := bytes.TrimSpace(object[1:])
	for len(rest) > 0 && rest[0] == '"' {
		var key, value []byte
		key, rest = cutValue(rest)
		value, rest = cutValue(rest)
		if err := visit(unquoted(key), value); err != nil {
			return err
		}
	}
	return nil
}

// cutValue returns the first value of some valid JSON, and what follows the colon, comma or brace after it.
func cutValue(text []byte) (value, rest []byte) {
	var s structure
	i := s.end(text)
	if i < 0 {
		return text, nil
	}
	return bytes.TrimSpace(text[:i]), bytes.TrimSpace(text[i+1:])
}

// unquoted returns the text of a valid string.
func unquoted(quoted []byte) []byte {
	if bytes.IndexByte(quoted, '\\') < 0 {
		return quoted[1 : len(quoted)-1]
	}
	var s string
	_ = json.Unmarshal(quoted, &s) // it is valid
	return []byte(s)
}
