package wire

import (
	"encoding/binary"
	"math"
)

// fault unwinds a read, up to [Catch]. So the readers of records are as plain as the format's description.
type fault string

// Require ends a read, or a conversion of its record, unless something holds.
func Require(ok bool, otherwise string) {
	if !ok {
		panic(fault(otherwise))
	}
}

// Catch returns what read gives, or the error for what it has required in vain. Any other panic passes.
func Catch[T any](read func() T) (value T, err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case fault:
			err = Corrupted(string(r))
		default:
			panic(r)
		}
	}()
	return read(), nil
}

// wordSize is the bytes of an integer, a truth or a number.
const wordSize = 8

// Reader takes values from the contents of a file. It checks each length against the bytes that remain
// before it allocates.
type Reader struct{ rest []byte }

// Read returns what read takes from all of some contents.
func Read[T any](contents []byte, read func(*Reader) T) (T, error) {
	return Catch(func() T {
		r := &Reader{contents}
		value := read(r)
		Require(len(r.rest) == 0, "it has bytes left over")
		return value
	})
}

// expect takes the size as a float, which no product of lengths can overflow.
func (r *Reader) expect(bytes float64) {
	Require(bytes <= float64(len(r.rest)), "a length is beyond its end")
}

// Word reads 64 bits.
func (r *Reader) Word() uint64 {
	r.expect(wordSize)
	word := binary.LittleEndian.Uint64(r.rest)
	r.rest = r.rest[wordSize:]
	return word
}

// Int reads an integer, which is never negative.
func (r *Reader) Int() int {
	word := r.Word()
	Require(word <= math.MaxInt, "a number is out of range")
	return int(word)
}

// Bool reads a truth, which is 0 or 1.
func (r *Reader) Bool() bool {
	word := r.Word()
	Require(word <= 1, "a number is out of range")
	return word == 1
}

// Float reads a finite number.
func (r *Reader) Float() float64 {
	v := math.Float64frombits(r.Word())
	Require(math.Abs(v) <= math.MaxFloat64, "a number is not finite")
	return v
}

// Text reads a length, and so many bytes.
func (r *Reader) Text() string {
	n := r.Int()
	r.expect(float64(n))
	text := string(r.rest[:n])
	r.rest = r.rest[n:]
	return text
}

// Floats reads n numbers.
func (r *Reader) Floats(n int) []float64 { return r.Matrix(1, n) }

// Matrix reads the numbers of one, row by row.
func (r *Reader) Matrix(rows, cols int) []float64 {
	r.expect(wordSize * float64(rows) * float64(cols))
	if rows*cols == 0 {
		return nil
	}
	x := make([]float64, rows*cols)
	for i := range x {
		x[i] = r.Float()
	}
	return x
}

// Triangle reads the lower triangle of an n × n matrix, row by row.
func (r *Reader) Triangle(n int) []float64 {
	r.expect(wordSize * float64(n) * float64(n+1) / 2)
	return r.Floats(n * (n + 1) / 2)
}

// Each reads n items, which take a word or more each. They are made one at a time.
func Each[T any](r *Reader, n int, read func(*Reader) T) (items []T) {
	r.expect(wordSize * float64(n))
	for range n {
		items = append(items, read(r))
	}
	return items
}
