// Package pages allocates long slices. The first touch of each small page of memory is a fault,
// and on a million rows those can take a quarter of a fit. Where Linux gives huge pages only on request,
// this package requests them for as long as the slice lives.
package pages

import "unsafe"

// huge is the usual size of a huge page, in bytes.
const huge = 2 << 20

// Make returns n zeros.
func Make[T any](n int) []T {
	s := make([]T, n)
	if size := n * int(unsafe.Sizeof(s[0])); size >= huge {
		advise((*byte)(unsafe.Pointer(&s[0])), size)
	}
	return s
}

// Clone returns a copy of s, which is nil if s is.
func Clone[T any](s []T) []T {
	if s == nil {
		return nil
	}
	c := Make[T](len(s))
	copy(c, s)
	return c
}
