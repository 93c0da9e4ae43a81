package saved_test

import (
	"bytes"
	"fmt"

	"github.com/gomoran/moran/internal/saved"
	"github.com/gomoran/moran/internal/store"
)

func ExampleSave() {
	var file bytes.Buffer
	names := []string{"east", "north"}
	back := []string(nil)
	err := saved.Save(&file, "names", func(c *store.Codec) { c.Texts(&names) })
	fmt.Println(file.Len(), err, saved.Load(&file, "names", func(c *store.Codec) { c.Texts(&back) }))
	fmt.Println(back)
	// Output:
	// 69 <nil> <nil>
	// [east north]
}
