package wire_test

import (
	"bytes"
	"fmt"

	"github.com/gomoran/moran/internal/modelfile/wire"
)

func Example() {
	type town struct {
		Name  string
		Place [2]float64
		Twin  *town
		Codes []int
	}
	var saved bytes.Buffer
	record := town{Name: "Toledo", Place: [2]float64{1, 2.5}, Twin: &town{Name: "Lima"}, Codes: []int{419}}
	err := wire.File{Kind: "town", Version: 1, Contents: wire.Encode(record)}.Write(&saved)
	fmt.Println(saved.Len(), err)

	file, _ := wire.ReadFile(&saved, "town", 1)
	back, err := wire.Read(file.Contents, wire.Decode[town])
	fmt.Println(back.Name, back.Place, *back.Twin, back.Codes, err)

	_, err = wire.Read(file.Contents[:20], wire.Decode[town])
	fmt.Println(err)
	// Output:
	// 134 <nil>
	// Toledo [1 2.5] {Lima [0 0] <nil> []} [419] <nil>
	// moran: the file is corrupted: a length is beyond its end
}
