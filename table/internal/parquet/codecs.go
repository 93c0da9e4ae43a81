package parquet

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"slices"
	"sync"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
)

// A codec decompresses a page into dst, which has the size that its header claims. It may fill no more.
type codec func(dst, src []byte) (filled int, err error)

const uncompressed = 0

// codecs has them by their numbers. LZO, and LZ4 in Hadoop's frames, are obsolete.
var codecs = map[int64]codec{1: fromSnappy, 2: fromGzip, 4: fromBrotli, 6: fromZstd, 7: fromLZ4}

var errPageSize = errors.New("the page has another size")

// expand returns the contents of a page. They last until the next call.
func (c *chunkReader) expand(stored []byte, size int64) cursor {
	if c.codec == uncompressed || len(stored) == 0 {
		return stored
	}
	decode, known := codecs[c.codec]
	if !known {
		unsupported(c.column, "compression", c.codec)
	}
	require(size >= 0, "a page's header is damaged")
	c.allowed.spend(int(size))
	c.plain = slices.Grow(c.plain[:0], int(size))[:size]
	filled, err := decode(c.plain[:size:size], stored)
	require(err == nil && filled == len(c.plain), "a compressed page is damaged")
	return c.plain
}

func fromSnappy(dst, src []byte) (int, error) {
	if n, err := snappy.DecodedLen(src); err != nil || n != len(dst) {
		return 0, errPageSize
	}
	out, err := snappy.Decode(dst, src)
	return len(out), err
}

func fromLZ4(dst, src []byte) (int, error) { return lz4.UncompressBlock(src, dst) }

func fromGzip(dst, src []byte) (int, error) {
	r, err := gzip.NewReader(bytes.NewReader(src))
	if err != nil {
		return 0, err
	}
	return fill(dst, r)
}

func fromBrotli(dst, src []byte) (int, error) {
	return fill(dst, brotli.NewReader(bytes.NewReader(src)))
}

// fill reads to the end of a stream, where its checksum is.
func fill(dst []byte, r io.Reader) (int, error) {
	n, err := io.ReadFull(r, dst)
	if err != nil {
		return n, err
	}
	if _, err := io.ReadFull(r, make([]byte, 1)); !errors.Is(err, io.EOF) {
		return n, errPageSize
	}
	return n, nil
}

// zstdDecoders start no goroutines, and stop at the end of the room that they are given.
var zstdDecoders = sync.Pool{New: func() any {
	d, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true)) // the options are valid
	return d
}}

func fromZstd(dst, src []byte) (int, error) {
	d := zstdDecoders.Get().(*zstd.Decoder)
	defer zstdDecoders.Put(d)
	out, err := d.DecodeAll(src, dst[:0])
	return copy(dst, out), err
}
