//go:build !linux

package hugepages

// request does nothing on systems other than Linux.
func request([]byte) {}
