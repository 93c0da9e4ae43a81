package opaque_test

import (
	"fmt"

	"github.com/gomoran/moran/internal/sys/opaque"
)

func ExampleGet() {
	type handle = opaque.Box[int]
	type Public struct{ handle }
	fmt.Println(opaque.Get[int](opaque.New[Public](7)), opaque.Get[int]((*Public)(nil)))
	// Output: 7 0
}
