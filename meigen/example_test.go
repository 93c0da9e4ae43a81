package meigen_test

import (
	"context"
	"fmt"
	"log"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/meigen"
)

func ExampleNew() {
	// Sites on a 12 × 8 grid, 100 m apart.
	var sites moran.Coords
	for i := range 12 * 8 {
		sites.X = append(sites.X, 100*float64(i%12))
		sites.Y = append(sites.Y, 100*float64(i/12))
	}
	basis, err := meigen.New(context.Background(), sites, &meigen.Options{Threshold: 0.5})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(basis)
	fmt.Printf("eigenvalues %.2f\n", basis.Values())

	// The first vector is the broadest pattern: west against east.
	e, err := basis.At(moran.Coords{X: []float64{150, 950}, Y: []float64{350, 350}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("west %.3f, east %.3f\n", e.At(0, 0), e.At(1, 0))
	// Output:
	// 4 eigenvectors on 96 sites (exact; exponential kernel, range 100)
	// eigenvalues [3.52 2.89 2.64 2.36]
	// west 0.154, east -0.154
}
