package table

import (
	"archive/zip"
	"context"
	"errors"
	"io"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/gomoran/moran/table/internal/raw"
	"github.com/gomoran/moran/table/internal/xlsx"
)

// tableExtensions has those of the files that are looked for in a zip archive. A later group counts only if there is none
// of an earlier one, since a download often has notes and a dictionary beside its data.
var tableExtensions = [][]string{
	{".shp", ".gpkg", ".geojson", ".tif", ".tiff"},
	{".csv", ".tsv", ".parquet", ".xlsx"},
	{".txt", ".json", ".dbf"},
}

// startArchive reads a workbook, or one of the files in a zip archive.
func (f *File) startArchive(ctx context.Context, c contents, o *OpenOptions) error {
	archive, err := raw.OpenArchive(c.SectionReader)
	if err != nil {
		return err
	}
	if xlsx.Is(archive) {
		return f.startWorkbook(ctx, c, o)
	}
	names := tablesIn(archive, o.Layer != "")
	if len(names) == 0 || f.isUnzipped {
		return malformed("it is a zip file with no table that can be read: unzip it, and save a spreadsheet as .xlsx or a geodatabase as GeoPackage")
	}
	chosen, err := chooseLayer(names, o)
	if err != nil {
		return err
	}
	name := names[chosen]
	if extension := extensionOf(name); extension == ".shp" || extension == ".dbf" {
		return f.startShapefile(c, zippedBeside(name[:len(name)-len(extension)]))
	}

	// The other formats are read out of order, which a compressed member does not allow.
	member, err := openZipped(c, name)
	if err != nil {
		return err
	}
	data, err := io.ReadAll(member)
	if raw.IsEnd(err) {
		err = malformed("its member %q is cut short: download it again", name)
	}
	if err := errors.Join(err, member.Close()); err != nil {
		return err
	}
	f.path = ""
	f.isUnzipped = true
	f.open = fromMemory(data)
	c, _ = f.open() // which cannot fail
	return f.recognise(ctx, c, o)
}

func extensionOf(name string) string { return strings.ToLower(path.Ext(name)) }

// isHidden reports whether a file is a by-product of a system or of a cluster, such as ._d.shp or _SUCCESS.
func isHidden(name string) bool { return strings.HasPrefix(name, ".") || strings.HasPrefix(name, "_") }

// tablesIn returns the members that are likeliest to be the data, or all that could be.
func tablesIn(archive *zip.Reader, all bool) (names []string) {
	for _, extensions := range tableExtensions {
		for _, member := range archive.File {
			isPart := extensionOf(member.Name) == ".dbf" && slices.ContainsFunc(names, func(name string) bool { return extensionOf(name) == ".shp" })
			if slices.Contains(extensions, extensionOf(member.Name)) && !strings.HasPrefix(path.Base(member.Name), ".") && !isPart {
				names = append(names, member.Name)
			}
		}
		if len(names) > 0 && !all {
			break
		}
	}
	return names
}

// zippedBeside opens the members whose names have one stem.
func zippedBeside(stem string) companions {
	return func(c contents, extension string) (companion, error) { return openZipped(c, stem+extension) }
}

func openZipped(c contents, name string) (companion, error) {
	archive, err := raw.OpenArchive(c.SectionReader)
	if err != nil {
		return companion{}, err
	}
	k := slices.IndexFunc(archive.File, func(member *zip.File) bool { return strings.EqualFold(member.Name, name) })
	if k < 0 {
		return companion{}, fs.ErrNotExist
	}
	member, err := raw.OpenMember(archive.File[k], c.Size())
	return companion{member, int64(archive.File[k].UncompressedSize64)}, err
}
