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

// A codec decompresses a page into dst, which has the size that the page's header claims. It may fill no more.
type codec func(dst, src []byte) (filled int, err error)

// These are the codecs' numbers in parquet.thrift. LZO (3) and LZ4 in Hadoop's frames (5) are obsolete, and are not read.
const (
	codecNone   = 0
	codecSnappy = 1
	codecGzip   = 2
	codecBrotli = 4
	codecZstd   = 6
	codecRawLZ4 = 7
)

var codecs = map[int64]codec{
	codecSnappy: fromSnappy,
	codecGzip:   fromGzip,
	codecBrotli: fromBrotli,
	codecZstd:   fromZstd,
	codecRawLZ4: fromLZ4,
}

var errPageSize = errors.New("the page has another size")

// expand decompresses the stored bytes of a page to the given size. The result is valid until the next call.
func (c *chunkReader) expand(stored []byte, size int64) cursor {
	if c.codec == codecNone || len(stored) == 0 {
		return stored
	}
	decode, known := codecs[c.codec]
	if !known {
		unsupported(c.column, "compression", c.codec)
	}
	require(size >= 0, "a page's header is damaged")
	c.budget.spend(int(size))
	c.expanded = slices.Grow(c.expanded[:0], int(size))[:size]
	filled, err := decode(c.expanded[:size:size], stored)
	require(err == nil && filled == len(c.expanded), "a compressed page is damaged")
	return c.expanded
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
	return readExactly(dst, r)
}

func fromBrotli(dst, src []byte) (int, error) {
	return readExactly(dst, brotli.NewReader(bytes.NewReader(src)))
}

// readExactly fills dst from a stream that must end there. Reading on to the end makes the stream test its checksum.
func readExactly(dst []byte, r io.Reader) (int, error) {
	n, err := io.ReadFull(r, dst)
	if err != nil {
		return n, err
	}
	if _, err := io.ReadFull(r, make([]byte, 1)); !errors.Is(err, io.EOF) {
		return n, errPageSize
	}
	return n, nil
}

// zstdDecoders holds decoders that start no goroutines, and that stop at the capacity of their destination.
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
