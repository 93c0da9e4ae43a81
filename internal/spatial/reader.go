package spatial

import (
	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Reader evaluates tiles for one worker.
type Reader struct {
	Locations
	here    geom.Points
	sites   []int32
	scratch []float64
}

// NewReader returns a reader with its own buffers.
func (r Locations) NewReader() *Reader {
	n := min(TileRows, r.Len())
	reader := &Reader{Locations: r, here: geom.New(len(r.points), n), sites: make([]int32, n)}
	switch {
	case r.isStored():
		reader.scratch = make([]float64, r.Width()*n)
	case !r.Deferred:
		reader.scratch = make([]float64, max(TileRows*n, len(r.Mean)))
	}
	return reader
}

// isStored reports whether the basis holds its values at these rows, so that no kernel need be evaluated.
func (r Locations) isStored() bool { return r.own && (r.AtSites.Rows > 0 || r.Graph != nil) }

// Fill sets a tile, whose storage has no gaps, to the listed rows: at most [TileRows].
func (r *Reader) Fill(tile dense.Mat, rows []int32) {
	if r.index != nil {
		for k, i := range rows {
			r.sites[k] = r.index[i]
		}
		rows = r.sites[:len(rows)]
	}
	if r.isStored() {
		stored := dense.View(len(rows), r.Width(), r.scratch)
		for k, site := range rows {
			copy(stored.Row(k), r.AtSites.Row(int(site)))
		}
		tile.CopyT(stored)
		return
	}
	r.here.Gather(r.points, rows)
	switch {
	case r.Len() == 1:
		r.single(tile.Data[:tile.Rows], r.here.At(0))
	case r.Deferred:
		r.kernels(tile, 0)
	default:
		tile.Zero()
		for j := 0; j < r.Centres.Len(); j += TileRows {
			k := dense.View(min(TileRows, r.Centres.Len()-j), len(rows), r.scratch)
			r.kernels(k, j)
			dense.AddMul(parallel.Team{}, tile, 1, r.Map.ColSlice(j, j+k.Rows), k)
		}
	}
}

// single is the tile of one point, with the vector code run along the centres instead.
func (r *Reader) single(dst []float64, p geom.Point) {
	k := dst
	if !r.Deferred {
		k = r.scratch[:len(r.Mean)]
	}
	r.Centres.SquaredDistances(k, p)
	r.Kernel.apply(k, r.Range)
	simd.AddScaled(k, -1, r.Mean)
	if r.Deferred {
		return
	}
	for j := range dst {
		dst[j] = simd.Dot(k, r.Map.Row(j))
	}
}

// kernels fills dst for the centres from first on.
func (r *Reader) kernels(dst dense.Mat, first int) {
	for j := range dst.Rows {
		r.centred(dst.Row(j), first+j, r.here)
	}
}
