// Package store turns values into bytes and back. A value describes itself once, to a [Codec], and that
// serves for both writing and reading.
package store

import (
	"encoding/binary"
	"errors"
	"maps"
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
)

// Version is that of the format that is written. Earlier ones can be read.
const Version = 2

// Codec writes what it is pointed at, or reads into it. Writing changes nothing. Reading
// checks each length against the bytes that remain before it allocates, and ends at the first fault.
type Codec struct {
	data    []byte
	version int
	reading bool
}

// fault unwinds a read, up to [Decode].
type fault string

// Encode returns the bytes of a value.
func Encode(code func(*Codec)) []byte {
	c := &Codec{version: Version}
	code(c)
	return c.data
}

// Decode reads a value from all of the bytes. On an error, discard what code has filled in.
func Decode(data []byte, version int, code func(*Codec)) (err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case fault:
			err = errors.New(string(r))
		default:
			panic(r)
		}
	}()
	c := &Codec{data: data, version: version, reading: true}
	code(c)
	c.Require(len(c.data) == 0, "it has bytes left over")
	return nil
}

// Reading reports the direction.
func (c *Codec) Reading() bool { return c.reading }

// Version returns that of the format, which is the latest when writing.
func (c *Codec) Version() int { return c.version }

// Require ends a read unless something holds.
func (c *Codec) Require(ok bool, otherwise string) {
	if c.reading && !ok {
		panic(fault(otherwise))
	}
}

func (c *Codec) expect(bytes float64) {
	c.Require(bytes <= float64(len(c.data)), "a length is beyond its end")
}

// ExpectTriangle ends a read unless the lower triangle of an n × n matrix could still follow. A value
// whose size follows from others, and which has no bytes of its own, asks for that before it is made.
func (c *Codec) ExpectTriangle(n int) { c.expect(4 * float64(n) * float64(n+1)) }

// Word codes 64 bits.
func (c *Codec) Word(v *uint64) {
	if !c.reading {
		c.data = binary.LittleEndian.AppendUint64(c.data, *v)
		return
	}
	c.expect(8)
	*v = binary.LittleEndian.Uint64(c.data)
	c.data = c.data[8:]
}

// Int codes a number from 0 to most.
func Int[T ~int | ~int32](c *Codec, v *T, most int) {
	word := uint64(*v)
	c.Word(&word)
	if c.reading {
		c.Require(most >= 0 && word <= uint64(most), "a number is out of range")
		*v = T(word)
	}
}

// Bool codes truths, each as 0 or 1.
func (c *Codec) Bool(values ...*bool) {
	for _, v := range values {
		word := 0
		if *v {
			word = 1
		}
		Int(c, &word, 1)
		if c.reading {
			*v = word == 1
		}
	}
}

// Float codes finite numbers.
func (c *Codec) Float(values ...*float64) {
	for _, v := range values {
		word := math.Float64bits(*v)
		c.Word(&word)
		if c.reading {
			*v = math.Float64frombits(word)
			c.Require(math.Abs(*v) <= math.MaxFloat64, "a number is not finite")
		}
	}
}

// Text codes a length, and so many bytes.
func (c *Codec) Text(s *string) {
	n := len(*s)
	Int(c, &n, math.MaxInt32)
	if !c.reading {
		c.data = append(c.data, *s...)
		return
	}
	c.expect(float64(n))
	*s = string(c.data[:n])
	c.data = c.data[n:]
}

// Each codes n items, which take 8 bytes or more each. They are made one at a time.
func Each[T any](c *Codec, items *[]T, n int, code func(*T)) {
	c.expect(8 * float64(n))
	for i := range n {
		if c.reading {
			*items = append(*items, *new(T))
		}
		code(&(*items)[i])
	}
}

// List codes a count, and then [Each] item.
func List[T any](c *Codec, items *[]T, code func(*T)) {
	n := len(*items)
	Int(c, &n, math.MaxInt32)
	Each(c, items, n, code)
}

// Map codes a list of keys, in order, each with its value.
func Map[T any](c *Codec, m *map[string]T, code func(*T)) {
	keys := slices.Sorted(maps.Keys(*m))
	if c.reading {
		*m = map[string]T{}
	}
	List(c, &keys, func(key *string) {
		var value T
		c.Text(key)
		if !c.reading {
			value = (*m)[*key]
		}
		code(&value)
		if c.reading {
			(*m)[*key] = value
		}
	})
}

// Pointer codes what p points to, which reading first makes.
func Pointer[T any, P interface {
	*T
	Code(*Codec)
}](c *Codec, p *P,
) {
	if c.reading {
		*p = new(T)
	}
	(*p).Code(c)
}

// Texts codes a list of texts.
func (c *Codec) Texts(s *[]string) { List(c, s, c.Text) }

// Floats codes n numbers.
func (c *Codec) Floats(x *[]float64, n int) {
	c.expect(8 * float64(n))
	if c.reading && n > 0 {
		*x = make([]float64, n)
	}
	c.row((*x)[:n])
}

// FloatList codes a count, and so many numbers.
func (c *Codec) FloatList(x *[]float64) { List(c, x, func(v *float64) { c.Float(v) }) }

func (c *Codec) row(x []float64) {
	for i := range x {
		c.Float(&x[i])
	}
}

// Matrix codes one of a known size, row by row.
func (c *Codec) Matrix(m *dense.Mat, rows, cols int) {
	c.expect(8 * float64(rows) * float64(cols))
	if c.reading {
		*m = dense.New(rows, cols)
	}
	for i := 0; i < rows && cols > 0; i++ {
		c.row(m.Row(i))
	}
}

// Triangle codes the lower triangle of a square matrix, row by row.
func (c *Codec) Triangle(m *dense.Mat, n int) {
	c.ExpectTriangle(n)
	if c.reading {
		*m = dense.New(n, n)
	}
	for i := range n {
		c.row(m.Row(i)[:i+1])
	}
}
