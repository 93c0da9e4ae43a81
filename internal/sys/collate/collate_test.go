package collate_test

import (
	"fmt"

	"github.com/gomoran/moran/internal/sys/collate"
)

func ExampleLabels() {
	fmt.Println(collate.Labels([]string{"b", "10", "a", "9"}))
	// Output: [9 10 a b]
}

func ExampleLoose() {
	fmt.Println(collate.Loose("00806") == collate.Loose("806"))
	// Output: true
}
