package streaming_test

import (
	"context"
	"fmt"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/streaming"
)

func ExamplePlan() {
	ctx := context.Background()
	src := streaming.Gaussian(fixture.Boston("lstat").Batches(100))
	plan := fixture.Must(streaming.NewPlan(nil, streaming.Options{Recipe: spatial.Recipe{Rank: 10}}))
	for plan.Surveys() > 0 {
		survey := fixture.Must(plan.Survey(ctx, src, moran.Control{}))
		plan = fixture.Must(survey.Next(ctx, moran.Control{}))
	}
	sums := fixture.Must(plan.Compress(ctx, src, moran.Control{}))
	fmt.Println(plan.Surveyed, sums.Len(), fixture.Must(sums.Merge(sums)).Len())
	// Output: 1 506 1012
}
