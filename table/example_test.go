package table_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/table"
)

func Example() {
	ctx := context.Background()
	file, err := table.Open(ctx, "../testdata/columbus.geojson")
	if err != nil {
		log.Fatal(err)
	}
	// The polygons' centroids are the coordinates.
	data, err := file.Read(ctx, table.Columns{Y: "crime", X: []string{"income", "value"}})
	if err != nil {
		log.Fatal(err)
	}
	model, err := resf.Fit(ctx, data, nil, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%q: %d rows, effect of income %.2f\n", file.Names(), data.Len(), model.Coefs()[1].Estimate)
	// Output:
	// ["id" "crime" "income" "value"]: 49 rows, effect of income -0.76
}

func ExampleFile_Resolve() {
	ctx := context.Background()
	sales, err := table.Parse(ctx, "sales", []byte("price;roof\n1,5;tile\n2,5;slate\n3,5;thatch\n"))
	if err != nil {
		log.Fatal(err)
	}
	columns, err := sales.Resolve(ctx, table.Columns{X: []string{"roof"}})
	if err != nil {
		log.Fatal(err)
	}
	// New rows get the same dummies, though they have only one of the levels.
	offers, err := table.Parse(ctx, "offers", []byte("id,Roof\n1,tile\n"))
	if err != nil {
		log.Fatal(err)
	}
	data, err := offers.Read(ctx, columns)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(columns.Levels, data.X)
	// Output:
	// map[roof:[slate thatch tile]] [{roof=thatch [0]} {roof=tile [1]}]
}

func ExampleWrite() {
	places := moran.Coords{X: []float64{2.35}, Y: []float64{48.86}, Site: []string{"075"}}
	if err := table.Write(os.Stdout, table.GeoJSON, places, []moran.Column{{Name: "pred", Values: []float64{12.5}}}); err != nil {
		log.Fatal(err)
	}
	// Output:
	// {"type":"FeatureCollection","features":[
	// {"type":"Feature","geometry":{"type":"Point","coordinates":[2.35,48.86]},"properties":{"site":"075","pred":12.5}}
	// ]}
}

func ExampleGrid() {
	ctx := context.Background()
	grid, err := table.Grid(ctx, table.GridOptions{Bounds: [4]float64{0, 0, 200, 100}, Cell: 100, Values: map[string]string{"age": "30"}})
	if err != nil {
		log.Fatal(err)
	}
	cells, err := grid.Read(ctx, table.Columns{X: []string{"age^2"}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(cells.Coords.X, cells.Coords.Y, cells.X)
	// Output:
	// [50 150] [50 50] [{age^2 [900 900]}]
}

func ExampleOpenWith() {
	ctx := context.Background()
	file, err := table.OpenWith(ctx, "../testdata/formats/layers.gpkg", &table.OpenOptions{Layer: "degrees"})
	if err != nil {
		log.Fatal(err)
	}
	data, err := file.Read(ctx, table.Columns{Y: "log(crime)"})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f in %s, degrees: %v\n", data.Y, data.Coords.CRS, data.Coords.LonLat)
	// Output:
	// [2.76 2.93 3.42] in EPSG:4269, degrees: true
}
