// Package fileio reads and writes whole files. What it writes appears whole, or not at all.
package fileio

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
)

// WriteAtomically fills a new file beside the path, and then moves it there. On an error, a file that was at
// the path stays as it was. The new file is removed as soon as the context ends, even if fill is stuck.
//
// A link is written through. A device, a pipe, and a file that is already open, such as /dev/stdout,
// are written directly.
func WriteAtomically(ctx context.Context, path string, fill func(io.Writer) error) error {
	target, err := Resolve(path)
	if err != nil {
		return failed(path, err)
	}
	direct, err := openDirectly(target)
	if err != nil {
		return failed(path, err)
	}
	if direct == nil {
		return replace(ctx, path, target, fill)
	}
	defer func() { _ = direct.Close() }() // in case fill panics
	return cmp.Or(buffered(direct, fill), failed(path, direct.Close()))
}

// maxLinks is how many links in a row Linux follows.
const maxLinks = 40

// Resolve returns the absolute path that writing to a path would change. It need not exist.
func Resolve(path string) (string, error) {
	for range maxLinks {
		folder, name := filepath.Split(path)
		folder, err := filepath.EvalSymlinks(cmp.Or(folder, "."))
		if err != nil {
			return "", err
		}
		path = filepath.Join(folder, name)
		info, err := os.Lstat(path)
		if _, isOpen := descriptor(path); isOpen || err != nil || info.Mode()&fs.ModeSymlink == 0 {
			return absolute(path)
		}
		path, err = os.Readlink(path)
		if err != nil {
			return "", err
		}
		if !filepath.IsAbs(path) {
			path = folder + string(filepath.Separator) + path // Join would cancel a ".." against a link
		}
	}
	return "", errors.New("its links form a loop")
}

// absolute is filepath.Abs, from the working folder's true path.
func absolute(path string) (string, error) {
	if filepath.IsAbs(path) {
		return path, nil
	}
	here, err := os.Getwd()
	if err != nil {
		return "", err
	}
	here, err = filepath.EvalSymlinks(here)
	return filepath.Join(here, path), err
}

// openDirectly returns nil for a target that can be replaced.
func openDirectly(target string) (*os.File, error) {
	if number, isOpen := descriptor(target); isOpen {
		return duplicate(number, target)
	}
	if info, err := os.Stat(target); err == nil && !info.Mode().IsRegular() {
		return os.OpenFile(target, os.O_WRONLY, 0)
	}
	return nil, nil
}

func replace(ctx context.Context, path, target string, fill func(io.Writer) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	folder := filepath.Dir(target)
	f, err := os.OpenFile(filepath.Join(folder, fmt.Sprintf(".moran%x.tmp", rand.Uint64())), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return failed(path, err)
	}
	discard := func() { // after the move, this finds nothing to do
		_ = f.Close()
		_ = os.Remove(f.Name())
	}
	defer discard()
	stop := context.AfterFunc(ctx, discard)
	defer stop()

	if old, err := os.Stat(target); err == nil {
		_ = f.Chmod(old.Mode().Perm()) // not every file system can
	}
	err = buffered(f, fill)
	if err == nil {
		err = failed(path, cmp.Or(f.Sync(), f.Close()))
	}
	err = cmp.Or(ctx.Err(), err)
	if err != nil {
		return err
	}
	if err := os.Rename(f.Name(), target); err != nil {
		return cmp.Or(ctx.Err(), failed(path, err))
	}
	// Until the folder is on the disk, a power cut could undo the move.
	return failed(path, syncFolder(folder))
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
