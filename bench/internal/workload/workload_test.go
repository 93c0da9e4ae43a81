package workload_test

import (
	"context"
	"fmt"

	"github.com/gomoran/moran/bench/internal/workload"
)

func ExampleAll() {
	for _, w := range workload.All() {
		if w.Name == "esf_step" {
			d := w.Prepare()
			_, err := w.Run(context.Background(), d)
			fmt.Println(d.Len(), "rows:", err)
		}
	}
	// Output: 506 rows: <nil>
}
