package moran

import "iter"

// Source is rows in batches, for data that need not fit in memory. It may be read several
// times, and must then yield the same rows, in any order and any batches. Every batch has the
// same columns, and its storage may be reused once it has been yielded. An error ends a read.
//
// A job can be cancelled only between batches, so a source that may block should watch the
// job's context itself.
type Source = iter.Seq2[*Data, error]

// Batches returns the rows as a source, so many at a time. They share d's storage.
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
		for lo, n := 0, d.Len(); lo < n; lo += min(rows, n-lo) {
			batch := d.shallow()
			hi := lo + min(rows, n-lo)
			for _, f := range batch.fields() {
				switch {
				case f.len() == 0:
				case f.numbers != nil:
					*f.numbers = (*f.numbers)[lo:hi:hi]
				default:
					*f.labels = (*f.labels)[lo:hi:hi]
				}
			}
			if !yield(batch, nil) {
				return
			}
		}
	}
}
