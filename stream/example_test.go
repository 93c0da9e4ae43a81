package stream_test

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/stream"
)

// month stands for a file or a query: ten batches of sales, the same at every reading.
func month(number uint64) moran.Source {
	return func(yield func(*moran.Data, error) bool) {
		rng := rand.New(rand.NewPCG(number, 0))
		for range 10 {
			batch := &moran.Data{X: []moran.Column{{Name: "area"}}}
			for range 100 {
				x := rng.Float64()
				y := rng.Float64()
				area := rng.NormFloat64()
				batch.Coords.X, batch.Coords.Y = append(batch.Coords.X, x), append(batch.Coords.Y, y)
				batch.X[0].Values = append(batch.X[0].Values, area)
				batch.Y = append(batch.Y, 2*area+math.Sin(6*x*y)+rng.NormFloat64())
			}
			if !yield(batch, nil) {
				return
			}
		}
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func ExampleSums_Merge() {
	ctx := context.Background()
	january, err := stream.Compress(ctx, month(1), nil, &stream.Options{AllConstant: true})
	check(err)
	var file bytes.Buffer
	check(january.Save(&file))

	// A month later, January's rows are no longer needed.
	old, err := stream.LoadSums(&file)
	check(err)
	february, err := old.Plan().Compress(ctx, month(2), nil)
	check(err)
	both, err := old.Merge(february)
	check(err)
	model, err := resf.FitSums(ctx, both, nil)
	check(err)
	fmt.Printf("%d rows: %.2f ± %.2f\n", both.Len(), model.Coefs()[1].Estimate, model.Coefs()[1].SE)
	// Output:
	// 2000 rows: 1.97 ± 0.02
}
