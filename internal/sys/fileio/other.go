//go:build !unix

package fileio

import (
	"errors"
	"os"
)

// These systems have no paths for open files, cannot sync a folder, and do not wait to open a pipe.

func descriptor(string) (number int, isOpen bool) { return 0, false }
func duplicate(int, string) (*os.File, error)     { return nil, errors.ErrUnsupported }
func syncFolder(string) error                     { return nil }
func wakeReader(string)                           {}
