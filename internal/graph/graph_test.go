package graph_test

import (
	"fmt"
	"strings"

	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/graph"
)

func ExampleOf() {
	g, err := graph.Of(fixture.Graph("elect80_queen.gal"))
	islands, _, _ := strings.Cut(g.Warnings()[0], ";")
	fmt.Println(islands, err)
	// Output:
	// the graph has islands, with no neighbours (4 in all): 1184, 1190, 1833, 2946 <nil>
}
