package hugepages_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/gomoran/moran/internal/sys/hugepages"
)

func TestSlicesOfEveryLengthAreOrdinary(t *testing.T) {
	for _, n := range []int{0, 1, 1<<18 - 1, 1 << 18, 1<<20 + 3} {
		s := hugepages.Make[float64](n)
		if s == nil || !slices.Equal(s, make([]float64, n)) {
			t.Fatalf("Make(%d) is not %[1]d zeros", n)
		}
		for i := range s {
			s[i] = float64(i + 1)
		}
		c := hugepages.Clone(s)
		if !slices.Equal(c, s) {
			t.Fatalf("the clone of %d differs", n)
		}
		clear(c)
		if slices.Contains(s, 0) {
			t.Fatalf("the clone of %d shares its storage", n)
		}
	}
	if hugepages.Clone[int](nil) != nil {
		t.Error("the clone of nil is not nil")
	}
}

func ExampleMake() {
	fitted := hugepages.Make[float64](1_000_000)
	fmt.Println(len(fitted), fitted[999_999])
	// Output: 1000000 0
}
