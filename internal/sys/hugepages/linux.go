//go:build linux

package hugepages

import (
	"bytes"
	"os"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// wanted reports that the kernel gives huge pages only on request, and that the program has not declined them.
var wanted = sync.OnceValue(func() bool {
	setting, err := os.ReadFile("/sys/kernel/mm/transparent_hugepage/enabled")
	return err == nil && bytes.Contains(setting, []byte("[madvise]")) && !declined(os.Getenv("GODEBUG"))
})

// request backs the whole huge pages within some zeros by such pages, at once. MADV_HUGEPAGE would
// instead set a flag on that part of the program's heap, which no later call can take off again.
func request(zeros []byte) {
	if !wanted() {
		return
	}
	skip := int(-uintptr(unsafe.Pointer(&zeros[0])) % huge)
	aligned := zeros[skip:][:(len(zeros)-skip)/huge*huge]
	for at := 0; at < len(aligned); at += huge {
		aligned[at] = 0 // the kernel passes over a range of which no page is present
	}
	_ = unix.Madvise(aligned, unix.MADV_COLLAPSE) // a refusal, as before Linux 6.1, costs only time
}
