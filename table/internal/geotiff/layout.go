package geotiff

import (
	"encoding/binary"
	"slices"

	"github.com/gomoran/moran/internal/sys/limit"
	"github.com/gomoran/moran/table/internal/raw"
)

// layout is how the samples of an image are stored. They lie in blocks, each compressed on its own: tiles, or strips of
// the whole width. The bands are interleaved in one plane of blocks, or each has its own.
type layout struct {
	order                   binary.ByteOrder
	width, height           int
	bands, planes           int
	bits, format            int // of a sample
	compression, predictor  int
	blockWidth, blockHeight int
	offsets, lengths        []uint64 // of the blocks: plane by plane, and row by row
}

// These are the formats of a sample.
const (
	formatUnsigned = 1
	formatSigned   = 2
	formatFloat    = 3
)

// These are the predictors, which store each sample as its difference from the last.
const (
	noPredictor      = 1
	integerPredictor = 2
	floatPredictor   = 3
)

const separatePlanes = 2 // the value of tagPlanar for that

func (l *layout) across() int        { return (l.width + l.blockWidth - 1) / l.blockWidth }
func (l *layout) down() int          { return (l.height + l.blockHeight - 1) / l.blockHeight }
func (l *layout) bandsPerPlane() int { return l.bands / l.planes }

// rowBytes returns those of one row of a block.
func (l *layout) rowBytes() int { return (l.blockWidth*l.bandsPerPlane()*l.bits + 7) / 8 }

func errRare(what string) error {
	return raw.Malformed("it is a TIFF with %s, which cannot be read: save it again with Deflate, as gdal_translate -co COMPRESS=DEFLATE does", what)
}

func readLayout(d directory, fileSize int64) (*layout, error) {
	l := &layout{
		order: d.order,
		width: d.integer(tagWidth, 0), height: d.integer(tagHeight, 0),
		bands: d.integer(tagSamplesPerPixel, 1), planes: 1,
		bits: d.integer(tagBits, 1), format: d.integer(tagSampleFormat, formatUnsigned),
		compression: d.integer(tagCompression, uncompressed), predictor: d.integer(tagPredictor, noPredictor),
		offsets: d.integers(tagTileOffsets), lengths: d.integers(tagTileBytes),
		blockWidth: d.integer(tagTileWidth, 0), blockHeight: d.integer(tagTileHeight, 0),
	}
	if d.integer(tagPlanar, 1) == separatePlanes {
		l.planes = l.bands
	}
	if l.offsets == nil {
		l.offsets = d.integers(tagStripOffsets)
		l.lengths = d.integers(tagStripBytes)
		l.blockWidth = l.width
		l.blockHeight = min(l.height, d.integer(tagRowsPerStrip, l.height))
	}
	if l.compression == uncompressed || l.compression == packBits {
		l.predictor = noPredictor // whatever the tag says
	}
	if err := l.checkKind(d); err != nil {
		return nil, err
	}
	return l, l.checkSize(fileSize)
}

func (l *layout) checkKind(d directory) error {
	const yCbCr = 6 // whose colours have fewer samples than its brightness
	isWhole := slices.Contains([]int{8, 16, 32, 64}, l.bits)
	isValid := map[int]bool{
		formatUnsigned: isWhole || l.bits == 1 || l.bits == 2 || l.bits == 4,
		formatSigned:   isWhole,
		formatFloat:    l.bits == 32 || l.bits == 64,
	}
	switch {
	case !slices.Contains(compressions, l.compression) || d.integer(tagPhotometric, 0) == yCbCr:
		return errRare("a compression other than LZW, Deflate, Zstandard and PackBits, such as JPEG or LERC")
	case !isValid[l.format] || len(slices.Compact(d.integers(tagBits))) > 1 || len(slices.Compact(d.integers(tagSampleFormat))) > 1:
		return raw.Malformed("it is a TIFF whose samples are complex, or of a rare size: save it again as Float32")
	case l.predictor != noPredictor && (!isWhole || l.predictor != integerPredictor && l.predictor != floatPredictor):
		return errRare("a rare predictor")
	case d.integer(tagOrientation, 1) != 1 || d.integer(tagFillOrder, 1) != 1:
		return errRare("its rows or its bits in a rare order")
	}
	return nil
}

func (l *layout) checkSize(fileSize int64) error {
	switch {
	case min(l.width, l.height, l.bands, l.blockWidth, l.blockHeight) == 0:
		return errDamaged("it has no size")
	case l.bands > limit.Columns:
		return limit.TooWide("it")
	}
	// These are floats, so that they cannot overflow.
	blocks := float64(l.planes) * float64(l.across()) * float64(l.down())
	pixels := float64(l.across()*l.blockWidth) * float64(l.down()*l.blockHeight)
	heldBytes := float64(l.across()*l.blockWidth) * float64(l.bands) * 8
	if l.across() > 1 {
		heldBytes += float64(l.across()) * float64(l.blockHeight) * float64(l.planes) * float64(l.rowBytes())
	}
	switch {
	case float64(len(l.offsets)) < blocks || float64(len(l.lengths)) < blocks:
		return errDamaged("it lists too few blocks")
	case pixels > float64(limit.Expanded(fileSize, limit.FreePixels)), pixels*float64(l.bands) > float64(limit.Expanded(fileSize, limit.FreePages)):
		return limit.TooCompressed("crop it, or save it without compression")
	case heldBytes > float64(min(limit.Tiles, limit.Expanded(fileSize, limit.FreePages))):
		return limit.TooTall()
	}
	for k := range int(blocks) {
		if l.offsets[k] > uint64(fileSize) || l.lengths[k] > uint64(fileSize)-l.offsets[k] {
			return errDamaged("its pixels lie beyond its end")
		}
	}
	return nil
}
