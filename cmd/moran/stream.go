package main

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/stream"
)

// engine is the ways in which one package fits.
type engine[O, M any] struct {
	rows   func(context.Context, *moran.Data, *meigen.Basis, *O) (M, error)
	source func(context.Context, moran.Source, *meigen.Basis, *O) (M, error)
	sums   func(context.Context, *stream.Sums, *O) (M, error)
}

// streamRows is the size from which a file is not held in memory.
const streamRows = 1_500_000

func (f *fitting) addStream(c *cobra.Command) {
	c.Flags().BoolVar(&f.streamed, "stream", false, "read the file in passes, without holding it (default from about 1.5 million rows)")
}

// fit holds the rows, or streams them. A plain response needs only sums that serve some terms.
func (e engine[O, M]) fit(a *app, f *fitting, o *O, plain bool, terms stream.Options) (m M, err error) {
	if (f.chosen() > 0 || f.fine) && f.streamed {
		return m, errors.New("--fine, and a basis on a graph, need the rows in memory: leave out --stream")
	}
	f.streamed = f.streamed || f.file.Rows() > streamRows && f.chosen() == 0 && f.Site == "" && !f.fine
	if !f.streamed {
		d, b, err := a.withBasis(f)
		if err != nil {
			return m, err
		}
		return e.rows(a.ctx, d, b, o)
	}
	src := f.file.Source(a.ctx, f.Columns)
	for first, err := range src {
		if err != nil {
			return m, err
		}
		a.checkDegrees(first.Coords)
		a.checkTimes(first.Coords)
		break
	}
	if err := a.reportIncomplete(&f.input, "dropped"); err != nil {
		return m, err
	}
	f.basis.Control = a.control()
	if !plain {
		b, err := stream.Basis(a.ctx, src, &f.basis)
		if err != nil {
			return m, err
		}
		return e.source(a.ctx, src, b, o)
	}
	terms.Basis = f.basis
	terms.Control = a.control()
	sums, err := stream.Compress(a.ctx, src, nil, &terms)
	if err != nil {
		return m, err
	}
	return e.sums(a.ctx, sums, o)
}
