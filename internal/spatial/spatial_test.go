package spatial_test

import (
	"fmt"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/sys/parallel"
)

func ExampleNewSites() {
	s, err := spatial.NewSites(parallel.Team{}, moran.Coords{X: []float64{9, 1, 7}, Y: []float64{0, 2, 4}, Site: []string{"a", "b", "a"}})
	fmt.Println(s.Points, s.Of, err)
	// Output: [[1 8] [2 2]] [1 0 1] <nil>
}
