package fileio

import (
	"cmp"
	"context"
	"io"
	"io/fs"
	"os"
	"time"
)

// retry is how often a cancelled read tries again to wake an open that waits for a pipe's writer.
const retry = 10 * time.Millisecond

// Read opens a file for use, and closes it again. If it is a pipe on which nothing arrives, the wait
// ends with the context.
func Read(ctx context.Context, path string, use func(io.Reader) error) error {
	f, err := open(ctx, path)
	if err != nil {
		return err
	}
	release := func() { _ = f.Close() } // nothing was written, so nothing can be lost
	defer release()
	stop := context.AfterFunc(ctx, release)
	defer stop()
	err = use(f)
	return cmp.Or(ctx.Err(), err)
}

// ReadAll is [Read] for all of a file.
func ReadAll(ctx context.Context, path string) (data []byte, err error) {
	err = Read(ctx, path, func(r io.Reader) error {
		data, err = io.ReadAll(r)
		return err
	})
	return data, err
}

// open waits for a named pipe's writer only as long as the context lasts.
func open(ctx context.Context, path string) (*os.File, error) {
	if info, err := os.Stat(path); err != nil || info.Mode()&fs.ModeNamedPipe == 0 {
		return os.Open(path)
	}
	opened := make(chan struct{})
	defer close(opened)
	stop := context.AfterFunc(ctx, func() {
		for {
			wakeReader(path)
			select {
			case <-opened:
				return
			case <-time.After(retry):
			}
		}
	})
	defer stop()
	return os.Open(path)
}
