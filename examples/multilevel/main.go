// Command multilevel asks whether the towns of Boston have price levels of their
// own, beyond what a smooth spatial process explains.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/gomoran/moran"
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
		X:      []string{"crim", "nox", "rooms", "lstat"},
		Coords: [2]string{"x", "y"},
		Groups: []string{"town"},
	})
	if err != nil {
		log.Fatal(err)
	}
	towns := data.Groups

	// Tracts that share a site label share one location, so the process then runs among the towns.
	designs := []struct {
		name   string
		sites  []string
		groups []moran.Factor
	}{
		{"process among tracts", nil, nil},
		{"process among tracts, and town effects", nil, towns},
		{"process among towns, and town effects", towns[0].Labels, towns},
	}
	var best *resf.Model
	for _, design := range designs {
		data.Coords.Site = design.sites
		data.Groups = design.groups
		model, err := resf.Fit(ctx, data, nil, &resf.Options{Calibrated: true})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("BIC %.1f  %s\n", model.Stats().BIC, design.name)
		if best == nil || model.Stats().BIC < best.Stats().BIC {
			best = model
		}
	}
	const significance = 0.01 // this is strict because 92 towns are tested at once
	fmt.Printf("\n%v\nTowns that stand out:\n", best)
	for _, factor := range best.Groups() {
		for _, town := range factor.Levels {
			if town.P < significance {
				fmt.Printf("%-22s %6.3f ± %.3f\n", town.Name, town.Estimate, town.SE)
			}
		}
	}
}
