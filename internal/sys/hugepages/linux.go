//go:build linux

package hugepages

import (
	"bytes"
	"os"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// wanted reports whether the kernel gives huge pages only on request, and the program has not declined them.
var wanted = sync.OnceValue(func() bool {
	setting, err := os.ReadFile("/sys/kernel/mm/transparent_hugepage/enabled")
	return err == nil && bytes.Contains(setting, []byte("[madvise]")) && !declined(os.Getenv("GODEBUG"))
})

// request asks the kernel to back a slice of zeros with huge pages at once, as far as whole ones fit. MADV_HUGEPAGE
// would instead set a flag on that part of the program's heap, which no later call can take off again.
func request(zeros []byte) {
	if !wanted() {
		return
	}
	skip := int(-uintptr(unsafe.Pointer(&zeros[0])) % pageSize) // the bytes before the first huge page starts
	pages := (len(zeros) - skip) / pageSize
	aligned := zeros[skip:][:pages*pageSize]
	for at := 0; at < len(aligned); at += pageSize {
		aligned[at] = 0 // The kernel passes over a range of which no page is present.
	}
	_ = unix.Madvise(aligned, unix.MADV_COLLAPSE) // A refusal, as before Linux 6.1, costs only time.
}
