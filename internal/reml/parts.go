package reml

import (
	"maps"
	"math"
	"slices"

	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/store"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// Parts is inner products with the levels kept apart, so that more may join them.
type Parts struct {
	G       dense.Mat          // of the columns that are not indicators; both triangles
	Levels  dense.Mat          // Σ w [row of those columns, 1] for each level
	shared  map[uint64]float64 // Σ w over the rows in two levels
	N       int
	SumLogW float64
}

// NewParts returns those of no rows.
func NewParts(columns, levels int) *Parts {
	return &Parts{G: dense.New(columns, columns), Levels: dense.New(levels, columns+1), shared: map[uint64]float64{}}
}

// Change makes other columns of the same rows. New column j is Scale[j] times column From[j], plus
// row j of Tail times the last columns.
type Change struct {
	From   []int
	Scale  []float64
	Tail   dense.Mat
	Weight float64 // multiplies every row's
	Levels []int32 // the new number of each
}

// apply changes each row of m.
func (c Change) apply(t parallel.Team, m dense.Mat) dense.Mat {
	out := dense.MulT(t, m.ColSlice(m.Cols-c.Tail.Cols, m.Cols), c.Tail)
	for i := range m.Rows {
		from := m.Row(i)
		to := out.Row(i)
		for j, k := range c.From {
			to[j] += c.Scale[j] * from[k]
		}
	}
	return out
}

// Add adds the rows of q, after a change.
func (p *Parts) Add(t parallel.Team, q *Parts, c Change) {
	p.N += q.N
	p.SumLogW = p.SumLogW + q.SumLogW + float64(q.N)*math.Log(c.Weight)
	simd.AddScaled(p.G.Data, c.Weight, c.apply(t, c.apply(t, q.G).T()).Data)
	p.G.Mirror()
	for lo := 0; lo < q.Levels.Rows && t.Err() == nil; lo += 1024 {
		old := q.Levels.RowSlice(lo, min(lo+1024, q.Levels.Rows))
		sums := c.apply(t, old.ColSlice(0, q.G.Rows))
		for i := range old.Rows {
			to := p.Levels.Row(int(c.Levels[lo+i]))
			simd.AddScaled(to[:sums.Cols], c.Weight, sums.Row(i))
			to[sums.Cols] += c.Weight * old.At(i, q.G.Rows)
		}
	}
	for pair, w := range q.shared {
		a := c.Levels[pair>>32]
		b := c.Levels[uint32(pair)]
		p.shared[pairKey(min(a, b), max(a, b))] += c.Weight * w
	}
}

// Plus adds the rows of q, which has the same columns.
func (p *Parts) Plus(q *Parts) {
	p.N += q.N
	p.SumLogW += q.SumLogW
	simd.AddScaled(p.G.Data, 1, q.G.Data)
	simd.AddScaled(p.Levels.Data, 1, q.Levels.Data)
	for pair, w := range q.shared {
		p.shared[pair] += w
	}
}

// Products gives each level a column, but for the first so many, which make the [Block].
func (p *Parts) Products(absorbed int) *Products {
	out := &Products{G: p.G, N: p.N, SumLogW: p.SumLogW}
	if p.Levels.Rows == 0 {
		return out
	}
	kept := p.Levels.Rows - absorbed
	cols := p.G.Rows
	out.G = dense.New(kept+cols, kept+cols)
	out.G.Square(kept, kept+cols).Copy(p.G)
	out.G.Slice(kept, kept+cols, 0, kept).CopyT(p.Levels.Slice(absorbed, p.Levels.Rows, 0, cols))
	for j := range kept {
		out.G.Set(j, j, p.Levels.At(absorbed+j, cols))
	}
	b := &Block{sums: p.Levels.Slice(0, absorbed, 0, cols), offset: kept, first: make([]int, absorbed+1)}
	for _, pair := range slices.Sorted(maps.Keys(p.shared)) {
		lower := int(pair >> 32)
		column := int(uint32(pair)) - absorbed
		w := p.shared[pair]
		if lower >= absorbed {
			out.G.Set(column, lower-absorbed, w)
			continue
		}
		b.links = append(b.links, link{column, w})
		b.first[lower+1]++
	}
	for level := range absorbed {
		b.first[level+1] += b.first[level]
		b.count = append(b.count, p.Levels.At(level, cols))
	}
	out.G.Mirror()
	if absorbed > 0 {
		out.Block = b
	}
	return out
}

// Code writes or reads the parts, for so many columns, and factors whose levels end as given.
func (p *Parts) Code(c *store.Codec, columns int, ends []int) {
	levels := 0
	if len(ends) > 0 {
		levels = ends[len(ends)-1]
	}
	c.Float(&p.SumLogW)
	c.Triangle(&p.G, columns)
	if c.Reading() {
		p.G.Mirror()
		p.shared = map[uint64]float64{}
	}
	c.Matrix(&p.Levels, levels, columns+1)
	pairs := slices.Sorted(maps.Keys(p.shared))
	store.List(c, &pairs, func(pair *uint64) {
		w := p.shared[*pair]
		c.Word(pair)
		c.Float(&w)
		if c.Reading() {
			factor := func(level uint64) int {
				k, _ := slices.BinarySearch(ends, int(min(level, math.MaxInt32-1))+1)
				return k
			}
			c.Require(factor(*pair>>32) < factor(*pair&math.MaxUint32) && factor(*pair&math.MaxUint32) < len(ends), "two levels cannot share rows")
			p.shared[*pair] = w
		}
	})
}

// Code writes or reads what [Block.AddRow] needs of a block of so many levels, with so many others.
// It returns the length of a row.
func (b *Block) Code(c *store.Codec, levels, others int) int {
	cols := b.sums.Cols
	store.Int(c, &cols, math.MaxInt32)
	c.Matrix(&b.sums, levels, cols)
	if c.Reading() {
		b.offset = others
		b.first = []int{0}
	}
	for level := range levels {
		var links []link
		if !c.Reading() {
			links = b.linksOf(level)
		}
		store.List(c, &links, func(l *link) {
			store.Int(c, &l.column, others-1)
			c.Float(&l.weight)
		})
		if c.Reading() {
			b.links = append(b.links, links...)
			b.first = append(b.first, len(b.links))
		}
	}
	return others + cols
}
