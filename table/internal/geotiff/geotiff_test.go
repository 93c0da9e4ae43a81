package geotiff_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"testing"

	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/table/internal/geotiff"
)

func ExampleHeader() {
	rotated := geotiff.Grid{Columns: 2, Rows: 1, Origin: [2]float64{100, 50}, Across: [2]float64{4, 3}, Down: [2]float64{3, -4}}
	data := geotiff.Header(rotated, geotiff.NewKeys("EPSG:32617", "", false), []string{"a < b"})
	data = fixture.Must(binary.Append(data, binary.LittleEndian, []float64{1.5, 2.5}))

	file := io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))
	image := fixture.Must(geotiff.Open(file))
	fmt.Println(image.Centre(1, 0))
	fixture.Must(0, image.Scan(file, []int{0}, func(_ int, bands [][]float64) error {
		fmt.Println(image.Bands[0].Name, bands[0], image.Keys.Code())
		return nil
	}))
	// Output:
	// 107.5 52.5
	// a < b [1.5 2.5] EPSG:32617
}

// zeros is an endless file with some start.
type zeros []byte

func (z zeros) ReadAt(p []byte, offset int64) (int, error) {
	clear(p)
	copy(p, z[min(offset, int64(len(z))):])
	return len(p), nil
}

func TestAHugeImageIsABigTIFF(t *testing.T) {
	const side = 30_000
	grid := geotiff.Grid{Columns: side, Rows: side, Across: [2]float64{1, 0}, Down: [2]float64{0, -1}}
	header := geotiff.Header(grid, geotiff.Keys{}, []string{"a"})
	size := int64(len(header)) + 8*side*side
	if image := fixture.Must(geotiff.Open(io.NewSectionReader(zeros(header), 0, size))); image.Grid != grid || header[2] != '+' {
		t.Errorf("it starts with %q, and has the grid %v", header[:4], image.Grid)
	}
	if _, err := geotiff.Open(io.NewSectionReader(zeros(header), 0, size-1)); err == nil {
		t.Error("its last strip does not reach its end")
	}
}

// FuzzScan checks that no file panics, and that each row is whole.
func FuzzScan(f *testing.F) {
	for _, name := range []string{"strips", "lzw", "deflate", "planes", "big", "sparse", "masked", "alpha"} {
		f.Add(fixture.Bytes("formats/" + name + ".tif"))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		file := io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))
		image, err := geotiff.Open(file)
		if err != nil || image.Rows*image.Columns > 100_000 {
			return
		}
		geotiff.Header(image.Grid, image.Keys, []string{image.Keys.Code() + image.Keys.Definition()})
		last := len(image.Bands) - 1
		_ = image.Scan(file, []int{last}, func(_ int, bands [][]float64) error {
			if len(bands[last]) != image.Columns {
				t.Errorf("a row has %d of %d pixels", len(bands[last]), image.Columns)
			}
			return nil
		})
	})
}
