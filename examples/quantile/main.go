// Command quantile asks whether crime and size matter alike to cheap and to dear
// houses in Boston, by unconditional quantile regression.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/table"
)

func main() {
	ctx := context.Background()
	file, err := table.Open(ctx, "testdata/boston.csv")
	if err != nil {
		log.Fatal(err, ": run this from the repository's root")
	}
	data, err := file.Read(ctx, table.Columns{
		Y:      "log_value",
		X:      []string{"crim", "rooms", "nox", "lstat"},
		Coords: [2]string{"x", "y"},
	})
	if err != nil {
		log.Fatal(err)
	}
	deciles, err := resf.FitQuantile(ctx, data, nil, &resf.QuantileOptions{Bootstrap: 200})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("Effects on the quantiles of log value, with 95 % bootstrap intervals")
	for _, model := range deciles {
		// The intercept comes first, and then the covariates in their order.
		crime := model.Bootstrap().Coefs[1]
		rooms := model.Bootstrap().Coefs[2]
		fmt.Printf("τ = %.1f  crime %6.3f [%6.3f, %6.3f]  rooms %5.2f [%5.2f, %5.2f]\n",
			model.Tau(), crime.Estimate, crime.Lower, crime.Upper, rooms.Estimate, rooms.Lower, rooms.Upper)
	}
}
