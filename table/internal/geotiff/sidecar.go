package geotiff

import (
	"encoding/xml"
	"math"
	"strings"

	"github.com/gomoran/moran/table/internal/raw"
)

// Amend takes what GDAL and ArcGIS keep in an .aux.xml file beside an image, which overrides the image's own. It returns any
// reference system in that.
func (m *Image) Amend(text string) (system string, err error) {
	var sidecar struct {
		SRS, GeoTransform string
		Bands             []struct {
			Number                                  int `xml:"band,attr"`
			Description, NoDataValue, Scale, Offset string
		} `xml:"PAMRasterBand"`
	}
	if text != "" && xml.Unmarshal([]byte(text), &sidecar) != nil {
		return "", raw.Malformed("the .aux.xml file beside it is damaged or too long: remove that, after gdal_translate has copied the raster")
	}
	for _, own := range sidecar.Bands {
		if own.Number < 1 || own.Number > len(m.Bands) {
			continue
		}
		band := &m.Bands[own.Number-1]
		band.rename(own.Description)
		band.NoData = numberOr(own.NoDataValue, band.NoData)
		band.Scale = numberOr(own.Scale, band.Scale)
		band.Offset = numberOr(own.Offset, band.Offset)
	}
	if v := numbersIn(strings.ReplaceAll(sidecar.GeoTransform, ",", " ")); len(v) == affineLen {
		m.place(Grid{Origin: [2]float64{v[0], v[3]}, Across: [2]float64{v[1], v[4]}, Down: [2]float64{v[2], v[5]}})
	}
	return sidecar.SRS, nil
}

// PlaceByWorldFile takes the place of an image from the numbers of a .tfw file.
func (m *Image) PlaceByWorldFile(text string) {
	if v := numbersIn(text); len(v) == affineLen {
		m.place(Grid{Origin: [2]float64{v[4], v[5]}, Across: [2]float64{v[0], v[1]}, Down: [2]float64{v[2], v[3]}}.fromCentres())
	}
}

// affineLen is how many numbers place a grid.
const affineLen = 6

func numbersIn(text string) (numbers []float64) {
	for _, word := range strings.Fields(text) {
		numbers = append(numbers, numberOr(word, math.NaN()))
	}
	return numbers
}

// place takes a grid without its size, if it is valid.
func (m *Image) place(g Grid) {
	if g.isValid() {
		g.Columns = m.Columns
		g.Rows = m.Rows
		m.Grid = g
		m.IsPlaced = true
	}
}
