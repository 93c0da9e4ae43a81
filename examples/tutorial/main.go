// Command tutorial is the program of docs/tutorial.md. It asks what moved house values in Boston in 1970,
// and where, and draws its figures in a folder.
package main

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"io"
	"log"
	"math"
	"path/filepath"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/plot"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/svc"
	"github.com/gomoran/moran/table"
	"github.com/gomoran/moran/weights"
)

func main() {
	path := flag.String("data", "testdata/boston_tracts.zip", "the tracts, as in the repository's testdata")
	folder := flag.String("out", ".", "where to draw")
	flag.Parse()
	run(context.Background(), *path, *folder)
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

func run(ctx context.Context, path, folder string) {
	file := must(table.Open(ctx, path))
	data := must(file.Read(ctx, table.Columns{Y: "log(cmedv)", X: []string{"rm", "lstat", "crim", "nox"}}))
	tracts := must(file.Polygons(ctx))
	fmt.Printf("%d tracts in %s, degrees: %v\n", data.Len(), data.Coords.CRS, data.Coords.LonLat)

	graph := must(weights.Queen(tracts, nil)).RowStandardized()
	test := must(weights.Diagnose(ctx, data, graph, nil)).Moran
	fmt.Printf("Moran's I %.2f, z %.1f\n", test.I, test.Z)

	basis := must(meigen.New(ctx, data.Coords, nil))
	filtered := must(resf.Fit(ctx, data, basis, &resf.Options{Calibrated: true}))
	for _, c := range filtered.Coefs()[1:] {
		fmt.Printf("%-5s %6.3f ± %.3f\n", c.Name, c.Estimate, c.SE)
	}

	curved := must(resf.Fit(ctx, data, basis, &resf.Options{NVC: moran.NVC{Keep: []string{"lstat"}}}))
	figure := must(plot.Curve(must(curved.Curve("lstat", nil)), nil))
	check(figure.Save(filepath.Join(folder, "lstat.png")))

	options := &svc.Options{Constant: []string{"crim", "nox"}, Calibrated: true}
	model := must(svc.Fit(ctx, data, basis, options))
	fmt.Printf("%v vary; BIC %.0f against %.0f\n", model.Varying(), model.Stats().BIC, filtered.Stats().BIC)

	rooms := must(model.Local(ctx))[1]
	figure = must(plot.Areas(tracts, rooms.Estimate, &plot.MapOptions{
		Options: plot.Options{Title: "Effect of a room on log value"},
		P:       rooms.P,
		LonLat:  true,
	}))
	check(figure.Save(filepath.Join(folder, "rooms.png")))
	check(table.WriteFile(filepath.Join(folder, "rooms.gpkg"), func(w io.Writer, format table.Format) error {
		return file.Extend(ctx, w, format, table.Columns{X: []string{"rm", "lstat", "crim", "nox"}}, func(rows *moran.Data) ([]moran.Column, error) {
			result, err := model.Predict(ctx, rows, &predict.Options{Coefs: true})
			return table.Results(result), err
		})
	}))

	for _, fine := range []bool{false, true} {
		options.Fine = fine
		scores := must(predict.CrossValidate(ctx, data, func(ctx context.Context, rows *moran.Data) (*svc.Model, error) {
			return svc.Fit(ctx, rows, nil, options)
		}, nil))
		fmt.Printf("fine %-5v RMSE %.3f, coverage %.2f\n", fine, scores.RMSE, scores.Coverage)
	}

	model = must(svc.Fit(ctx, data, nil, options))
	for _, c := range model.Coefs()[3:] {
		fmt.Printf("%-5s %6.3f ± %.3f\n", c.Name, c.Estimate, c.SE)
	}

	var stored bytes.Buffer
	check(model.Save(&stored))
	tract := must(data.Subset([]int{0}))
	result := must(must(svc.Load(&stored)).Predict(ctx, tract, &predict.Options{Quantiles: []float64{0.025, 0.975}}))
	fmt.Printf("%.2f, from %.2f to %.2f\n", result.Mean[0], result.Quantiles[0][0], result.Quantiles[1][0])

	draws := must(model.Simulate(ctx, must(data.Subset([]int{0, 1, 2})), &predict.DrawOptions{Draws: 1000}))
	above := 0
	for _, logValues := range draws.Observed {
		if slices.Min(logValues) > math.Log(16) {
			above++
		}
	}
	fmt.Printf("all three are above 16 in %.1f of the draws\n", float64(above)/1000)
}
