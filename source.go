package moran

import "iter"

// Source yields rows in batches, for data that need not fit in memory. It may be read several
// times, and must then yield the same rows, in any order and any batches. Every batch has the
// same columns, and its storage may be reused once it has been yielded. An error ends a read.
//
// A job can be cancelled only between batches, so a source that may block should watch the
// job's context itself.
type Source = iter.Seq2[*Data, error]

// Batches returns a source that yields the given number of rows at a time. The batches share d's storage.
func (d *Data) Batches(rows int) Source {
	return func(yield func(*Data, error) bool) {
		err := d.checkLengths()
		if err == nil && rows < 1 {
			err = refuse(ErrRange, "rows", "the batches have %d rows: give them 1 or more", rows)
		}
		if err != nil {
			yield(nil, err)
			return
		}
		n := d.Len()
		lo := 0
		for lo < n {
			hi := lo + min(rows, n-lo) // lo + rows could overflow
			if !yield(d.rowRange(lo, hi), nil) {
				return
			}
			lo = hi
		}
	}
}

// rowRange returns the rows in [lo, hi). They share d's storage, but appending to them cannot overwrite it.
func (d *Data) rowRange(lo, hi int) *Data {
	part := d.shallowCopy()
	for _, f := range part.fields() {
		if f.len() == 0 {
			continue
		}
		if f.numbers != nil {
			*f.numbers = (*f.numbers)[lo:hi:hi]
		} else {
			*f.labels = (*f.labels)[lo:hi:hi]
		}
	}
	return part
}
