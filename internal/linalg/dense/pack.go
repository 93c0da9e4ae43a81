package dense

import (
	"sync"
	"unsafe"

	"github.com/gomoran/moran/internal/linalg/simd"
)

// Every product is built from one step. A block of the right factor is packed
// into panels as wide as a tile, and stays in the level-2 cache. A strip of
// the left factor, as high as a tile, stays in the level-1 cache as it meets
// each panel in turn.
const (
	blockValues = 256 * 256 // of a packed block
	blockCols   = 256       // the usual width of one
	maxDepth    = 1024      // the most rows in one
	packRows    = 16        // rows that are packed side by side
	formCols    = 192       // the width of one in a quadratic form
)

// packer holds one packed block, and the buffers that pad ragged edges.
type packer struct {
	depth  int
	panels []float64
	strip  [simd.MaxTileRows * maxDepth]float64 // tiers that pad edges have strips half as high, so may go twice as deep
	result [simd.MaxTileRows * formCols]float64 // of one strip
	tile   [simd.MaxTileRows * simd.MaxTileCols]float64
}

var packers = sync.Pool{New: func() any {
	// Panels start on a cache line, so that no load straddles two.
	values := make([]float64, blockValues+8)
	skip := -uintptr(unsafe.Pointer(&values[0])) % 64 / 8
	return &packer{panels: values[skip:]}
}}

func newPacker() *packer   { return packers.Get().(*packer) }
func (p *packer) release() { packers.Put(p) }

// pack loads b.
func (p *packer) pack(b Mat) {
	_, nr := simd.TileShape()
	p.depth = b.Rows
	whole, size := b.Cols/nr, b.Rows*nr
	for k := 0; k < b.Rows && whole > 0; k += packRows {
		for j := range whole {
			simd.Spread(min(packRows, b.Rows-k), p.panels[j*size+k*nr:], nr, b.Data[k*b.Stride+j*nr:], b.Stride)
		}
	}
	if ragged := b.Cols % nr; ragged > 0 {
		simd.Pad(b.Rows, ragged, p.panels[whole*size:], b.Data[whole*nr:], b.Stride)
	}
}

// packIdentity loads the first columns of the identity.
func (p *packer) packIdentity(rows, cols int) {
	_, nr := simd.TileShape()
	p.depth = rows
	clear(p.panels[:rows*roundUp(cols, nr)])
	for j := range cols {
		p.panels[(j/nr*rows+j)*nr+j%nr] = 1
	}
}

// unpack undoes pack.
func (p *packer) unpack(b Mat) {
	_, nr := simd.TileShape()
	whole := b.Cols / nr * nr
	for j := 0; j < whole; j += nr {
		simd.Spread(b.Rows, b.Data[j:], b.Stride, p.panels[j*b.Rows:], nr)
	}
	if whole < b.Cols {
		b.ColSlice(whole, b.Cols).Copy(Mat{Rows: b.Rows, Cols: b.Cols - whole, Stride: nr, Data: p.panels[whole*b.Rows:]})
	}
}

// unpackT undoes packT.
func (p *packer) unpackT(b Mat) {
	_, nr := simd.TileShape()
	for j := 0; j < b.Rows; j += nr {
		simd.Transpose(b.Cols, min(nr, b.Rows-j), b.Data[j*b.Stride:], b.Stride, p.panels[j*b.Cols:], nr)
	}
}

// packT loads bᵀ.
func (p *packer) packT(b Mat) {
	_, nr := simd.TileShape()
	p.depth = b.Cols
	for j := 0; j < b.Rows; j += nr {
		panel := p.panels[j*b.Cols:][:nr*b.Cols]
		if j+nr > b.Rows {
			clear(panel)
		}
		simd.Transpose(min(nr, b.Rows-j), b.Cols, panel, nr, b.Data[j*b.Stride:], b.Stride)
	}
}

// multiply sets c += alpha a B for one strip, where B is the top left corner
// of the packed block. Edges are rounded as whole tiles are, so an
// element's value does not depend on where tiles fall.
func (p *packer) multiply(c Mat, alpha float64, a Mat) {
	mr, nr := simd.TileShape()
	following := cap(a.Data)
	if &a.Data[0] == &p.strip[0] {
		following = 0
	}
	j := 0
	for next := mr; c.Rows == mr && j+nr <= c.Cols; j, next = j+nr, next+1 {
		// The first tiles each fetch a row of the next strip, if there is one: a
		// fetch from a page that was never touched walks the page tables every time.
		ahead := next * a.Stride
		if next >= 2*mr || ahead >= following {
			ahead = 0
		}
		simd.Tile(a.Cols, alpha, a.Data, a.Stride, p.panels[j*p.depth:], c.Data[j:], c.Stride, ahead)
	}
	if !simd.HasEdge() {
		p.padEdges(c, alpha, a, j)
		return
	}
	for ; j < c.Cols; j += nr {
		simd.Edge(c.Rows, min(nr, c.Cols-j), a.Cols, alpha, a.Data, a.Stride, p.panels[j*p.depth:], c.Data[j:], c.Stride)
	}
}

// padEdges finishes a strip from column j on, by padding each edge to a whole tile.
func (p *packer) padEdges(c Mat, alpha float64, a Mat, j int) {
	mr, nr := simd.TileShape()
	if a.Rows < mr {
		padded := View(mr, a.Cols, p.strip[:])
		padded.RowSlice(0, a.Rows).Copy(a)
		padded.RowSlice(a.Rows, mr).Zero()
		a = padded
	}
	for ; j < c.Cols; j += nr {
		edge := c.ColSlice(j, min(j+nr, c.Cols))
		padded := Mat{Rows: edge.Rows, Cols: edge.Cols, Stride: nr, Data: p.tile[:]}
		clear(p.tile[:mr*nr])
		padded.Copy(edge)
		simd.Tile(a.Cols, alpha, a.Data, a.Stride, p.panels[j*p.depth:], p.tile[:], nr, 0)
		edge.Copy(padded)
	}
}

// reach returns how many columns to compute for a triangle's rows above this one: enough to fill registers.
func reach(below int) int {
	_, nr := simd.TileShape()
	if simd.HasEdge() {
		nr /= 2
	}
	return roundUp(below, nr)
}

// blockDepth returns how many of k rows to pack at a time, for a block that is
// cols wide: as many as fit, in equal shares.
func blockDepth(k, cols int) int {
	return share(k, min(maxDepth, blockValues/roundUp(cols, simd.MaxTileCols)))
}

// share returns the size of equal pieces of n, none above limit.
func share(n, limit int) int {
	pieces := (n + limit - 1) / limit
	return (n + pieces - 1) / pieces
}

func roundUp(n, unit int) int { return (n + unit - 1) / unit * unit }
