package wkb_test

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"testing"

	"github.com/twpayne/go-geom/encoding/ewkb"
	iso "github.com/twpayne/go-geom/encoding/wkb"
	"github.com/twpayne/go-geom/encoding/wkt"

	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/table/internal/wkb"
)

func ExampleDecode() {
	encoded := fixture.Must(hex.DecodeString("0101000020E6100000000000000000F03F0000000000000040"))
	fmt.Println(fixture.Must(wkb.Decode(encoded)).FlatCoords(), wkb.Code(encoded))
	// Output:
	// [1 2] EPSG:4326
}

// FuzzDecode starts from what go-geom writes, in both dialects and byte orders, and checks that no bytes panic.
func FuzzDecode(f *testing.F) {
	for _, text := range []string{
		"POINT Z (1 2 3)", "MULTIPOINT ((1 2),(3 4))", "MULTILINESTRING Z ((1 2 3,4 5 6))",
		"GEOMETRYCOLLECTION (LINESTRING (1 2,3 4),MULTIPOLYGON (((0 0,4 0,0 4,0 0),(1 1,2 1,1 2,1 1))))",
	} {
		want := fixture.Must(wkt.Unmarshal(text))
		for _, encoded := range [][]byte{fixture.Must(iso.Marshal(want, binary.BigEndian)), fixture.Must(ewkb.Marshal(want, binary.LittleEndian))} {
			f.Add(encoded)
			if got := fixture.Must(wkb.Decode(encoded)); fixture.Must(wkt.Marshal(got)) != fixture.Must(wkt.Marshal(want)) {
				f.Errorf("%s is read as %v", text, got)
			}
			if _, err := wkb.Decode(encoded[:len(encoded)-1]); err == nil {
				f.Errorf("%s is read without its last byte", text)
			}
		}
	}
	f.Fuzz(func(t *testing.T, encoded []byte) {
		if g, err := wkb.Decode(encoded); g == nil && err == nil {
			t.Error("there is neither a geometry nor an error")
		}
	})
}
