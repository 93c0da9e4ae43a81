package fileio

import (
	"cmp"
	"context"
	"io"
	"io/fs"
	"os"
	"time"
)

// wakeInterval is how often a cancelled read tries again to wake an open that waits for a pipe's writer.
// It is too short a delay for a user to notice.
const wakeInterval = 10 * time.Millisecond

// Read opens a file, passes it to use, and closes it again. If the file is a pipe on which nothing
// arrives, the wait ends when the context does.
func Read(ctx context.Context, path string, use func(io.Reader) error) error {
	f, err := open(ctx, path)
	if err != nil {
		return err
	}
	release := func() { _ = f.Close() } // Nothing was written, so nothing can be lost.
	defer release()
	stop := context.AfterFunc(ctx, release)
	defer stop()
	err = use(f)
	return cmp.Or(ctx.Err(), err)
}

// ReadAll returns the contents of a file. Like [Read], it stops waiting for a pipe when the context ends.
func ReadAll(ctx context.Context, path string) (data []byte, err error) {
	err = Read(ctx, path, func(r io.Reader) error {
		data, err = io.ReadAll(r)
		return err
	})
	return data, err
}

// open opens a file for reading. It waits for a named pipe's writer only as long as the context lasts.
func open(ctx context.Context, path string) (*os.File, error) {
	if info, err := os.Stat(path); err != nil || info.Mode()&fs.ModeNamedPipe == 0 {
		return os.Open(path)
	}
	opened := make(chan struct{})
	defer close(opened)
	// The open cannot be interrupted, but it returns when a writer comes. It may not have begun to wait
	// when the first one does, so the writer keeps coming.
	stop := context.AfterFunc(ctx, func() {
		for {
			wakeReader(path)
			select {
			case <-opened:
				return
			case <-time.After(wakeInterval):
			}
		}
	})
	defer stop()
	return os.Open(path)
}
