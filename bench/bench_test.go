package bench_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/gomoran/moran/bench"
	"github.com/gomoran/moran/internal/fixture"
)

func BenchmarkWorkloads(b *testing.B) {
	for _, w := range bench.Workloads() {
		b.Run(w.Name, func(b *testing.B) {
			d := w.Prepare()
			var rmse func() float64
			for b.Loop() {
				rmse = fixture.Must(w.Run(b.Context(), d))
			}
			if rmse != nil {
				b.ReportMetric(rmse(), "rmse")
			}
		})
	}
}

func ExampleWorkloads() {
	for _, w := range bench.Workloads() {
		if w.Name == "svc_house" {
			rmse, err := w.Run(context.Background(), w.Prepare())
			fmt.Println("RMSE at most 0.291:", err == nil && rmse() <= 0.291)
		}
	}
	// Output: RMSE at most 0.291: true
}
