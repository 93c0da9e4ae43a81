package dense

import (
	"sync"
	"unsafe"

	"github.com/gomoran/moran/internal/linalg/simd"
)

// Every product is built from one step. A block of the right factor is packed
// into panels as wide as a tile, and stays in the level-2 cache. A strip of
// the left factor, as high as a tile, stays in the level-1 cache as it meets
// each panel in turn. Here a tile has mr rows and nr columns, and the depth of
// a block is its number of rows, over which the product sums.
const (
	// blockValues is the most values in a packed block. They take 512 KiB of the level-2 cache.
	blockValues = 256 * 256
	// blockCols is the usual width of a packed block. A wider block uses each strip more often, and a
	// narrower one can be deeper, so that the result is updated less often.
	blockCols = 256
	// maxDepth is the most rows in a narrow block of a product. It bounds the size of a strip.
	maxDepth = 1024
	// packRows is the number of rows that are copied into every panel before the next ones are read. So few
	// rows stay in cache from one panel to the next.
	packRows = 16
	// formCols is the width of a block in a quadratic form. Whole tiles fill it.
	formCols = 192
	// cacheLine is the size of a cache line, in bytes.
	cacheLine = 64
)

// packer holds one packed block, and the buffers that its products need.
type packer struct {
	// The arrays come first, and so start on cache lines.

	// strip holds a strip of the left factor that has to be computed or padded. The tiers that pad edges
	// have strips at most half as high, so theirs may be twice as deep as maxDepth.
	strip  [simd.MaxTileRows * maxDepth]float64
	result [simd.MaxTileRows * blockCols]float64        // the product of one strip, where that is not added to its place at once
	tile   [simd.MaxTileRows * simd.MaxTileCols]float64 // a ragged edge of the result, padded to a whole tile

	depth  int       // the number of rows in the block
	panels []float64 // the block: one panel after another, each of depth × nr values
}

var packers = sync.Pool{New: func() any {
	// Panels start on a cache line, so that no load straddles two.
	values := make([]float64, blockValues+cacheLine/8)
	skip := -uintptr(unsafe.Pointer(&values[0])) % cacheLine / 8
	return &packer{panels: values[skip:]}
}}

func newPacker() *packer   { return packers.Get().(*packer) }
func (p *packer) release() { packers.Put(p) }

// pack makes b the packed block.
func (p *packer) pack(b Mat) {
	_, nr := simd.TileShape()
	p.depth = b.Rows
	wholePanels := b.Cols / nr
	panelSize := b.Rows * nr
	if wholePanels > 0 {
		for k := 0; k < b.Rows; k += packRows {
			for j := range wholePanels {
				simd.Spread(min(packRows, b.Rows-k), p.panels[j*panelSize+k*nr:], nr, b.Data[k*b.Stride+j*nr:], b.Stride)
			}
		}
	}
	if ragged := b.Cols % nr; ragged > 0 {
		simd.Pad(b.Rows, ragged, p.panels[wholePanels*panelSize:], b.Data[wholePanels*nr:], b.Stride)
	}
}

// packIdentity makes the first columns of an identity matrix the packed block.
func (p *packer) packIdentity(rows, cols int) {
	_, nr := simd.TileShape()
	p.depth = rows
	clear(p.panels[:rows*roundUp(cols, nr)])
	for j := range cols {
		panel := j / nr
		p.panels[(panel*rows+j)*nr+j%nr] = 1
	}
}

// unpack copies the packed block to b.
func (p *packer) unpack(b Mat) {
	_, nr := simd.TileShape()
	whole := b.Cols / nr * nr
	for j := 0; j < whole; j += nr {
		simd.Spread(b.Rows, b.Data[j:], b.Stride, p.panels[j*b.Rows:], nr)
	}
	if whole < b.Cols {
		ragged := Mat{Rows: b.Rows, Cols: b.Cols - whole, Stride: nr, Data: p.panels[whole*b.Rows:]}
		b.ColSlice(whole, b.Cols).Copy(ragged)
	}
}

// unpackT copies the transpose of the packed block to b.
func (p *packer) unpackT(b Mat) {
	_, nr := simd.TileShape()
	for j := 0; j < b.Rows; j += nr {
		simd.Transpose(b.Cols, min(nr, b.Rows-j), b.Data[j*b.Stride:], b.Stride, p.panels[j*b.Cols:], nr)
	}
}

// packT makes bᵀ the packed block.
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
	// The first mr tiles each prefetch one row of the next strip, but only if that row exists: a
	// fetch from a page that was never touched walks the page tables every time.
	prefetchEnd := cap(a.Data)
	if &a.Data[0] == &p.strip[0] {
		prefetchEnd = 0 // No strip follows the one in the buffer.
	}
	j := 0
	if c.Rows == mr {
		for prefetchRow := mr; j+nr <= c.Cols; prefetchRow++ {
			ahead := prefetchRow * a.Stride
			if prefetchRow >= 2*mr || ahead >= prefetchEnd {
				ahead = 0
			}
			simd.Tile(a.Cols, alpha, a.Data, a.Stride, p.panels[j*p.depth:], c.Data[j:], c.Stride, ahead)
			j += nr
		}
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

// triangleCols returns how many columns to compute for the first rows of a lower triangle: as many as
// there are rows, rounded up to what the kernel computes at once.
func triangleCols(rows int) int {
	_, unit := simd.TileShape()
	if simd.HasEdge() {
		unit /= 2 // A tile is two registers wide, and an edge can leave out the second.
	}
	return roundUp(rows, unit)
}

// blockDepth returns how many of k rows to pack at a time, for a block that is
// cols wide: as many as fit, in equal pieces.
func blockDepth(k, cols int) int {
	return equalPiece(k, min(maxDepth, blockValues/roundUp(cols, simd.MaxTileCols)))
}

// equalPiece returns the size of the fewest equal pieces that cover n, none of them above the limit.
func equalPiece(n, limit int) int {
	pieces := (n + limit - 1) / limit
	return (n + pieces - 1) / pieces
}

// roundUp returns the least multiple of unit that is at least n.
func roundUp(n, unit int) int { return (n + unit - 1) / unit * unit }
