// Command panel fits four panel models of the output of 48 US states over 17 years:
// pooled, with state effects, with year effects, and with both. Each has a spatial
// process among the states.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/table"
)

func main() {
	ctx := context.Background()
	file, err := table.Open(ctx, "testdata/produc.csv")
	if err != nil {
		log.Fatal(err, ": run this from the repository's root")
	}
	data, err := file.Read(ctx, table.Columns{
		Y:      "log_gsp",
		X:      []string{"log_pcap", "log_pc", "log_emp", "unemp"},
		Coords: [2]string{"lon", "lat"},
		LonLat: true,
		Site:   "state",
		Groups: []string{"state", "year"},
	})
	if err != nil {
		log.Fatal(err)
	}

	// One basis, on the 48 sites, serves all four models.
	basis, err := meigen.New(ctx, data.Coords, nil)
	if err != nil {
		log.Fatal(err)
	}
	state := data.Groups[0]
	year := data.Groups[1]
	designs := []struct {
		name   string
		groups []moran.Factor
	}{
		{"pooled", nil},
		{"state effects", []moran.Factor{state}},
		{"year effects", []moran.Factor{year}},
		{"both", []moran.Factor{state, year}},
	}
	var model *resf.Model
	for _, design := range designs {
		data.Groups = design.groups
		model, err = resf.Fit(ctx, data, basis, &resf.Options{Calibrated: true})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("BIC %.1f  %s\n", model.Stats().BIC, design.name)
	}

	// The last model has both effects, and the years are its second group.
	fmt.Printf("\n%v\nYear effects:\n", model)
	for _, level := range model.Groups()[1].Levels {
		fmt.Printf("%s %6.3f ± %.3f\n", level.Name, level.Estimate, level.SE)
	}
}
