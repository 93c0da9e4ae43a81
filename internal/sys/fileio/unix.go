//go:build unix

package fileio

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

// descriptor returns the number of the open file that a path stands for, if it does. The path's
// folder must hold no links.
func descriptor(path string) (number int, isOpen bool) {
	folder, name := filepath.Split(path)
	number, err := strconv.Atoi(name)
	return number, err == nil && (folder == "/dev/fd/" || folder == fmt.Sprintf("/proc/%d/fd/", os.Getpid()))
}

// duplicate shares an open file's position, so that what it already holds stays.
func duplicate(number int, name string) (*os.File, error) {
	copied, err := unix.FcntlInt(uintptr(number), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(copied), name), nil
}

// syncFolder does nothing for a folder that may not be listed, or on a file system that cannot.
func syncFolder(path string) error {
	folder, err := os.Open(path)
	if err == nil {
		err = errors.Join(folder.Sync(), folder.Close())
	}
	if errors.Is(err, fs.ErrPermission) || errors.Is(err, errors.ErrUnsupported) || errors.Is(err, syscall.EINVAL) {
		return nil
	}
	return err
}

// wakeReader is a named pipe's writer for a moment.
func wakeReader(path string) {
	if f, err := os.OpenFile(path, os.O_WRONLY|syscall.O_NONBLOCK, 0); err == nil {
		_ = f.Close()
	}
}
