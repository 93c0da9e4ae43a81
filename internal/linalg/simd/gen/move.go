package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// spread emits the kernel that copies n rows as wide as a tile, which start lds apart in src and ldd apart in dst.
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

// pad emits the kernel that copies n rows into a packed panel, with zeros in the lanes whose mask is not set.
func (s isa) pad() {
	function("pad"+s.name, "(n int, dst, src *float64, lds int, mask *int64)")
	n := argument("n")
	dst := argument("dst")
	src := argument("src")
	lds := stride("lds")
	mask := argument("mask")
	maskRegisters := []reg.Register{reg.K1, reg.K2}
	value := s.register(s.vectors)
	for j := range s.vectors {
		build.VMOVUPD(at(mask, j*s.bytes()), s.register(j))
		if s == avx512 {
			build.VPTESTMQ(s.register(j), s.register(j), maskRegisters[j])
		}
	}
	loop(n, 1, func() {
		for j := range s.vectors {
			if s == avx512 {
				build.VMOVUPD_Z(at(src, j*s.bytes()), maskRegisters[j], value)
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

// transpose emits the kernel that transposes a strip of n columns, with as many rows as a register has lanes.
// It goes a square at a time, so n must be at least that number. The last square ends at column n, and may
// overlap the one before it.
func (s isa) transpose() {
	function("transpose"+s.name, "(n int, dst *float64, ldd int, src *float64, lds int)")
	n := argument("n")
	dst := argument("dst")
	ldd := stride("ldd")
	src := newRows(argument("src"), stride("lds"), s.lanes)
	build.Label("squares")
	loop(n, s.lanes, func() {
		from, to := 0, s.lanes // the first registers of two sets, which take turns to hold the square
		for i := 0; i < s.lanes; i += 2 {
			build.VMOVUPD(src.at(i, 0), s.register(to))
			build.VMOVUPD(src.at(i+1, 0), s.register(to+1))
			build.VUNPCKLPD(s.register(to+1), s.register(to), s.register(i))
			build.VUNPCKHPD(s.register(to+1), s.register(to), s.register(i+1))
		}
		// Each round pairs rows that are twice as far apart, and deals out their even and odd pairs of lanes.
		for gap := 2; gap < s.lanes; gap *= 2 {
			for i := range s.lanes {
				first := s.register(from + (i &^ gap))
				second := s.register(from + (i | gap))
				s.pickPairs(i&gap != 0, first, second, s.register(to+i))
			}
			from, to = to, from
		}
		for i := range s.lanes {
			build.VMOVUPD(s.register(from+i), at(dst, 0))
			build.ADDQ(ldd, dst)
		}
		advance(s.bytes(), src.bases...)
	})
	// If columns are left over, step back so that one more square ends at the last of them.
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

// pickPairs fills dst with the even pairs of lanes of first and then of second, or with their odd pairs.
func (s isa) pickPairs(odd bool, first, second, dst reg.Register) {
	switch {
	case s == avx512 && odd:
		build.VSHUFF64X2(operand.U8(0xdd), second, first, dst)
	case s == avx512:
		build.VSHUFF64X2(operand.U8(0x88), second, first, dst)
	case odd:
		build.VPERM2F128(operand.U8(0x31), second, first, dst)
	default:
		build.VPERM2F128(operand.U8(0x20), second, first, dst)
	}
}
