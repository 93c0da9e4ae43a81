package bench_test

import (
	"testing"

	"github.com/gomoran/moran/bench/internal/workload"
	"github.com/gomoran/moran/internal/fixture"
)

func BenchmarkWorkloads(b *testing.B) {
	for _, w := range append(workload.All(), workload.Growth()...) {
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
