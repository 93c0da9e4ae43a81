package limit_test

import (
	"fmt"

	"github.com/gomoran/moran/internal/sys/limit"
)

func ExampleExpanded() {
	fmt.Println(limit.Expanded(1000, limit.FreeText), limit.Expanded(1_000_000, limit.FreeText))
	// Output: 33554432 500000000
}
