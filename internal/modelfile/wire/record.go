package wire

import (
	"encoding/binary"
	"math"
	"reflect"
	"slices"
)

// A record is a struct whose type says all there is to its bytes. Its fields come in order, and each is
//
//	an int, a uint64, a bool or a float64   one word
//	a string or a slice                     its length, and then its bytes or its items
//	an array or a struct                    its items or its fields
//	a pointer                               whether it points to anything, and then that

// Encode returns the bytes of a record.
func Encode[T any](record T) []byte { return appendValue(nil, reflect.ValueOf(record)) }

func appendWord(b []byte, word uint64) []byte { return binary.LittleEndian.AppendUint64(b, word) }

func appendBool(b []byte, truth bool) []byte {
	if truth {
		return appendWord(b, 1)
	}
	return appendWord(b, 0)
}

var floatsType = reflect.TypeFor[[]float64]()

func appendValue(b []byte, v reflect.Value) []byte {
	switch v.Kind() {
	case reflect.Int:
		return appendWord(b, uint64(v.Int()))
	case reflect.Uint64:
		return appendWord(b, v.Uint())
	case reflect.Bool:
		return appendBool(b, v.Bool())
	case reflect.Float64:
		return appendWord(b, math.Float64bits(v.Float()))
	case reflect.String:
		return append(appendWord(b, uint64(v.Len())), v.String()...)
	case reflect.Pointer:
		if v.IsNil() {
			return appendBool(b, false)
		}
		return appendValue(appendBool(b, true), v.Elem())
	case reflect.Struct:
		for i := range v.NumField() {
			b = appendValue(b, v.Field(i))
		}
		return b
	case reflect.Slice:
		b = slices.Grow(appendWord(b, uint64(v.Len())), wordSize*v.Len())
	}
	for i := range v.Len() {
		b = appendValue(b, v.Index(i))
	}
	return b
}

// Decode reads a record.
func Decode[T any](r *Reader) (record T) {
	r.decode(reflect.ValueOf(&record).Elem())
	return record
}

func (r *Reader) decode(v reflect.Value) {
	switch v.Kind() {
	case reflect.Int:
		v.SetInt(int64(r.Int()))
	case reflect.Uint64:
		v.SetUint(r.Word())
	case reflect.Bool:
		v.SetBool(r.Bool())
	case reflect.Float64:
		v.SetFloat(r.Float())
	case reflect.String:
		v.SetString(r.Text())
	case reflect.Pointer:
		if r.Bool() {
			v.Set(reflect.New(v.Type().Elem()))
			r.decode(v.Elem())
		}
	case reflect.Struct:
		for i := range v.NumField() {
			r.decode(v.Field(i))
		}
	case reflect.Slice:
		r.decodeSlice(v)
	default:
		for i := range v.Len() {
			r.decode(v.Index(i))
		}
	}
}

func (r *Reader) decodeSlice(v reflect.Value) {
	n := r.Int()
	if v.Type() == floatsType { // most of a file
		v.Set(reflect.ValueOf(r.Floats(n)))
		return
	}
	r.expect(float64(n) * float64(leastSize(v.Type().Elem())))
	if n > 0 {
		v.Set(reflect.MakeSlice(v.Type(), n, n))
	}
	for i := range n {
		r.decode(v.Index(i))
	}
}

// leastSize returns the fewest bytes that a value of a type can take. In memory it takes at most three times that.
func leastSize(t reflect.Type) (size int) {
	switch t.Kind() {
	case reflect.Array:
		return t.Len() * leastSize(t.Elem())
	case reflect.Struct:
		for i := range t.NumField() {
			size += leastSize(t.Field(i).Type)
		}
		return size
	}
	return wordSize
}
