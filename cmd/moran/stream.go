package main

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/stream"
)

// fitFuncs holds the three functions with which a package fits a model M with options O.
type fitFuncs[O, M any] struct {
	fromRows   func(context.Context, *moran.Data, *meigen.Basis, *O) (M, error)
	fromSource func(context.Context, moran.Source, *meigen.Basis, *O) (M, error)
	fromSums   func(context.Context, *stream.Sums, *O) (M, error)
}

// streamRows is the number of rows above which a file is streamed by default. Streaming saves the memory of the
// rows, at the cost of parsing the file again for each pass.
const streamRows = 1_500_000

func (f *fitting) addStream(c *cobra.Command) {
	if f.validated {
		return
	}
	c.Flags().BoolVar(&f.streamed, "stream", false,
		"read the file in passes, without holding it (default from about 1.5 million rows)")
}

// fit fits a model to rows that it holds in memory, or streams if --stream was given or the file is long. For a
// stream, terms says which terms the model can have.
func (fits fitFuncs[O, M]) fit(a *app, f *fitting, o *O, response moran.Response, terms stream.Options) (m M, err error) {
	needsRows := f.graphSources() > 0 || f.fine || f.validated
	if needsRows && f.streamed {
		return m, errors.New("--fine, and a basis on a graph, need the rows in memory: leave out --stream")
	}
	if f.file.Rows() > streamRows && !needsRows && f.Site == "" {
		f.streamed = true
	}
	if f.streamed {
		return fits.fitStream(a, f, o, response, terms)
	}
	d, b, err := a.readWithBasis(f)
	if err != nil {
		return m, err
	}
	return fits.fromRows(a.ctx, d, b, o)
}

// fitStream fits a model in passes over the file. A Gaussian response needs only the sums of products that its
// terms use. Any other response, or a model of the noise, needs the rows again as the fit goes on.
func (fits fitFuncs[O, M]) fitStream(a *app, f *fitting, o *O, response moran.Response, terms stream.Options) (m M, err error) {
	src := f.file.Source(a.ctx, f.Columns)
	for first, err := range src {
		if err != nil {
			return m, err
		}
		a.checkCoords(first.Coords)
		break // only the first batch is checked
	}
	if err := a.reportIncomplete(&f.input, "dropped"); err != nil {
		return m, err
	}
	f.basis.Control = a.control()
	if !isPlainGaussian(response) || len(f.noise) > 0 {
		b, err := stream.Basis(a.ctx, src, &f.basis)
		if err != nil {
			return m, err
		}
		return fits.fromSource(a.ctx, src, b, o)
	}
	terms.Basis = f.basis
	terms.Control = a.control()
	sums, err := stream.Compress(a.ctx, src, nil, &terms)
	if err != nil {
		return m, err
	}
	return fits.fromSums(a.ctx, sums, o)
}

// isPlainGaussian reports whether a response is Gaussian as it stands, with no warp and no link.
func isPlainGaussian(r moran.Response) bool { return r == moran.Response{} }
