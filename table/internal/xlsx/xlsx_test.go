package xlsx_test

import (
	"bytes"
	"fmt"
	"io"

	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/table/internal/raw"
	"github.com/gomoran/moran/table/internal/xlsx"
)

func ExampleWorkbook_Scan() {
	data := fixture.Bytes("formats/seed.xlsx")
	file := io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))
	book := fixture.Must(xlsx.Open(file))
	fixture.Must(0, book.Scan(file, book.Sheets[0], func(number int, cells []raw.Cell) error {
		if number <= 2 {
			fmt.Printf("%s, %s\n", cells[1].Text, cells[4].Text)
		}
		return nil
	}))
	// Output:
	// town, sold
	// Łódź, 2024-03-01
}
