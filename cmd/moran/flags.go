package main

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/fileio"
)

// control returns the library's settings for any job.
func (a *app) control() moran.Control {
	c := a.limits.Control()
	c.Finish = a.interruption.finish
	c.Progress = func(p moran.Progress) {
		a.interruption.watch(p)
		a.bar.show(p)
	}
	return c
}

// errTrialWrite abandons a write that was started only to see whether it could be.
var errTrialWrite = errors.New("only trying")

// checkOutput refuses, before any work, a path that cannot be written or is one of the inputs.
func (a *app) checkOutput(path string, inputs ...string) error {
	if path == "" {
		return nil
	}
	if out, err := os.Stat(path); err == nil {
		for _, input := range inputs {
			if in, err := os.Stat(input); err == nil && out.Mode().IsRegular() && os.SameFile(in, out) {
				return fmt.Errorf("%s is an input, and would be overwritten: name another file", path)
			}
		}
		if !out.Mode().IsRegular() && !out.IsDir() {
			return nil // opening a pipe would use it up
		}
	}
	err := fileio.WriteAtomically(a.ctx, path, func(io.Writer) error { return errTrialWrite })
	if errors.Is(err, errTrialWrite) {
		return nil
	}
	return err
}

// samePath reports whether writing to two paths would change one file.
func samePath(a, b string) bool {
	first, firstErr := fileio.Resolve(a)
	second, secondErr := fileio.Resolve(b)
	return a != "" && b != "" && firstErr == nil && secondErr == nil && first == second
}
