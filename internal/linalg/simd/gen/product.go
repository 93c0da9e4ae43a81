package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// rowsPerPointer is the number of rows that one pointer reaches, since an x86 address can add the stride
// to it once or twice, but not three times.
const rowsPerPointer = 3

// rowPointers addresses the rows of a matrix, with few general registers.
type rowPointers struct {
	bases  []reg.Register
	stride reg.Register
}

// newRows emits the pointers for count rows, the first of them at base.
func newRows(base, stride reg.Register, count int) rowPointers {
	r := rowPointers{[]reg.Register{base}, stride}
	for len(r.bases)*rowsPerPointer < count {
		next := build.GP64()
		build.LEAQ(operand.Mem{Base: r.bases[len(r.bases)-1], Index: stride, Scale: 2}, next)
		build.ADDQ(stride, next)
		r.bases = append(r.bases, next)
	}
	return r
}

// at returns the memory that lies offset bytes into a row.
func (r rowPointers) at(row, offset int) operand.Mem {
	m := at(r.bases[row/rowsPerPointer], offset)
	if row%rowsPerPointer != 0 {
		m.Index = r.stride
		m.Scale = uint8(row % rowsPerPointer)
	}
	return m
}

// block is a block of c += alpha a b, kept in registers. It broadcasts a straight
// from its rows and streams a packed panel of b.
type block struct {
	isa
	height, across int // in rows and in registers
	a, c           rowPointers
	b              reg.Register
}

// newBlock loads the arguments of a whole tile.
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

// spare returns register i of those that hold no sum.
func (t block) spare(i int) reg.Register { return t.register(t.rows*t.vectors + i) }

// each calls f with the register of sums for each row i, and each vector j across it.
func (t block) each(f func(sum reg.Register, i, j int)) {
	for i := range t.height {
		for j := range t.across {
			f(t.register(i*t.vectors+j), i, j)
		}
	}
}

// steps emits the addition of count outer products to the sums, and moves a and b past them.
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
	pointersInUse := (t.height + rowsPerPointer - 1) / rowsPerPointer
	advance(8*count, t.a.bases[:pointersInUse]...)
	advance(width*count, t.b)
}

// store adds alpha times one register of sums to c. The first spare register must hold alpha.
func (t block) store(sum reg.Register, i, j int) {
	build.VFMADD213PD(t.c.at(i, j*t.bytes()), t.spare(0), sum)
	build.VMOVUPD(sum, t.c.at(i, j*t.bytes()))
}

// tile emits the micro-kernel of the matrix product, c += alpha a b on one whole tile.
func (s isa) tile() {
	const unroll = 4 // So many outer products share one prefetch and one test of the loop.
	function("tile"+s.name, "(k int, alpha float64, a *float64, lda int, b, c *float64, ldc, ahead int)")
	k := argument("k")
	t := s.newBlock()
	ahead := stride("ahead")
	width := s.vectors * s.bytes()
	for i := range s.rows {
		for offset := 0; offset < width; offset += cacheLine {
			build.PREFETCHT0(t.c.at(i, offset))
		}
		build.PREFETCHT0(t.c.at(i, width-8))
	}
	t.each(func(sum reg.Register, _, _ int) { s.zero(sum) })
	for _, steps := range []int{unroll, 1} {
		loop(k, steps, func() {
			build.PREFETCHT1(t.a.at(0, 0).Idx(ahead, 1))
			t.steps(steps)
		})
	}
	broadcast("alpha", t.spare(0))
	t.each(t.store)
	finish()
}

// edge emits the kernel for a tile with fewer rows or columns, which rounds as a whole tile does. Each shape
// has its own loop. The last register of each row stores only the lanes whose mask is set.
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

// storeMasked adds alpha times all the sums to c, and masks the last register of each row with the given lanes.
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
