// Package store reads and writes whole files through Beam's file systems.
package store

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/apache/beam/sdks/v2/go/pkg/beam/io/filesystem"
	_ "github.com/apache/beam/sdks/v2/go/pkg/beam/io/filesystem/local" // for names without a scheme

	"github.com/gomoran/moran/internal/sys/fileio"
)

// IsLocal reports whether a name is a path on this machine, and not one such as gs://bucket/file.
func IsLocal(name string) bool { return !strings.Contains(name, "://") }

// IsSame reports whether two names are those of one file.
func IsSame(a, b string) bool {
	first, firstErr := os.Stat(a)
	second, secondErr := os.Stat(b)
	return a == b || firstErr == nil && secondErr == nil && os.SameFile(first, second)
}

// Join returns the name of a file in a folder. path.Join would spoil a scheme's two slashes.
func Join(folder, file string) string { return strings.TrimSuffix(folder, "/") + "/" + file }

// with calls use with the file system of a name.
func with(ctx context.Context, name string, use func(filesystem.Interface) error) error {
	system, err := filesystem.New(ctx, name)
	if err != nil {
		return fmt.Errorf("moran: %w", err)
	}
	return errors.Join(use(system), system.Close())
}

// List returns the names that match a pattern, in order.
func List(ctx context.Context, pattern string) (names []string, err error) {
	err = with(ctx, pattern, func(system filesystem.Interface) (err error) {
		names, err = system.List(ctx, pattern)
		return err
	})
	slices.Sort(names)
	return names, err
}

// ListStarting returns the names that start with a prefix, whatever its characters.
func ListStarting(ctx context.Context, prefix string) ([]string, error) {
	if IsLocal(prefix) { // whose names come back cleaned
		prefix = strings.TrimSuffix(filepath.Clean(prefix+"*"), "*")
	}
	names, err := List(ctx, strings.NewReplacer("*", "?", "[", "?", "]", "?").Replace(prefix)+"*")
	return slices.DeleteFunc(names, func(name string) bool { return !strings.HasPrefix(name, prefix) }), err
}

// Size returns the bytes in a file.
func Size(ctx context.Context, name string) (size int64, err error) {
	err = with(ctx, name, func(system filesystem.Interface) (err error) {
		size, err = system.Size(ctx, name)
		return err
	})
	return size, err
}

// Copy writes the contents of a file to w.
func Copy(ctx context.Context, w io.Writer, name string) error {
	return with(ctx, name, func(system filesystem.Interface) error {
		r, err := system.OpenRead(ctx, name)
		if err != nil {
			return err
		}
		_, err = io.Copy(w, r)
		return errors.Join(err, r.Close())
	})
}

// Read returns the contents of a file.
func Read(ctx context.Context, name string) (data []byte, err error) {
	err = Retry(ctx, func() error {
		return with(ctx, name, func(system filesystem.Interface) (err error) {
			data, err = filesystem.Read(ctx, system, name)
			return err
		})
	})
	return data, err
}

// Write replaces a file with what fill writes. It may call fill again. If that fails for good, no part of a file is left.
func Write(ctx context.Context, name string, fill func(io.Writer) error) error {
	return Retry(ctx, func() error {
		return with(ctx, name, func(system filesystem.Interface) error {
			if IsLocal(name) {
				return writeLocal(ctx, name, fill)
			}
			// A bucket shows a file once it is closed, unless its context has ended by then.
			writing, abandon := context.WithCancel(ctx)
			defer abandon()
			w, err := system.OpenWrite(writing, name)
			if err != nil {
				return err
			}
			err = fill(w)
			if err == nil {
				return w.Close()
			}
			abandon()
			_ = w.Close() // the first error is the one to tell
			return err
		})
	})
}

func writeLocal(ctx context.Context, name string, fill func(io.Writer) error) error {
	if err := os.MkdirAll(filepath.Dir(name), 0o750); err != nil {
		return err
	}
	return fileio.WriteAtomically(ctx, name, fill)
}

// WriteBytes is [Write] for contents that are at hand.
func WriteBytes(ctx context.Context, name string, data []byte) error {
	return Write(ctx, name, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

// Remove deletes a file, if its file system can.
func Remove(ctx context.Context, name string) error {
	return with(ctx, name, func(system filesystem.Interface) error {
		if remover, ok := system.(filesystem.Remover); ok {
			return remover.Remove(ctx, name)
		}
		return nil
	})
}

// Shared returns a folder that Beam's flags say the workers can reach, or nothing. It is the system's temporary folder if they run on this machine.
func Shared() string {
	value := func(name string) string {
		if f := flag.Lookup(name); f != nil {
			return f.Value.String()
		}
		return ""
	}
	if folder := cmp.Or(value("temp_location"), value("staging_location")); folder != "" {
		return folder
	}
	environment := strings.ToLower(value("environment_type"))
	isOwnRunner := value("endpoint") == "" && slices.Contains([]string{"", "prism", "prismrunner", "direct"}, strings.ToLower(value("runner")))
	if environment == "loopback" || isOwnRunner && (environment == "" || environment == "process") {
		return os.TempDir()
	}
	return ""
}

// Unique returns the name of a file in a folder that no other run will take.
func Unique(folder, kind string) string {
	return Join(folder, "moran-"+kind+"-"+strings.ToLower(rand.Text()))
}

// InFile adds the name of a file or a piece to an error, unless the error is nil or has it already.
func InFile(err error, name string) error {
	if err == nil || strings.Contains(err.Error(), " "+name+":") {
		return err
	}
	return fmt.Errorf("%w (in %s)", err, name)
}
