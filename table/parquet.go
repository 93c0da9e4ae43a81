package table

import (
	"bytes"

	"github.com/gomoran/moran/table/internal/parquet"
)

// columnar is a Parquet file. Its values become text, in full, so that one set of rules reads all files.
type columnar struct{ *parquet.File }

func (columnar) recordNoun() string { return "row" }

// startParquet reads the names of the columns and the number of rows from a Parquet file's footer.
func (f *File) startParquet(c contents) error {
	file, err := parquet.Open(c.SectionReader)
	if err != nil {
		return err
	}
	for _, column := range file.Columns {
		f.names = append(f.names, column.Name)
	}
	f.format = columnar{file}
	f.rows = int(file.Rows)
	return nil
}

var parquetTypes = [...]cellType{
	parquet.Text:   textCell,
	parquet.Number: numberCell,
	parquet.Truth:  truthCell,
	parquet.Opaque: opaqueCell,
}

func (p columnar) scan(c contents, wanted []int, visit func(*record) error) error {
	r := &record{cells: make([][]byte, len(p.Columns)), types: make([]cellType, len(p.Columns))}
	if wanted == nil {
		for k := range p.Columns {
			wanted = append(wanted, k)
		}
	}
	return p.Scan(c.SectionReader, wanted, func(cells []parquet.Cell) error {
		r.number++
		for k, column := range wanted {
			r.cells[column] = bytes.TrimSpace(cells[k].Text)
			r.types[column] = parquetTypes[cells[k].Kind]
		}
		return visit(r)
	})
}
