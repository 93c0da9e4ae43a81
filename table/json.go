package table

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"

	"github.com/gomoran/moran/internal/limit"
)

// newDecoder returns one that holds no value beyond the limit.
func newDecoder(plain io.Reader) *json.Decoder {
	r := &boundedReader{plain: plain}
	r.decoder = json.NewDecoder(r)
	return r.decoder
}

type boundedReader struct {
	plain   io.Reader
	decoder *json.Decoder
	given   int64
}

func (r *boundedReader) Read(p []byte) (int, error) {
	room := limit.Feature - (r.given - r.decoder.InputOffset())
	if room <= 0 {
		return 0, limit.Error(fmt.Sprintf("a feature is larger than the limit of %d MiB: simplify its geometry", limit.Feature>>20))
	}
	n, err := r.plain.Read(p[:min(int64(len(p)), room)])
	r.given += int64(n)
	return n, err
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
	depth, inString := 0, false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case inString && c == '\\':
			i++
		case c == '"':
			inString = !inString
		case inString:
		case depth == 0 && (c == ':' || c == ',' || c == '}'):
			return bytes.TrimSpace(text[:i]), bytes.TrimSpace(text[i+1:])
		case c == '{' || c == '[':
			depth++
		case c == '}' || c == ']':
			depth--
		}
	}
	return text, nil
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
