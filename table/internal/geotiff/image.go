package geotiff

import (
	"cmp"
	"encoding/xml"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Image is the layout of a file's first image. It holds nothing open.
type Image struct {
	Grid
	// IsPlaced says that the file gives the grid a place on a map. Otherwise its coordinates count pixels.
	IsPlaced bool
	Keys     Keys
	Bands    []Band
	// Others counts the further images in the file, but for overviews and masks.
	Others int

	layout *layout
	mask   *layout // which is 0 where no band has data, or nil
	alpha  int     // a band that is 0 there, or -1
	fill   float64 // the sample in a block that is left out of the file
}

// Band is one of an image's variables. Its value is Offset + Scale × sample, unless the sample is NoData.
type Band struct {
	Name                  string
	NoData, Scale, Offset float64
}

// Open reads a file's directories.
func Open(r *io.SectionReader) (*Image, error) {
	directories, err := readDirectories(r)
	if err != nil {
		return nil, err
	}
	first := directories[0]
	m := &Image{Keys: readKeys(first)}
	m.layout, err = readLayout(first, r.Size())
	if err != nil {
		return nil, err
	}
	m.Grid, m.IsPlaced = readGrid(first, m.Keys)
	m.Columns = m.layout.width
	m.Rows = m.layout.height
	m.readBands(first)
	for _, d := range directories[1:] {
		const overview, mask = 1, 4 // flags of tagSubfileType
		switch kind := d.integer(tagSubfileType, 0); {
		case kind == mask && m.mask == nil && m.Others == 0:
			m.mask, err = readLayout(d, r.Size())
		case kind&(overview|mask) == 0:
			m.Others++
		}
		if err != nil {
			return nil, err
		}
	}
	if m.mask != nil && (m.mask.width != m.Columns || m.mask.height != m.Rows) {
		return nil, errDamaged("its mask has another size")
	}
	return m, nil
}

// gdalMetadata is the XML in which GDAL describes the bands.
type gdalMetadata struct {
	XMLName xml.Name   `xml:"GDALMetadata"`
	Items   []gdalItem `xml:"Item"`
}

type gdalItem struct {
	Name   string `xml:"name,attr"`
	Sample int    `xml:"sample,attr"`
	Role   string `xml:"role,attr"`
	Value  string `xml:",chardata"`
}

func (m *Image) readBands(d directory) {
	noData := numberOr(d.text(tagGDALNoData), math.NaN())
	m.fill = m.layout.asStored(numberOr(d.text(tagGDALNoData), 0))
	for k := range m.layout.bands {
		m.Bands = append(m.Bands, Band{Name: fmt.Sprint("band", k+1), NoData: noData, Scale: 1})
	}
	extras := d.integers(tagExtraSamples)
	m.alpha = slices.IndexFunc(extras, func(meaning uint64) bool { return meaning != 0 })
	if m.alpha >= 0 {
		m.alpha = max(-1, m.alpha+len(m.Bands)-len(extras))
	}

	var metadata gdalMetadata
	_ = xml.Unmarshal([]byte(d.text(tagGDALMetadata)), &metadata) // most files have none
	for _, item := range metadata.Items {
		if item.Sample < 0 || item.Sample >= len(m.Bands) {
			continue
		}
		band := &m.Bands[item.Sample]
		switch item.Role {
		case "description":
			band.rename(unescaper.Replace(item.Value))
		case "scale":
			band.Scale = numberOr(item.Value, 1)
		case "offset":
			band.Offset = numberOr(item.Value, 0)
		}
	}
}

// GDAL escapes a description twice.
var (
	escaper   = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", `"`, "&quot;")
	unescaper = strings.NewReplacer("&amp;", "&", "&lt;", "<", "&gt;", ">", "&quot;", `"`)
)

func (b *Band) rename(name string) {
	b.Name = cmp.Or(strings.TrimSpace(name), b.Name)
}

func numberOr(text string, otherwise float64) float64 {
	v, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	if err != nil {
		return otherwise
	}
	return v
}

// Scan visits each row, from the first. It gives the values of each wanted band, which are NaN where there are no data.
// Each row overwrites the last.
func (m *Image) Scan(r *io.SectionReader, wanted []int, visit func(y int, bands [][]float64) error) error {
	if m.alpha >= 0 && !slices.Contains(wanted, m.alpha) {
		wanted = append(slices.Clone(wanted), m.alpha)
	}
	samples := newScanner(m.layout, r, wanted)
	samples.fill = m.fill
	var mask *scanner
	if m.mask != nil {
		mask = newScanner(m.mask, r, []int{0})
	}
	for y := range m.Rows {
		var opacity []float64
		err := samples.read(y)
		if m.alpha >= 0 {
			opacity = slices.Clone(samples.bands[m.alpha])
		}
		if mask != nil && err == nil {
			err = mask.read(y)
			opacity = mask.bands[0]
		}
		if err != nil {
			return err
		}
		for _, band := range wanted {
			m.interpret(m.Bands[band], samples.bands[band], opacity)
		}
		if err := visit(y, samples.bands); err != nil {
			return err
		}
	}
	return nil
}

// interpret turns a band's samples into values. The opacity may be nil.
func (m *Image) interpret(b Band, row, opacity []float64) {
	noData := m.layout.asStored(b.NoData)
	for x, v := range row {
		if v == noData || opacity != nil && opacity[x] == 0 {
			row[x] = math.NaN()
		} else {
			row[x] = b.Offset + b.Scale*v
		}
	}
}

// scanner reads the samples of some bands, a row at a time.
type scanner struct {
	*layout
	bands   [][]float64 // nil for those that are not wanted
	planes  []*plane    // likewise
	fill    float64
	samples []uint64 // of a row of one block
}

func newScanner(l *layout, r *io.SectionReader, wanted []int) *scanner {
	s := &scanner{layout: l, bands: make([][]float64, l.bands), planes: make([]*plane, l.planes)}
	s.samples = make([]uint64, l.blockWidth*l.bandsPerPlane())
	for _, band := range wanted {
		s.bands[band] = make([]float64, l.width)
		if k := band / l.bandsPerPlane(); s.planes[k] == nil {
			s.planes[k] = newPlane(l, r, k)
		}
	}
	return s
}

func (s *scanner) read(y int) error {
	for k, p := range s.planes {
		for column := 0; p != nil && column < s.across(); column++ {
			stored, err := p.row(y, column)
			if err != nil {
				return err
			}
			if stored != nil {
				s.unpack(s.samples, stored)
			}
			for within := range s.bandsPerPlane() {
				s.store(k+within, column, s.samples[within:], stored != nil)
			}
		}
	}
	return nil
}

// store fills in a band's part of a row, in one column of blocks.
func (s *scanner) store(band, column int, samples []uint64, isStored bool) {
	if s.bands[band] == nil {
		return
	}
	part := s.bands[band][column*s.blockWidth : min(s.width, (column+1)*s.blockWidth)]
	if isStored {
		s.convert(part, samples, s.bandsPerPlane())
		return
	}
	for x := range part {
		part[x] = s.fill
	}
}
