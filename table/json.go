package table

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"

	"github.com/gomoran/moran/internal/sys/limit"
)

// newDecoder returns a JSON decoder that refuses any value of more than [limit.Feature] bytes.
func newDecoder(source io.Reader) *json.Decoder {
	r := &boundedReader{source: source}
	r.decoder = json.NewDecoder(r)
	return r.decoder
}

// boundedReader feeds a JSON decoder, and fails once the value that the decoder is reading passes the limit.
type boundedReader struct {
	source     io.Reader
	decoder    *json.Decoder
	delivered  int64 // the bytes that the decoder has been given
	measuredAt int64 // the offset of the last value that was measured
}

// longValueBytes is the size from which a value is measured before the decoder may go on with it. The decoder
// would take some seconds to reach the limit, and measuring takes a fraction of one.
const longValueBytes = 4 << 20

func (r *boundedReader) Read(p []byte) (int, error) {
	start := r.decoder.InputOffset()
	if r.delivered-start > longValueBytes && r.measuredAt != start {
		r.measuredAt = start
		if err := r.measure(); err != nil {
			return 0, err
		}
	}
	if r.delivered-start > limit.Feature {
		return 0, errLargeFeature
	}
	n, err := r.source.Read(p)
	r.delivered += int64(n)
	return n, err
}

var errLargeFeature = limit.Error(
	fmt.Sprintf("a feature is larger than the limit of %d MiB: simplify its geometry", limit.Feature>>20))

// measure reads ahead to the end of the value that the decoder has started, and fails if that lies beyond the
// limit. The bytes that it has read are kept for the decoder.
func (r *boundedReader) measure() error {
	var s valueScanner
	var ahead []io.Reader
	chunk, _ := io.ReadAll(r.decoder.Buffered()) // it is in memory
	size := len(chunk)
	for s.end(chunk) < 0 {
		if size > limit.Feature {
			return errLargeFeature
		}
		buffer := bytes.NewBuffer(make([]byte, 0, longValueBytes+bytes.MinRead))
		n, err := buffer.ReadFrom(io.LimitReader(r.source, longValueBytes))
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
	r.source = io.MultiReader(append(ahead, r.source)...)
	return nil
}

// valueScanner follows the strings and brackets of one JSON value, which may come in pieces.
type valueScanner struct {
	depth    int
	inString bool
	escaped  bool // the last piece ended in a backslash
}

// structural marks the bytes that a [valueScanner] must look at.
var structural = [256]bool{'"': true, '\\': true, ':': true, ',': true, '{': true, '}': true, '[': true, ']': true}

// end returns the index of the colon, comma or bracket that follows the value, or -1 if the value goes on past text.
func (s *valueScanner) end(text []byte) int {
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
		case s.inString: // punctuation means nothing here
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

// decodeMembers visits the keys of the object that comes next, which may be null. The visitor must read each
// key's value from the decoder.
func decodeMembers(d *json.Decoder, visit func(key string) error) error {
	start, err := d.Token()
	if err != nil || start == nil {
		return err
	}
	if start != json.Delim('{') {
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
	_, err = d.Token() // the closing brace
	return err
}

// eachMember visits the keys and values of an object that is known to be valid JSON, at a fraction of a decoder's cost.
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
	var s valueScanner
	i := s.end(text)
	if i < 0 {
		return text, nil
	}
	return bytes.TrimSpace(text[:i]), bytes.TrimSpace(text[i+1:])
}

// unquoted returns the text of a valid JSON string.
func unquoted(quoted []byte) []byte {
	if bytes.IndexByte(quoted, '\\') < 0 {
		return quoted[1 : len(quoted)-1]
	}
	var s string
	_ = json.Unmarshal(quoted, &s) // it is valid
	return []byte(s)
}
