// Command panel fits four panel models of the output of 48 US states over 17 years:
// pooled, with state effects, with year effects, and with both. Each has a spatial
// process among the states.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/resf"
)

func main() {
	ctx, rows := context.Background(), fixture.Read("produc.csv")
	data := rows.Data("log_gsp", "log_pcap", "log_pc", "log_emp", "unemp")
	data.Coords = moran.Coords{X: rows.Numbers("lon"), Y: rows.Numbers("lat"), LonLat: true, Site: rows["state"]}

	// One basis, on the 48 sites, serves all four.
	basis, err := meigen.New(ctx, data.Coords, nil)
	if err != nil {
		log.Fatal(err)
	}
	state, year := moran.Factor{Name: "state", Labels: rows["state"]}, moran.Factor{Name: "year", Labels: rows["year"]}
	var model *resf.Model
	for k, groups := range [][]moran.Factor{nil, {state}, {year}, {state, year}} {
		data.Groups = groups
		if model, err = resf.Fit(ctx, data, basis, &resf.Options{Calibrated: true}); err != nil {
			log.Fatal(err)
		}
		fmt.Printf("BIC %.1f  %s\n", model.Stats().BIC, []string{"pooled", "state effects", "year effects", "both"}[k])
	}
	fmt.Printf("\n%v\nYear effects:\n", model)
	for _, level := range model.Groups()[1].Levels {
		fmt.Printf("%s %6.3f ± %.3f\n", level.Name, level.Estimate, level.SE)
	}
}
