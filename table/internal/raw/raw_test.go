package raw_test

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/gomoran/moran/table/internal/raw"
)

func ExampleReadN() {
	var buffer bytes.Buffer
	err := raw.ReadN(strings.NewReader("short"), &buffer, 1<<50)
	fmt.Println(raw.IsEnd(err), buffer.Cap() < 1<<20)
	// Output:
	// true true
}
