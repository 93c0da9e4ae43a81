package store_test

import (
	"fmt"

	"github.com/gomoran/moran/internal/store"
)

func ExampleDecode() {
	var values []float64
	data := store.Encode(func(c *store.Codec) { c.FloatList(&[]float64{1, 2.5}) })
	code := func(c *store.Codec) { c.FloatList(&values) }
	err := store.Decode(data, store.Version, code)
	fmt.Println(values, err)
	fmt.Println(store.Decode(data[:20], store.Version, code))
	// Output:
	// [1 2.5] <nil>
	// a length is beyond its end
}
