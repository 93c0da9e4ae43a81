package shapefile_test

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/table/internal/shapefile"
)

func ExampleNewTable() {
	file := fixture.Bytes("formats/seed.dbf")
	for _, codePage := range []string{"ANSI 1250", ""} {
		t := fixture.Must(shapefile.NewTable(bytes.NewReader(file), int64(len(file)), codePage))
		fixture.Must(t.Next())
		fmt.Printf("%s is %s\n", t.Names[1], t.Cell(nil, 1).Text)
	}
	// Output:
	// town is Łódź
	// town is £ódŸ
}

// FuzzShapes checks that no .shp file panics.
func FuzzShapes(f *testing.F) {
	f.Add(fixture.Bytes("formats/seed.shp"))
	f.Fuzz(func(_ *testing.T, file []byte) {
		shapes, err := shapefile.NewShapes(bytes.NewReader(file), int64(len(file)))
		for err == nil && shapes.More() {
			var record []byte
			record, err = shapes.Next()
			if g, _ := shapefile.Decode(record); g != nil {
				g.Bounds()
			}
		}
	})
}
