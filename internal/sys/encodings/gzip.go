package encodings

import (
	"compress/gzip"
	"io"

	"github.com/gomoran/moran/internal/sys/limit"
)

// counter counts the bytes that are read through it.
type counter struct {
	io.Reader
	bytes int64
}

func (c *counter) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.bytes += int64(n)
	return n, err
}

// unzipper decompresses gzip, and fails once the text is beyond the limit for the compressed bytes read so far.
type unzipper struct{ compressed, plain *counter }

// unzip returns a reader of the text that the gzip stream r holds.
func unzip(r io.Reader) (io.Reader, error) {
	compressed := &counter{Reader: r}
	plain, err := gzip.NewReader(compressed)
	return unzipper{compressed, &counter{Reader: plain}}, err
}

func (u unzipper) Read(p []byte) (int, error) {
	if u.plain.bytes > limit.Expanded(u.compressed.bytes, limit.FreeText) {
		return 0, limit.TooCompressed("decompress it first")
	}
	return u.plain.Read(p)
}
