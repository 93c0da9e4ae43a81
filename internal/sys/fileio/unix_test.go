//go:build unix

package fileio_test

import (
	"context"
	"fmt"
	"io"
	"os"
	"runtime"
	"syscall"
	"testing"

	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/sys/fileio"
)

func write(t *testing.T, path, text string) error {
	return fileio.WriteAtomically(t.Context(), path, func(w io.Writer) error { return fixture.Err(io.WriteString(w, text)) })
}

func holds(t *testing.T, path, want string) {
	t.Helper()
	if got := string(fixture.Must(os.ReadFile(path))); got != want {
		t.Errorf("%s holds %q, want %q", path, got, want)
	}
}

func TestAnOpenFileKeepsWhatItHolds(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, mode := range map[string]int{"appended": os.O_APPEND, "redirected": 0} {
		log := fixture.Must(os.OpenFile(name, os.O_WRONLY|os.O_CREATE|mode, 0o600))
		fixture.Must(log.WriteString("before "))
		fixture.Must(0, os.Symlink(fmt.Sprint("/dev/fd/", log.Fd()), name+".link")) // as /dev/stdout is
		fixture.Must(0, write(t, name+".link", "ours"))
		fixture.Must(log.WriteString(" after"))
		fixture.Must(0, log.Close())
		holds(t, name, "before ours after")
	}
}

func TestLinksAreWrittenThrough(t *testing.T) {
	t.Chdir(t.TempDir())
	fixture.Must(0, os.MkdirAll("a/b", 0o700))
	for link, target := range map[string]string{"first": "short/second", "short": "a/b", "a/b/second": "../missing", "loop": "loop"} {
		fixture.Must(0, os.Symlink(target, link))
	}
	for _, text := range []string{"new", "replaced"} {
		fixture.Must(0, write(t, "first", text))
		holds(t, "a/missing", text)
		fixture.Must(os.Readlink("first"))
	}
	if write(t, "loop", "") == nil {
		t.Error("a loop of links was replaced")
	}
}

func TestACancelledWriteLeavesNothingEvenIfItIsStuck(t *testing.T) {
	t.Chdir(t.TempDir())
	ctx, cancel := context.WithCancel(t.Context())
	err := fileio.WriteAtomically(ctx, "out", func(io.Writer) error {
		cancel()
		for len(fixture.Must(os.ReadDir("."))) > 0 {
			runtime.Gosched()
		}
		return nil
	})
	fixture.Refused(t, err, context.Canceled)
	fixture.Refused(t, fixture.Err(os.Stat("out")), os.ErrNotExist)
}

func TestAnIdlePipeIsCancelled(t *testing.T) {
	t.Chdir(t.TempDir())
	fixture.Must(0, syscall.Mkfifo("pipe", 0o600))
	ctx, cancel := context.WithCancel(t.Context())
	go cancel()
	fixture.Refused(t, fixture.Err(fileio.ReadAll(ctx, "pipe")), context.Canceled) // it has no writer

	writer := fixture.Must(os.OpenFile("pipe", os.O_RDWR, 0))
	defer func() { _ = writer.Close() }()
	ctx, cancel = context.WithCancel(t.Context())
	err := fileio.Read(ctx, "pipe", func(r io.Reader) error {
		go cancel()
		return fixture.Err(io.ReadAll(r))
	})
	fixture.Refused(t, err, context.Canceled)
}
