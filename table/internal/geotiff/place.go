package geotiff

import (
	"encoding/json"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Grid is where the pixels of an image lie. The corner at column i and row j is at
//
//	Origin + i Across + j Down
type Grid struct {
	Columns, Rows        int
	Origin, Across, Down [2]float64
}

// Centre returns that of a pixel.
func (g *Grid) Centre(column, row int) (x, y float64) {
	return g.at(float64(column)+0.5, float64(row)+0.5)
}

func (g *Grid) at(i, j float64) (x, y float64) {
	return g.Origin[0] + i*g.Across[0] + j*g.Down[0], g.Origin[1] + i*g.Across[1] + j*g.Down[1]
}

// Corners returns the four of the whole grid.
func (g *Grid) Corners() (corners [][2]float64) {
	for _, at := range [][2]int{{0, 0}, {g.Columns, 0}, {0, g.Rows}, {g.Columns, g.Rows}} {
		x, y := g.at(float64(at[0]), float64(at[1]))
		corners = append(corners, [2]float64{x, y})
	}
	return corners
}

// fromCentres takes a grid whose origin is the centre of its first pixel.
func (g Grid) fromCentres() Grid {
	for axis := range g.Origin {
		g.Origin[axis] -= (g.Across[axis] + g.Down[axis]) / 2
	}
	return g
}

// isValid reports whether the pixels have a finite area and place.
func (g Grid) isValid() bool {
	area := g.Across[0]*g.Down[1] - g.Across[1]*g.Down[0]
	return area != 0 && math.Abs(area+g.Origin[0]+g.Origin[1]) <= math.MaxFloat64
}

// pixels is the grid of a file that has no place, as GDAL takes it.
var pixels = Grid{Across: [2]float64{1, 0}, Down: [2]float64{0, 1}}

// readGrid returns a grid without its size, and reports false if the file gives none.
func readGrid(d directory, keys Keys) (g Grid, isPlaced bool) {
	const matrixLen, tiePointLen = 16, 6
	matrix := d.floats(tagTransformation)
	scale := d.floats(tagPixelScale)
	tie := d.floats(tagTiePoints) // a column, a row and a layer, and then their place
	switch {
	case len(scale) >= 2 && len(tie) >= tiePointLen:
		g.Origin = [2]float64{tie[3] - tie[0]*scale[0], tie[4] + tie[1]*scale[1]}
		g.Across[0] = scale[0]
		g.Down[1] = -scale[1]
	case len(matrix) == matrixLen:
		g = Grid{Origin: [2]float64{matrix[3], matrix[7]}, Across: [2]float64{matrix[0], matrix[4]}, Down: [2]float64{matrix[1], matrix[5]}}
	}
	if !g.isValid() {
		return pixels, false
	}
	if keys.short(keyRasterType) == pixelIsPoint {
		g = g.fromCentres()
	}
	return g, true
}

// Keys is a reference system, as GeoTIFF describes one. After a header, the directory has four numbers for each key: its
// id, the tag that holds its values or 0 for a single one, their count, and their place in that tag or else that one.
type Keys struct {
	directory []uint16
	numbers   []float64
	text      string
}

const (
	keyModelType         = 1024
	keyRasterType        = 1025
	keyGeographic        = 2048
	keyAngularUnit       = 2054
	keyProjected         = 3072
	keyProjectedCitation = 3073

	projectedModel  = 1
	geographicModel = 2
	pixelIsArea     = 1
	pixelIsPoint    = 2
	userDefined     = 32767

	keyLen = 4
	// esriPrefix starts a citation that holds a whole definition. ArcGIS and GDAL both read that.
	esriPrefix = "ESRI PE String = "
)

func readKeys(d directory) Keys {
	k := Keys{numbers: d.floats(tagKeyNumbers), text: d.text(tagKeyText)}
	for _, v := range d.integers(tagKeys) {
		k.directory = append(k.directory, uint16(v))
	}
	return k
}

// find returns the four numbers of a key, or zeros.
func (k Keys) find(id uint16) []uint16 {
	for at := keyLen; at+keyLen <= len(k.directory); at += keyLen {
		if k.directory[at] == id {
			return k.directory[at : at+keyLen]
		}
	}
	return make([]uint16, keyLen)
}

func (k Keys) short(id uint16) uint16 { return k.find(id)[3] }

// IsKnown reports whether the keys give any system.
func (k Keys) IsKnown() bool { return k.short(keyModelType) != 0 }

// IsDegrees reports whether the coordinates are longitude and latitude.
func (k Keys) IsDegrees() bool {
	const degree, suppliersDegree = 9102, 9122
	return k.short(keyModelType) == geographicModel && slices.Contains([]uint16{0, degree, suppliersDegree}, k.short(keyAngularUnit))
}

// Code returns the system's name in the form EPSG:32617, or nothing if it has none.
func (k Keys) Code() string {
	code := k.short(keyProjected)
	if k.short(keyModelType) == geographicModel {
		code = k.short(keyGeographic)
	}
	if code == 0 || code == userDefined {
		return ""
	}
	return "EPSG:" + strconv.Itoa(int(code))
}

// Definition returns the system in well-known text, if the keys have that.
func (k Keys) Definition() string {
	_, definition, _ := strings.Cut(k.text, esriPrefix)
	definition, _, _ = strings.Cut(definition, "|")
	return definition
}

// NewKeys describes a system by its code if GeoTIFF can hold that, or else by its well-known text. With neither, the
// keys give no system.
func NewKeys(code, definition string, isDegrees bool) Keys {
	number, err := strconv.ParseUint(strings.TrimPrefix(code, "EPSG:"), 10, 16)
	var k Keys
	var keys [][keyLen]uint16
	model := func(kind uint16) [keyLen]uint16 { return [keyLen]uint16{keyModelType, 0, 1, kind} }
	area := [keyLen]uint16{keyRasterType, 0, 1, pixelIsArea}
	switch hasCode := err == nil && number < userDefined; {
	case hasCode && isDegrees:
		keys = append(keys, model(geographicModel), area, [keyLen]uint16{keyGeographic, 0, 1, uint16(number)})
	case hasCode:
		keys = append(keys, model(projectedModel), area, [keyLen]uint16{keyProjected, 0, 1, uint16(number)})
	case definition != "" && len(definition) < userDefined:
		k.text = esriPrefix + definition + "|"
		keys = append(keys, model(userDefined), area, [keyLen]uint16{keyProjectedCitation, uint16(tagKeyText), uint16(len(k.text)), 0})
	default:
		return k
	}
	k.directory = []uint16{1, 1, 0, uint16(len(keys))} // the version 1.1.0
	for _, key := range keys {
		k.directory = append(k.directory, key[:]...)
	}
	return k
}

// keysPrefix starts the text of some keys. It has the form of well-known text, so that it passes for a definition.
const keysPrefix = `GEOKEYS["a GeoTIFF's own system",`

type keysRecord struct {
	Directory []uint16
	Numbers   []float64
	Text      string
}

// String returns the keys as text, in which a model can keep them.
func (k Keys) String() string {
	text, _ := json.Marshal(keysRecord{k.directory, k.numbers, k.text}) // if a number is not finite, they are not read back
	return keysPrefix + string(text) + "]"
}

// ParseKeys undoes [Keys.String]. Any other text gives no system.
func ParseKeys(text string) Keys {
	var r keysRecord
	inside, hasPrefix := strings.CutPrefix(strings.TrimSuffix(text, "]"), keysPrefix)
	if !hasPrefix || json.Unmarshal([]byte(inside), &r) != nil {
		return Keys{}
	}
	return Keys{r.Directory, r.Numbers, r.Text}
}

// ofAreas returns the keys for a grid whose origin is a corner, as a [Grid]'s is.
func (k Keys) ofAreas() Keys {
	k.directory = slices.Clone(k.directory)
	k.find(keyRasterType)[3] = pixelIsArea
	return k
}
