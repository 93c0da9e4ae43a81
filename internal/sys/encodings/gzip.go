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

// unzipper fails once it has given too much for what it has taken.
type unzipper struct{ compressed, plain *counter }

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
