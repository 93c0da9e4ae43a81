package v2_test

import (
	"bytes"
	"fmt"

	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/modelfile/v2"
)

func ExampleSave() {
	var file bytes.Buffer
	fixture.Must(0, v2.Save(&file, v2.KindColumns, v2.Columns{Spellings: []v2.Spelling{{Name: "rate", Unit: "%"}}}))
	fmt.Println(fixture.Must(v2.LoadColumns(&file)).Spellings)
	// Output: [{rate % false}]
}
