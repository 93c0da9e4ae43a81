package main

import (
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
		m.Index, m.Scale = r.stride, uint8(row%3)
	}
	return m
}

// tile is the micro-kernel, c += alpha a b. It keeps the tile in registers,
// broadcasts a straight from its rows and streams a packed panel of b.
func (s isa) tile() {
	function("tile"+s.name, "(k int, alpha float64, a *float64, lda int, b, c *float64, ldc, ahead int)")
	k, b := argument("k"), argument("b")
	a := newRows(argument("a"), stride("lda"), s.rows)
	c := newRows(argument("c"), stride("ldc"), s.rows)
	ahead := stride("ahead")
	sum := func(i, j int) reg.Register { return s.register(i*s.vectors + j) }
	spare := func(i int) reg.Register { return s.register(s.rows*s.vectors + i) }
	width := s.vectors * s.bytes()

	for i := range s.rows {
		for offset := 0; offset < width; offset += 64 {
			build.PREFETCHT0(c.at(i, offset))
		}
		build.PREFETCHT0(c.at(i, width-8))
		for j := range s.vectors {
			s.zero(sum(i, j))
		}
	}
	for _, steps := range []int{4, 1} {
		loop(k, steps, func() {
			build.PREFETCHT1(a.at(0, 0).Idx(ahead, 1))
			for p := range steps {
				for j := range s.vectors {
					build.VMOVUPD(at(b, p*width+j*s.bytes()), spare(j))
				}
				for i := range s.rows {
					x := spare(s.vectors + i%2)
					build.VBROADCASTSD(a.at(i, 8*p), x)
					for j := range s.vectors {
						build.VFMADD231PD(spare(j), x, sum(i, j))
					}
				}
			}
			advance(8*steps, a.bases...)
			advance(width*steps, b)
		})
	}
	broadcast("alpha", spare(0))
	for i := range s.rows {
		for j := range s.vectors {
			build.VFMADD213PD(c.at(i, j*s.bytes()), spare(0), sum(i, j))
			build.VMOVUPD(sum(i, j), c.at(i, j*s.bytes()))
		}
	}
	finish()
}

// spread deals n tile-wide pieces of src to places ldd apart.
func (s isa) spread() {
	function("spread"+s.name, "(n int, dst *float64, ldd int, src *float64)")
	n, dst, ldd, src := argument("n"), argument("dst"), stride("ldd"), argument("src")
	loop(n, 1, func() {
		for j := range s.vectors {
			build.VMOVUPD(at(src, j*s.bytes()), s.register(j))
			build.VMOVUPD(s.register(j), at(dst, j*s.bytes()))
		}
		advance(s.vectors*s.bytes(), src)
		build.ADDQ(ldd, dst)
	})
	finish()
}

// transpose turns four rows of n values, n a multiple of 4, into n rows of four.
func transpose() {
	function("transposeAVX2", "(n int, dst *float64, ldd int, src *float64, lds int)")
	n, dst, ldd := argument("n"), argument("dst"), stride("ldd")
	src := newRows(argument("src"), stride("lds"), 4)
	y := avx2.register
	loop(n, 4, func() {
		for i := range 4 {
			build.VMOVUPD(src.at(i, 0), y(i))
		}
		for i := 0; i < 4; i += 2 {
			build.VUNPCKLPD(y(i+1), y(i), y(4+i))
			build.VUNPCKHPD(y(i+1), y(i), y(5+i))
		}
		for i, halves := range []operand.U8{0x20, 0x20, 0x31, 0x31} {
			build.VPERM2F128(halves, y(6+i%2), y(4+i%2), y(i))
			build.VMOVUPD(y(i), at(dst, 0))
			build.ADDQ(ldd, dst)
		}
		advance(32, src.bases...)
	})
	finish()
}
