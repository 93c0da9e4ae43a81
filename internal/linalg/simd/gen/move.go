package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// spread copies n tile-wide pieces from places lds apart to places ldd apart.
func (s isa) spread() {
	function("spread"+s.name, "(n int, dst *float64, ldd int, src *float64, lds int)")
	n := argument("n")
	dst := argument("dst")
	ldd := stride("ldd")
	src := argument("src")
	lds := stride("lds")
	loop(n, 1, func() {
		for j := range s.vectors {
			build.VMOVUPD(at(src, j*s.bytes()), s.register(j))
			build.VMOVUPD(s.register(j), at(dst, j*s.bytes()))
		}
		build.ADDQ(lds, src)
		build.ADDQ(ldd, dst)
	})
	finish()
}

// pad is spread into a panel, with zeros in the lanes that are not negative at mask.
func (s isa) pad() {
	function("pad"+s.name, "(n int, dst, src *float64, lds int, mask *int64)")
	n := argument("n")
	dst := argument("dst")
	src := argument("src")
	lds := stride("lds")
	mask := argument("mask")
	k := []reg.Register{reg.K1, reg.K2}
	value := s.register(s.vectors)
	for j := range s.vectors {
		build.VMOVUPD(at(mask, j*s.bytes()), s.register(j))
		if s == avx512 {
			build.VPTESTMQ(s.register(j), s.register(j), k[j])
		}
	}
	loop(n, 1, func() {
		for j := range s.vectors {
			if s == avx512 {
				build.VMOVUPD_Z(at(src, j*s.bytes()), k[j], value)
			} else {
				build.VMASKMOVPD(at(src, j*s.bytes()), s.register(j), value)
			}
			build.VMOVUPD(value, at(dst, j*s.bytes()))
		}
		build.ADDQ(lds, src)
		advance(s.vectors*s.bytes(), dst)
	})
	finish()
}

// transpose turns as many rows as a register has lanes, and at least that long, into n rows. Its last
// square ends at n, so it may overlap the one before.
func (s isa) transpose() {
	function("transpose"+s.name, "(n int, dst *float64, ldd int, src *float64, lds int)")
	n := argument("n")
	dst := argument("dst")
	ldd := stride("ldd")
	src := newRows(argument("src"), stride("lds"), s.lanes)
	build.Label("squares")
	loop(n, s.lanes, func() {
		from, to := 0, s.lanes
		for i := 0; i < s.lanes; i += 2 {
			build.VMOVUPD(src.at(i, 0), s.register(to))
			build.VMOVUPD(src.at(i+1, 0), s.register(to+1))
			build.VUNPCKLPD(s.register(to+1), s.register(to), s.register(i))
			build.VUNPCKHPD(s.register(to+1), s.register(to), s.register(i+1))
		}
		// Each round pairs rows that are twice as far apart, and deals out their even and odd pairs of lanes.
		for gap := 2; gap < s.lanes; gap, from, to = 2*gap, to, from {
			for i := range s.lanes {
				a := s.register(from + i&^gap)
				b := s.register(from + i | gap)
				odd := i / gap % 2
				if s == avx512 {
					build.VSHUFF64X2([]operand.U8{0x88, 0xdd}[odd], b, a, s.register(to+i))
				} else {
					build.VPERM2F128([]operand.U8{0x20, 0x31}[odd], b, a, s.register(to+i))
				}
			}
		}
		for i := range s.lanes {
			build.VMOVUPD(s.register(from+i), at(dst, 0))
			build.ADDQ(ldd, dst)
		}
		advance(s.bytes(), src.bases...)
	})
	build.TESTQ(n, n)
	build.JZ(operand.LabelRef("done"))
	build.SUBQ(operand.I8(s.lanes), n)
	for _, base := range src.bases {
		build.LEAQ(at(base, 0).Idx(n, 8), base)
	}
	build.IMULQ(ldd, n)
	build.ADDQ(n, dst)
	build.MOVQ(operand.U32(s.lanes), n)
	build.JMP(operand.LabelRef("squares"))
	build.Label("done")
	finish()
}
