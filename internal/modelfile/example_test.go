package modelfile_test

import (
	"bytes"
	"fmt"

	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/modelfile"
	"github.com/gomoran/moran/internal/modelfile/v2"
	"github.com/gomoran/moran/internal/modelfile/wire"
)

// A file of version 1 is saved again in the latest.
func ExampleLoadModel() {
	m := fixture.Must(modelfile.LoadModel(bytes.NewReader(fixture.Bytes("saved/1_svc.moran")), v2.KindSVC))
	var again bytes.Buffer
	fixture.Must(0, modelfile.SaveModel(&again, v2.KindSVC, &m, nil))
	fmt.Println(m.Design.Covariates(), fixture.Must(wire.ReadFile(&again, v2.KindSVC, v2.Version)).Version)
	// Output: [rooms lstat] 2
}
