package job_test

import (
	"context"
	"fmt"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/job"
)

func Example() {
	j, _ := job.New(context.Background(), moran.Control{MaxMemory: 2e6, Progress: func(p moran.Progress) { fmt.Println(p.Stage, p.Done, p.Total) }})
	advance := j.Stage("rows", 10)
	j.Spans(10, 5, func(_, lo, hi int) { advance(hi - lo) })
	fmt.Println(j.Afford(3e9, "this job", "try a smaller one"))
	// Output:
	// rows 0 10
	// rows 5 10
	// rows 10 10
	// moran: this job needs 3.0 GB of memory, over the limit of 2 MB: try a smaller one, or raise Control.MaxMemory
}
