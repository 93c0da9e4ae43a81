// Package whole writes a file whole, or not at all.
package whole

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
)

// Write fills a new file beside the path, and then moves it there. On an error, a file that was at
// the path stays as it was. A device or a pipe is written directly.
func Write(path string, fill func(io.Writer) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	old, missing := os.Stat(path)
	if missing == nil && !old.Mode().IsRegular() {
		f, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return failed(path, err)
		}
		return cmp.Or(buffered(f, fill), f.Close())
	}
	f, err := os.OpenFile(filepath.Join(filepath.Dir(path), fmt.Sprintf(".moran%x.tmp", rand.Uint64())), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return failed(path, err)
	}
	defer func() { _ = os.Remove(f.Name()) }() // after the move, there is nothing to remove
	if missing == nil {
		_ = f.Chmod(old.Mode().Perm()) // not every file system can
	}
	if err := cmp.Or(buffered(f, fill), failed(path, cmp.Or(f.Sync(), f.Close()))); err != nil {
		return err
	}
	return failed(path, os.Rename(f.Name(), path))
}

func buffered(w io.Writer, fill func(io.Writer) error) error {
	b := bufio.NewWriterSize(w, 1<<16)
	return cmp.Or(fill(b), b.Flush())
}

// failed names the path that was asked for, and not the one beside it.
func failed(path string, err error) error {
	if err == nil {
		return nil
	}
	if other := new(fs.PathError); errors.As(err, &other) {
		err = other.Err
	}
	return fmt.Errorf("moran: cannot write %s: %w", path, err)
}
