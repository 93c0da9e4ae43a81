package raw

import (
	"archive/zip"
	"compress/flate"
	"errors"
	"io"

	"github.com/gomoran/moran/internal/sys/limit"
)

// OpenArchive reads the list of a zip file's members.
func OpenArchive(r *io.SectionReader) (*zip.Reader, error) {
	archive, err := zip.NewReader(r, r.Size())
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // no member is ever written to a disk
		return nil, Malformed("it is a zip file that is cut short or damaged: download or save it again")
	}
	return archive, nil
}

// OpenMember returns the contents of a member, unless they expand beyond the limit.
func OpenMember(member *zip.File, archiveSize int64) (io.ReadCloser, error) {
	const encrypted = 1 // among the flags
	if member.UncompressedSize64 > uint64(limit.Expanded(archiveSize, limit.FreePages)) {
		return nil, limit.TooCompressed("unzip it, or save it as CSV")
	}
	contents, err := member.Open()
	if err != nil || member.Flags&encrypted != 0 {
		return nil, Malformed("its member %q is damaged, encrypted or compressed in a rare way: unzip it, or save it again", member.Name)
	}
	return checkedMember{contents, member.Name}, nil
}

// checkedMember rewords the errors of a damaged member.
type checkedMember struct {
	io.ReadCloser
	name string
}

func (m checkedMember) Read(p []byte) (int, error) {
	n, err := m.ReadCloser.Read(p)
	if errors.Is(err, zip.ErrChecksum) || errors.Is(err, zip.ErrFormat) || errors.As(err, new(flate.CorruptInputError)) {
		err = Malformed("its member %q is damaged: download or save it again", m.name)
	}
	return n, err
}
