package term_test

import (
	"fmt"

	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/spatial"
	"github.com/gomoran/moran/internal/spatial/frame"
	"github.com/gomoran/moran/internal/term"
)

func ExampleOffer() {
	towns := term.NewLevels("town", 0, []string{"Lima", "Toledo"})
	terms, _ := term.Offer(term.Setting{
		Options: term.Options{Space: term.Space{Constant: []string{"rooms"}}},
		Columns: linear.Columns{linear.Intercept(), {Name: "age"}, {Name: "rooms"}},
		Frame:   frame.Frame{Space: &spatial.Basis{Values: []float64{9, 4, 1}}},
		Factors: term.Number([]*term.Levels{towns}, false),
	})
	for _, t := range terms {
		fmt.Println(t.Label().Kind, t.Label().Name, t.Width(), t.Prior().Optional)
	}
	// Output:
	// group town 2 false
	// spatial (Intercept) 3 false
	// spatial age 3 true
}
