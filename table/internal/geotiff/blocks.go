package geotiff

import (
	"bufio"
	"bytes"
	"io"

	"github.com/klauspost/compress/zlib"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/image/tiff/lzw"

	"github.com/gomoran/moran/table/internal/raw"
)

// These are the compressions that are read.
const (
	uncompressed = 1
	byLZW        = 5
	deflate      = 8
	packBits     = 32773
	oldDeflate   = 32946
	zstandard    = 50000
)

var compressions = []int{uncompressed, byLZW, deflate, packBits, oldDeflate, zstandard}

// plane reads the rows of one plane of blocks, from the top down.
type plane struct {
	*layout
	file  *io.SectionReader
	first int // block

	stored *bufio.Reader
	stream io.Reader // of the latest block, or nil if that is left out of the file
	zlib   io.ReadCloser
	zstd   *zstd.Decoder
	// tiles holds a whole row of blocks. Where one block spans the image, it holds only the latest row of that.
	tiles []bytes.Buffer
}

func newPlane(l *layout, file *io.SectionReader, index int) *plane {
	const bufferBytes = 1 << 14 // small, since each of many bands may have its own
	return &plane{
		layout: l, file: file, first: index * l.across() * l.down(),
		stored: bufio.NewReaderSize(nil, bufferBytes), tiles: make([]bytes.Buffer, l.across()),
	}
}

// row returns the stored bytes of row y in one column of blocks, or nil if that block is left out of the file. The rows
// must be asked for in order.
func (p *plane) row(y, column int) ([]byte, error) {
	within := y % p.blockHeight
	block := p.first + y/p.blockHeight*p.across() + column
	if p.lengths[block] == 0 {
		return nil, nil
	}
	held := 1
	if p.across() > 1 {
		held = p.blockHeight
	}
	var err error
	if within == 0 {
		err = p.open(block)
	}
	if err == nil && within%held == 0 {
		rows := min(held, p.height-y)
		err = raw.ReadN(p.stream, &p.tiles[column], int64(rows*p.rowBytes()))
		if err == nil && (within+rows == p.blockHeight || y+rows == p.height) {
			err = p.checkEnd()
		}
	}
	if err != nil {
		return nil, errDamaged("a block of its pixels cannot be decompressed")
	}
	return p.tiles[column].Bytes()[within%held*p.rowBytes():][:p.rowBytes()], nil
}

// checkEnd reads on to the end of a block, which makes Deflate compare its checksum.
func (p *plane) checkEnd() error {
	if p.stream != p.zlib {
		return nil
	}
	if _, err := io.CopyN(io.Discard, p.stream, int64(p.blockHeight)*int64(p.rowBytes())); !raw.IsEnd(err) {
		return err
	}
	return nil
}

// open starts the stream of a block.
func (p *plane) open(block int) (err error) {
	p.stored.Reset(io.NewSectionReader(p.file, int64(p.offsets[block]), int64(p.lengths[block])))
	switch p.compression {
	case uncompressed:
		p.stream = p.stored
	case byLZW:
		p.stream = lzw.NewReader(p.stored, lzw.MSB, 8)
	case packBits:
		p.stream = &unpacker{in: p.stored}
	case zstandard:
		const mostWindow = 1 << 27 // that of its highest level
		if p.zstd == nil {
			p.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(mostWindow))
		}
		if err == nil {
			err = p.zstd.Reset(p.stored)
		}
		p.stream = p.zstd
	default:
		if resetter, ok := p.zlib.(zlib.Resetter); ok {
			err = resetter.Reset(p.stored, nil)
		} else {
			p.zlib, err = zlib.NewReader(p.stored)
		}
		p.stream = p.zlib
	}
	return err
}

// unpacker undoes PackBits. A signed byte n comes before n + 1 plain bytes, or if it is negative, before one that is
// repeated 1 - n times.
type unpacker struct {
	in  *bufio.Reader
	out bytes.Buffer
}

func (u *unpacker) Read(p []byte) (int, error) {
	const noRun = -128
	for u.out.Len() == 0 {
		code, err := u.in.ReadByte()
		switch n := int(int8(code)); {
		case err != nil, n == noRun:
		case n >= 0:
			err = raw.ReadN(u.in, &u.out, int64(n+1))
		default:
			code, err = u.in.ReadByte()
			u.out.Write(bytes.Repeat([]byte{code}, 1-n))
		}
		if err != nil {
			return 0, err
		}
	}
	return u.out.Read(p)
}
