package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// rowsOf addresses the rows of a matrix, with one pointer for every three.
type rowsOf struct {
	bases  []reg.Register
	stride reg.Register
}

func newRows(base, stride reg.Register, count int) rowsOf {
	r := rowsOf{[]reg.Register{base}, stride}
	for len(r.bases)*3 < count {
		next := build.GP64()
		build.LEAQ(operand.Mem{Base: r.bases[len(r.bases)-1], Index: stride, Scale: 2}, next)
		build.ADDQ(stride, next)
		r.bases = append(r.bases, next)
	}
	return r
}

func (r rowsOf) at(row, offset int) operand.Mem {
	m := at(r.bases[row/3], offset)
	if row%3 != 0 {
		m.Index = r.stride
		m.Scale = uint8(row % 3)
	}
	return m
}

// block is a block of c += alpha a b, kept in registers. It broadcasts a straight
// from its rows and streams a packed panel of b.
type block struct {
	isa
	height, across int // in rows and in registers
	a, c           rowsOf
	b              reg.Register
}

func (s isa) newBlock() block {
	return block{
		isa:    s,
		height: s.rows,
		across: s.vectors,
		a:      newRows(argument("a"), stride("lda"), s.rows),
		c:      newRows(argument("c"), stride("ldc"), s.rows),
		b:      argument("b"),
	}
}

func (t block) spare(i int) reg.Register { return t.register(t.rows*t.vectors + i) }

func (t block) each(f func(sum reg.Register, i, j int)) {
	for i := range t.height {
		for j := range t.across {
			f(t.register(i*t.vectors+j), i, j)
		}
	}
}

// steps adds so many outer products.
func (t block) steps(count int) {
	width := t.vectors * t.bytes()
	for p := range count {
		for j := range t.across {
			build.VMOVUPD(at(t.b, p*width+j*t.bytes()), t.spare(j))
		}
		t.each(func(sum reg.Register, i, j int) {
			x := t.spare(t.vectors + i%2)
			if j == 0 {
				build.VBROADCASTSD(t.a.at(i, 8*p), x)
			}
			build.VFMADD231PD(t.spare(j), x, sum)
		})
	}
	advance(8*count, t.a.bases[:(t.height+2)/3]...)
	advance(width*count, t.b)
}

// store adds one register of sums to c, given alpha in the first spare one.
func (t block) store(sum reg.Register, i, j int) {
	build.VFMADD213PD(t.c.at(i, j*t.bytes()), t.spare(0), sum)
	build.VMOVUPD(sum, t.c.at(i, j*t.bytes()))
}

// tile is the micro-kernel.
func (s isa) tile() {
	function("tile"+s.name, "(k int, alpha float64, a *float64, lda int, b, c *float64, ldc, ahead int)")
	k := argument("k")
	t := s.newBlock()
	ahead := stride("ahead")
	width := s.vectors * s.bytes()
	for i := range s.rows {
		for offset := 0; offset < width; offset += 64 {
			build.PREFETCHT0(t.c.at(i, offset))
		}
		build.PREFETCHT0(t.c.at(i, width-8))
	}
	t.each(func(sum reg.Register, _, _ int) { s.zero(sum) })
	for _, steps := range []int{4, 1} {
		loop(k, steps, func() {
			build.PREFETCHT1(t.a.at(0, 0).Idx(ahead, 1))
			t.steps(steps)
		})
	}
	broadcast("alpha", t.spare(0))
	t.each(t.store)
	finish()
}

// edge is the tile for fewer rows or columns, with the same roundings. Each shape
// has its own loop. The lanes of the last register are those that are negative at mask.
func (s isa) edge() {
	function("edge"+s.name, "(k int, alpha float64, a *float64, lda int, b, c *float64, ldc, shape int, mask *int64)")
	k := argument("k")
	t := s.newBlock()
	shape := argument("shape")
	for n := range s.rows * s.vectors {
		t.height = 1 + n/s.vectors
		t.across = 1 + n%s.vectors
		top := fmt.Sprint("shape", n)
		next := fmt.Sprint("not", n)
		build.CMPQ(shape, operand.I8(n))
		build.JNE(operand.LabelRef(next))
		t.each(func(sum reg.Register, _, _ int) { s.zero(sum) })
		build.Label(top)
		t.steps(1)
		build.DECQ(k)
		build.JNZ(operand.LabelRef(top))
		broadcast("alpha", t.spare(0))
		t.storeMasked(at(argument("mask"), 0))
		finish()
		build.Label(next)
	}
	finish()
}

func (t block) storeMasked(lanes operand.Mem) {
	mask := t.spare(1)
	old := t.spare(2)
	build.VMOVUPD(lanes, mask)
	if t.isa == avx512 {
		build.VPTESTMQ(mask, mask, reg.K1)
	}
	t.each(func(sum reg.Register, i, j int) {
		c := t.c.at(i, j*t.bytes())
		switch {
		case j < t.across-1:
			t.store(sum, i, j)
		case t.isa == avx512:
			build.VFMADD213PD(c, t.spare(0), reg.K1, sum)
			build.VMOVUPD(sum, reg.K1, c)
		default:
			build.VMASKMOVPD(c, mask, old)
			build.VFMADD213PD(old, t.spare(0), sum)
			build.VMASKMOVPD(sum, mask, c)
		}
	})
}
