package table

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"errors"
	"io"
	"math/big"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go"
	thrift "github.com/parquet-go/parquet-go/format"
)

// columnar is a Parquet file. Its values become text, in full, so that one set of rules reads all files.
type columnar struct {
	place   []int // of each leaf among the table's columns, or -1 for one in a list
	writers []func(dst []byte, v parquet.Value) []byte
}

func (*columnar) unit() string { return "row" }

// guarded turns the library's panics on a damaged file into errors, but not those of the caller.
func guarded(use func() error) (err error) {
	defer func() {
		if r := recover(); r != nil {
			err = malformed("it is not valid Parquet: %v", r)
		}
	}()
	if err = use(); err != nil && !errors.Is(err, io.EOF) {
		return malformed("it is not valid Parquet: %v", err)
	}
	return err
}

func openParquet(c contents) (*parquet.File, error) {
	return parquet.OpenFile(c, c.Size(), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
}

func (f *File) startParquet(c contents) error {
	return guarded(func() error {
		file, err := openParquet(c)
		if err != nil {
			return errors.New(err.Error()) // its EOF is no plain end
		}
		p := new(columnar)
		for _, path := range file.Schema().Columns() {
			if leaf, _ := file.Schema().Lookup(path...); leaf.MaxRepetitionLevel > 0 {
				p.place = append(p.place, -1)
			} else {
				p.place, p.writers, f.names = append(p.place, len(f.names)), append(p.writers, writerOf(leaf.Node.Type())), append(f.names, strings.Join(path, "."))
			}
		}
		f.format, f.rows = p, int(file.NumRows())
		return nil
	})
}

func writerOf(t parquet.Type) func([]byte, parquet.Value) []byte {
	switch logical := cmp.Or(t.LogicalType(), &thrift.LogicalType{}).Value.(type) {
	case *thrift.DecimalType:
		return func(dst []byte, v parquet.Value) []byte {
			n := big.NewInt(v.Int64())
			if b := []byte(nil); v.Kind() == parquet.ByteArray || v.Kind() == parquet.FixedLenByteArray {
				if b = v.ByteArray(); n.SetBytes(b) != nil && len(b) > 0 && b[0] >= 0x80 {
					n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(b))))
				}
			}
			scale := min(100, max(0, int(logical.Scale)))
			return append(dst, new(big.Rat).SetFrac(n, new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(scale)), nil)).FloatString(scale)...)
		}
	case *thrift.IntType:
		if logical.IsSigned {
			break
		}
		return func(dst []byte, v parquet.Value) []byte {
			if v.Kind() == parquet.Int32 {
				return strconv.AppendUint(dst, uint64(v.Uint32()), 10)
			}
			return strconv.AppendUint(dst, v.Uint64(), 10)
		}
	case *thrift.TimestampType:
		at := func(n int64) time.Time { return time.Unix(0, n) }
		switch logical.Unit.Value.(type) {
		case *thrift.MilliSeconds:
			at = time.UnixMilli
		case *thrift.MicroSeconds:
			at = time.UnixMicro
		}
		return func(dst []byte, v parquet.Value) []byte {
			return at(v.Int64()).UTC().AppendFormat(dst, time.RFC3339Nano)
		}
	case *thrift.DateType:
		return func(dst []byte, v parquet.Value) []byte {
			return time.Unix(86400*v.Int64(), 0).UTC().AppendFormat(dst, time.DateOnly)
		}
	}
	return appendPlain
}

func appendPlain(dst []byte, v parquet.Value) []byte {
	switch v.Kind() {
	case parquet.Boolean:
		return strconv.AppendBool(dst, v.Boolean())
	case parquet.Int32:
		return strconv.AppendInt(dst, int64(v.Int32()), 10)
	case parquet.Int64:
		return strconv.AppendInt(dst, v.Int64(), 10)
	case parquet.Float:
		return appendNumber(dst, float64(v.Float()))
	case parquet.Double:
		return appendNumber(dst, v.Double())
	}
	if b := v.Bytes(); !utf8.Valid(b) {
		return hex.AppendEncode(dst, b)
	}
	return append(dst, bytes.TrimSpace(v.Bytes())...)
}

func (p *columnar) scan(c contents, visit func(*record) error) error {
	var groups []parquet.RowGroup
	err := guarded(func() error {
		file, err := openParquet(c)
		if err == nil {
			groups = file.RowGroups()
		}
		return err
	})
	r := &record{cells: make([][]byte, len(p.writers))}
	for k := 0; k < len(groups) && err == nil; k++ {
		err = p.scanGroup(groups[k], r, visit)
	}
	return err
}

func (p *columnar) scanGroup(group parquet.RowGroup, r *record, visit func(*record) error) (err error) {
	var rows parquet.Rows
	if err := guarded(func() error { rows = group.Rows(); return nil }); err != nil {
		return err
	}
	defer func() { _ = guarded(rows.Close) }()
	buffer, left := make([]parquet.Row, 256), group.NumRows()
	for n := 1; n > 0 && err == nil; left -= int64(n) {
		if err = guarded(func() (err error) { n, err = rows.ReadRows(buffer); return err }); err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		for _, row := range buffer[:n] {
			if err := guarded(func() error { p.fill(r, row); return nil }); err != nil {
				return err
			}
			if err := visit(r); err != nil {
				return err
			}
		}
	}
	if left != 0 {
		return malformed("it is cut short, after %d rows", r.number)
	}
	return nil
}

func (p *columnar) fill(r *record, row parquet.Row) {
	r.number++
	for _, v := range row {
		if k := p.place[v.Column()]; k >= 0 {
			if r.cells[k] = r.cells[k][:0]; !v.IsNull() {
				r.cells[k] = p.writers[k](r.cells[k], v)
			}
		}
	}
}
