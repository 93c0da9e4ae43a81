package moranbeam

import (
	"cmp"
	"context"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/apache/beam/sdks/v2/go/pkg/beam"
	"github.com/apache/beam/sdks/v2/go/pkg/beam/register"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/beam/internal/store"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/table"
)

func init() {
	register.DoFn3x1[context.Context, []byte, func(string), error](&matchFn{})
	register.DoFn3x1[context.Context, string, func(string), error](&splitFn{})
	register.Emitter1[string]()
}

// DefaultPieceBytes is about ten seconds of work for one core. That is long beside the cost of saving and merging a piece's sums.
const DefaultPieceBytes = 256 << 20

// mostRemotePieces limits the pieces of a file that must be copied whole for each. At more, copying takes longer than the work.
const mostRemotePieces = 8

// Files returns the names of the files that match a pattern, such as gs://bucket/sales/*.parquet, for a [Tables] to open. It
// passes over files, and folders that the pattern does not spell out, whose names start with "_" or ".". It fails if none matches.
//
// A CSV or Parquet file of more than so many bytes is cut into pieces, as table.File.Split does, each with a name such as
// "a.csv#0-268435460@0". 0 bytes means [DefaultPieceBytes].
func Files(ctx context.Context, s beam.Scope, pattern string, open Tables, pieceBytes int64) (beam.PCollection, error) {
	opener, err := encodeOpener(open)
	if pieceBytes < 0 {
		err = job.Refuse(moran.ErrRange, "pieceBytes", "a piece is to have %d bytes: give a positive number", pieceBytes)
	}
	_, matchErr := match(ctx, pattern)
	if err := cmp.Or(err, matchErr); err != nil {
		return beam.PCollection{}, err
	}
	s = s.Scope("moran.Files")
	files := beam.ParDo(s, &matchFn{pattern}, beam.Impulse(s))
	return beam.ParDo(s, &splitFn{opener.JSON, cmp.Or(pieceBytes, DefaultPieceBytes)}, beam.Reshuffle(s, files)), nil
}

func match(ctx context.Context, pattern string) (names []string, err error) {
	err = store.Retry(ctx, func() (err error) {
		names, err = store.List(ctx, pattern)
		return err
	})
	names = slices.DeleteFunc(names, func(name string) bool { return isHidden(name, pattern) })
	if err == nil && len(names) == 0 {
		err = job.Refuse(moran.ErrTooFew, "pattern", "no file matches %s", pattern)
	}
	return names, err
}

// isHidden reports whether a file's name starts with "_" or ".", or that of a folder that a wildcard has matched. A folder such
// as _year=2024 names a column, and is not hidden.
func isHidden(name, pattern string) bool {
	starts := func(own string) bool { return strings.HasPrefix(own, "_") || strings.HasPrefix(own, ".") }
	named := strings.Split(pattern, "/")
	return starts(path.Base(name)) || slices.ContainsFunc(strings.Split(path.Dir(name), "/"), func(folder string) bool {
		return starts(folder) && folder != "." && !strings.Contains(folder, "=") && !slices.Contains(named, folder)
	})
}

// matchFn lists the files on a worker, since their names could be too many for the pipeline's graph.
type matchFn struct{ Pattern string }

func (f *matchFn) ProcessElement(ctx context.Context, _ []byte, emit func(string)) error {
	names, err := match(ctx, f.Pattern)
	for _, name := range names {
		emit(name)
	}
	return err
}

// splitFn names the pieces of a file.
type splitFn struct {
	Tables []byte // as JSON
	Bytes  int64
}

func (f *splitFn) ProcessElement(ctx context.Context, file string, emit func(string)) error {
	var open Tables
	if err := open.UnmarshalJSON(f.Tables); err != nil {
		return err
	}
	pieces := []table.Piece{{}}
	err := store.Retry(ctx, func() error {
		size, err := store.Size(ctx, file)
		if err != nil || size <= f.Bytes {
			return err
		}
		each := f.Bytes
		if !store.IsLocal(file) {
			each = max(each, size/mostRemotePieces+1)
		}
		return open.With(ctx, file, func(whole *table.File) (err error) {
			pieces, err = whole.Split(ctx, each)
			return err
		})
	})
	if err != nil {
		return store.InFile(err, file)
	}
	for _, p := range pieces {
		emit(namePiece(file, p))
	}
	return nil
}

func namePiece(file string, p table.Piece) string {
	if p == (table.Piece{}) {
		return file
	}
	return fmt.Sprintf("%s#%d-%d@%d", file, p.Start, p.End, p.Before)
}

var piecePattern = regexp.MustCompile(`^(.+)#(\d{1,18})-(\d{1,18})@(\d{1,18})$`)

// cutPiece undoes [namePiece].
func cutPiece(name string) (file string, p table.Piece) {
	parts := piecePattern.FindStringSubmatch(name)
	if parts == nil {
		return name, p
	}
	// The pattern admits only numbers that fit.
	p.Start, _ = strconv.ParseInt(parts[2], 10, 64)
	p.End, _ = strconv.ParseInt(parts[3], 10, 64)
	p.Before, _ = strconv.Atoi(parts[4])
	return parts[1], p
}
