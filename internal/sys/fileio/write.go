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
		return writeError(path, err)
	}
	direct, err := openDirectly(target)
	if err != nil {
		return writeError(path, err)
	}
	if direct == nil {
		return replace(ctx, path, target, fill)
	}
	defer func() { _ = direct.Close() }() // This closes the file if fill panics.
	return cmp.Or(fillBuffered(direct, fill), writeError(path, direct.Close()))
}

const (
	// maxLinks is how many links in a row Linux follows.
	maxLinks = 40
	// writeBuffer is the number of bytes that are collected for one write to a file, so that system calls are few.
	writeBuffer = 1 << 16
)

// Resolve returns the absolute path of the file that writing to a path would change, with all links
// followed. The file need not exist.
func Resolve(path string) (string, error) {
	for range maxLinks {
		folder, name := filepath.Split(path)
		folder, err := filepath.EvalSymlinks(cmp.Or(folder, "."))
		if err != nil {
			return "", err
		}
		path = filepath.Join(folder, name)
		info, err := os.Lstat(path)
		isLink := err == nil && info.Mode()&fs.ModeSymlink != 0
		if _, isOpen := descriptor(path); isOpen || !isLink {
			return absolute(path)
		}
		path, err = os.Readlink(path)
		if err != nil {
			return "", err
		}
		if !filepath.IsAbs(path) {
			path = folder + string(filepath.Separator) + path // Join would cancel a ".." against a link.
		}
	}
	return "", errors.New("its links form a loop")
}

// absolute is like [filepath.Abs], but starts from the working folder's path with its links followed.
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

// openDirectly opens a target that cannot be replaced: a device, a pipe, or a file that is already open.
// It returns nil for any other target.
func openDirectly(target string) (*os.File, error) {
	if number, isOpen := descriptor(target); isOpen {
		return duplicate(number, target)
	}
	if info, err := os.Stat(target); err == nil && !info.Mode().IsRegular() {
		return os.OpenFile(target, os.O_WRONLY, 0)
	}
	return nil, nil
}

// replace fills a temporary file in the target's folder, and moves it onto the target. Its errors name the path.
func replace(ctx context.Context, path, target string, fill func(io.Writer) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	folder := filepath.Dir(target)
	temporary := filepath.Join(folder, fmt.Sprintf(".moran%x.tmp", rand.Uint64()))
	f, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return writeError(path, err)
	}
	discard := func() { // After the move, this finds nothing to do.
		_ = f.Close()
		_ = os.Remove(f.Name())
	}
	defer discard()
	stop := context.AfterFunc(ctx, discard)
	defer stop()

	if old, err := os.Stat(target); err == nil {
		_ = f.Chmod(old.Mode().Perm()) // Not every file system can set permissions.
	}
	err = fillBuffered(f, fill)
	if err == nil {
		err = writeError(path, cmp.Or(f.Sync(), f.Close()))
	}
	err = cmp.Or(ctx.Err(), err)
	if err != nil {
		return err
	}
	if err := os.Rename(f.Name(), target); err != nil {
		return cmp.Or(ctx.Err(), writeError(path, err))
	}
	// Until the folder is on the disk, a power cut could undo the move.
	return writeError(path, syncFolder(folder))
}

// fillBuffered calls fill with a buffer in front of w, and flushes the buffer.
func fillBuffered(w io.Writer, fill func(io.Writer) error) error {
	b := bufio.NewWriterSize(w, writeBuffer)
	return cmp.Or(fill(b), b.Flush())
}

// writeError returns err as a failure to write the path that was asked for, and not the temporary file
// beside it. It returns nil if err is nil.
func writeError(path string, err error) error {
	if err == nil {
		return nil
	}
	if other := new(fs.PathError); errors.As(err, &other) {
		err = other.Err
	}
	return fmt.Errorf("moran: cannot write %s: %w", path, err)
}
