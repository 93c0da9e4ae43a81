//go:build linux

package pages

import (
	"bytes"
	"os"
	"runtime"
	"sync"
	"syscall"
	"unsafe"
)

// onRequest reports the one setting in which advice matters, and in which withdrawing it restores the default.
var onRequest = sync.OnceValue(func() bool {
	setting, err := os.ReadFile("/sys/kernel/mm/transparent_hugepage/enabled")
	return err == nil && bytes.Contains(setting, []byte("[madvise]"))
})

// advise holds until the memory is collected, so that the rest of the program's heap stays as it was.
func advise(start *byte, size int) {
	if !onRequest() {
		return
	}
	page, address := uintptr(os.Getpagesize()), uintptr(unsafe.Pointer(start))
	lo, hi := (address+page-1)/page*page, (address+uintptr(size)+page-1)/page*page
	give := func(advice uintptr) {
		_, _, _ = syscall.Syscall(syscall.SYS_MADVISE, lo, hi-lo, advice) // a refusal costs only time
	}
	give(syscall.MADV_HUGEPAGE)
	runtime.AddCleanup(start, give, syscall.MADV_NOHUGEPAGE)
}
