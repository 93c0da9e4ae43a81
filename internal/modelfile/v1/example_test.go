package v1_test

import (
	"bytes"
	"fmt"

	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/modelfile/v1"
	"github.com/gomoran/moran/internal/modelfile/wire"
)

func ExampleReadModel() {
	file := fixture.Must(wire.ReadFile(bytes.NewReader(fixture.Bytes("saved/1_svc.moran")), "svc", 1))
	m := fixture.Must(wire.Read(file.Contents, v1.ReadModel))
	fmt.Println(m.Results.N, m.Columns[1].Name, m.Factors[0].Name)
	// Output: 506 rooms status
}
