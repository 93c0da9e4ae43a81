//go:build linux

package hugepages

import (
	"fmt"
	"os"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"unsafe"
)

// advice returns the flag, if there is one, by which the mapping of an address asks for huge pages or for none.
func advice(t *testing.T, address uintptr) string {
	maps, err := os.ReadFile("/proc/self/smaps")
	if err != nil {
		t.Fatal(err)
	}
	inside := false
	for line := range strings.Lines(string(maps)) {
		var lo, hi uintptr
		if _, err := fmt.Sscanf(line, "%x-%x", &lo, &hi); err == nil {
			inside = lo <= address && address < hi
		}
		if inside && strings.HasPrefix(line, "VmFlags:") {
			return regexp.MustCompile(`\b(hg|nh)\b`).FindString(line)
		}
	}
	t.Fatalf("%x is not mapped", address)
	return ""
}

func TestTheHeapGetsNoFlag(t *testing.T) {
	middle := func(s []byte) uintptr { return uintptr(unsafe.Pointer(&s[len(s)/2])) }
	want := advice(t, middle(make([]byte, 8*pageSize)))
	address := middle(Make[byte](8 * pageSize))
	for range 3 {
		if got := advice(t, address); got != want {
			t.Fatalf("the slice has the flag %q, and a plain one %q", got, want)
		}
		runtime.GC()
	}
}

func TestGODEBUGDeclines(t *testing.T) {
	for godebug, want := range map[string]bool{
		"": false, "disablethp=1": true, "gctrace=1,disablethp=1": true, "disablethp=1,disablethp=0": false, "gctrace=1": false,
	} {
		if declined(godebug) != want {
			t.Errorf("%q: want %t", godebug, want)
		}
	}
}
