// Package hugepages allocates long slices. The first touch of each small page of memory is a fault,
// and on a million rows those can take a quarter of a fit. Where Linux gives huge pages only on request,
// this package requests them for each slice.
package hugepages

import (
	"strings"
	"unsafe"
)

// huge is the usual size of a huge page, in bytes.
const huge = 2 << 20

// Make returns n zeros. They may take up their memory at once, so room that is seldom used should come from make.
func Make[T any](n int) []T {
	s := make([]T, n)
	if size := n * int(unsafe.Sizeof(s[0])); size >= huge {
		request(unsafe.Slice((*byte)(unsafe.Pointer(&s[0])), size))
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

// declined reports whether the settings of GODEBUG keep huge pages out of the heap. The last one counts.
func declined(godebug string) (off bool) {
	for setting := range strings.SplitSeq(godebug, ",") {
		if value, found := strings.CutPrefix(setting, "disablethp="); found {
			off = value != "0"
		}
	}
	return off
}
