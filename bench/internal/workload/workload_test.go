package workload_test

import (
	"context"
	"fmt"

	"github.com/gomoran/moran/bench/internal/workload"
)

func ExampleAll() {
	for _, w := range workload.All() {
		if w.Name == "svc_house" {
			rmse, err := w.Run(context.Background(), w.Prepare())
			fmt.Println("RMSE at most 0.291:", err == nil && rmse() <= 0.291)
		}
	}
	// Output: RMSE at most 0.291: true
}
