package shapefile_test

import (
	"bytes"
	"fmt"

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
