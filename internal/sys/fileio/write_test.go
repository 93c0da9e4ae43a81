package fileio_test

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/sys/fileio"
)

func ExampleWriteAtomically() {
	folder := fixture.Must(os.MkdirTemp("", "whole"))
	defer func() { _ = os.RemoveAll(folder) }()
	path := filepath.Join(folder, "out")
	for _, outcome := range []error{nil, io.ErrUnexpectedEOF} {
		err := fileio.WriteAtomically(context.Background(), path, func(w io.Writer) error {
			return cmp.Or(fixture.Err(fmt.Fprint(w, outcome == nil)), outcome)
		})
		fmt.Printf("%v: %s, in %d file\n", err, fixture.Must(os.ReadFile(path)), len(fixture.Must(os.ReadDir(folder))))
	}
	// Output:
	// <nil>: true, in 1 file
	// unexpected EOF: true, in 1 file
}
