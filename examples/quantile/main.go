// Command quantile asks whether crime and size matter alike to cheap and to dear
// houses in Boston, by unconditional quantile regression.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/resf"
)

func main() {
	data := fixture.Read("boston.csv").Data("log_value", "crim", "rooms", "nox", "lstat")
	deciles, err := resf.FitQuantile(context.Background(), data, nil, &resf.QuantileOptions{Bootstrap: 200})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("Effects on the quantiles of log value, with 95 % bootstrap intervals")
	for _, model := range deciles {
		crime, rooms := model.Bootstrap().Coefs[1], model.Bootstrap().Coefs[2]
		fmt.Printf("τ = %.1f  crime %6.3f [%6.3f, %6.3f]  rooms %5.2f [%5.2f, %5.2f]\n",
			model.Tau(), crime.Estimate, crime.Lower, crime.Upper, rooms.Estimate, rooms.Lower, rooms.Upper)
	}
}
