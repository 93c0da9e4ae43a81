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

// descriptor reports whether a path stands for a file that the process has open, as /dev/fd/1 does, and returns
// the number of that file. The path's folder must hold no links.
func descriptor(path string) (number int, isOpen bool) {
	folder, name := filepath.Split(path)
	number, err := strconv.Atoi(name)
	if err != nil {
		return number, false
	}
	return number, folder == "/dev/fd/" || folder == fmt.Sprintf("/proc/%d/fd/", os.Getpid())
}

// duplicate returns a second handle on an open file. The two share a position, so what the file already holds stays.
func duplicate(number int, name string) (*os.File, error) {
	copied, err := unix.FcntlInt(uintptr(number), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(copied), name), nil
}

// syncFolder writes a folder's entries to the disk. It does nothing for a folder that may not be
// listed, or on a file system that cannot sync one.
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

// wakeReader opens a named pipe for writing and closes it again, which ends a reader's wait to open the pipe.
func wakeReader(path string) {
	if f, err := os.OpenFile(path, os.O_WRONLY|syscall.O_NONBLOCK, 0); err == nil {
		_ = f.Close()
	}
}
