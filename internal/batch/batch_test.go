package batch_test

import (
	"context"
	"fmt"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/batch"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/sys/job"
)

func ExampleChunks() {
	j := fixture.Must(job.New(context.Background(), moran.Control{}))
	h := new(batch.Header)
	err := batch.Chunks(j, fixture.Simulate(600_000, 2, 1).Batches(999), h, func(_ *moran.Data, t batch.Tally) error {
		fmt.Println(t.Rows, h.Covariates)
		return nil
	})
	fmt.Println(err)
	// Output:
	// 524288 [x1]
	// 75712 [x1]
	// <nil>
}
