// Package hugepages allocates long slices. The first touch of each small page of memory is a fault,
// and on a million rows those can take a quarter of a fit. Where Linux gives huge pages only on request,
// this package requests them for each slice.
package hugepages

import (
	"strings"
	"unsafe"
)

// pageSize is the usual size of a huge page, in bytes.
const pageSize = 2 << 20

// Make returns a slice of n zeros, on huge pages if it is long enough. It may take up its memory at once.
func Make[T any](n int) []T { return MakeWithRoom[T](n, n) }

// MakeWithRoom is [Make] with a capacity, which takes up no memory until it is used.
func MakeWithRoom[T any](n, capacity int) []T {
	s := make([]T, n, capacity)
	Request(s)
	return s
}

// Request asks for huge pages under a part of a slice that is about to be used. That part must hold only zeros.
func Request[T any](s []T) {
	if size := len(s) * int(unsafe.Sizeof(s[0])); size >= pageSize {
		request(unsafe.Slice((*byte)(unsafe.Pointer(&s[0])), size))
	}
}

// Clone returns a copy of s from [Make], or nil if s is nil.
func Clone[T any](s []T) []T {
	if s == nil {
		return nil
	}
	c := Make[T](len(s))
	copy(c, s)
	return c
}

// declined reports whether the settings of GODEBUG keep huge pages out of the heap. The last one counts.
func declined(godebug string) (off bool) {
	for setting := range strings.SplitSeq(godebug, ",") {
		if value, found := strings.CutPrefix(setting, "disablethp="); found {
			off = value != "0"
		}
	}
	return off
}
