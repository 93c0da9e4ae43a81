package main

import (
	"fmt"
	"math"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The leading bits of a value number its piece of a cubic.
const (
	pieceBits  = 5 // as simd.PiecesPerOctave
	pieceShift = fractionBits - pieceBits
	rowShift   = 5 // a piece has four coefficients, in 32 bytes
)

const cubicSignature = "(n int, dst, x, table *float64, least, most float64)"

// cubics emits the kernels that evaluate a piecewise cubic at n ≥ 8 values, a multiple of 8. Plain loads fetch
// the coefficients, since a gather is slower on many CPUs.
func cubics() {
	constants := build.GLOBL("cubicConstants", build.RODATA|build.NOPTR)
	build.DATA(0, operand.U64(1<<pieceShift-1))
	build.DATA(8, operand.U64(math.Float64bits(1)))
	cubicAVX2(constants)
	cubicAVX512(constants)
}

func cubicAVX2(constants operand.Mem) {
	function("cubicAVX2", cubicSignature)
	n := argument("n")
	dst := argument("dst")
	x := argument("x")
	table := argument("table")
	y := avx2.register
	least, most, mask, one := y(15), y(14), y(13), y(12)
	broadcast("least", least)
	broadcast("most", most)
	build.VBROADCASTSD(constants.Offset(0), mask)
	build.VBROADCASTSD(constants.Offset(8), one)
	pieces := []reg.Register{build.GP64(), build.GP64(), build.GP64(), build.GP64()}
	loop(n, avx2.lanes, func() {
		fraction, offsets := y(0), y(1)
		build.VMOVUPD(at(x, 0), fraction)
		build.VMAXPD(least, fraction, fraction) // which also replaces a NaN
		build.VMINPD(most, fraction, fraction)
		build.VPSUBQ(least, fraction, offsets)
		build.VPSRLQ(operand.U8(pieceShift), offsets, offsets)
		build.VPSLLQ(operand.U8(rowShift), offsets, offsets)
		// Going through memory would wait on the store, and take half as long again.
		build.VMOVQ(low(offsets), pieces[0])
		build.VPEXTRQ(operand.U8(1), low(offsets), pieces[1])
		build.VEXTRACTI128(operand.U8(1), offsets, low(offsets))
		build.VMOVQ(low(offsets), pieces[2])
		build.VPEXTRQ(operand.U8(1), low(offsets), pieces[3])
		build.VANDPD(mask, fraction, fraction)
		build.VORPD(one, fraction, fraction)
		build.VSUBPD(one, fraction, fraction)

		// Transposing the four rows gives a register for each power.
		power := func(i int) reg.Register { return y(2 + i) }
		for pair := range 2 {
			even, odd := y(6+2*pair), y(7+2*pair)
			for lane, r := range []reg.Register{even, odd} {
				build.VMOVUPD(at(table, 16*pair).Idx(pieces[lane], 1), low(r))
				build.VINSERTF128(operand.U8(1), at(table, 16*pair).Idx(pieces[lane+2], 1), r, r)
			}
			build.VUNPCKLPD(odd, even, power(2*pair))
			build.VUNPCKHPD(odd, even, power(2*pair+1))
		}
		for i := 2; i >= 0; i-- {
			build.VFMADD213PD(power(i), fraction, power(3))
		}
		build.VMOVUPD(power(3), at(dst, 0))
		advance(avx2.bytes(), dst, x)
	})
	finish()
}

// cubicAVX512 clamps all the values into dst first. Integer loads can then read their pieces with no wait for a store.
func cubicAVX512(constants operand.Mem) {
	function("cubicAVX512", cubicSignature)
	n := argument("n")
	dst := argument("dst")
	x := argument("x")
	table := argument("table")
	z := avx512.register
	least, most, mask, one := z(15), z(14), z(13), z(12)
	broadcast("least", least)
	broadcast("most", most)
	build.VBROADCASTSD(constants.Offset(0), mask)
	build.VBROADCASTSD(constants.Offset(8), one)

	i := build.GP64()
	build.XORQ(i, i)
	build.Label("clamp")
	build.VMOVUPD(at(x, 0).Idx(i, 8), z(0))
	build.VMAXPD(least, z(0), z(0)) // which also replaces a NaN
	build.VMINPD(most, z(0), z(0))
	build.VMOVUPD(z(0), at(dst, 0).Idx(i, 8))
	build.ADDQ(operand.I8(avx512.lanes), i)
	build.CMPQ(i, n)
	build.JL(operand.LabelRef("clamp"))

	// The table is addressed as if it had pieces from 0 on. The least value is a power of 2, so its low bits are 0.
	piece := build.GP64()
	build.MOVQ(address(build.Param("least")), piece)
	build.SHRQ(operand.U8(pieceShift-rowShift), piece)
	build.SUBQ(piece, table)
	row := func(lane int) operand.Mem {
		build.MOVQ(at(dst, 8*lane), piece)
		build.SHRQ(operand.U8(pieceShift), piece)
		build.SHLQ(operand.U8(rowShift), piece)
		return at(table, 0).Idx(piece, 1)
	}
	loop(n, avx512.lanes, func() {
		// Four registers hold the rows of lanes 0 and 2, 1 and 3, 4 and 6, and 5 and 7.
		for r, lane := range []int{0, 1, 4, 5} {
			build.VMOVUPD(row(lane), avx2.register(r))
			build.VINSERTF64X4(operand.U8(1), row(lane+2), z(r), z(r))
		}
		// Interleaving them, and then taking every other quarter, gives a register for each power.
		const evenQuarters, oddQuarters = 0b10_00_10_00, 0b11_01_11_01
		power := func(i int) reg.Register { return z(6 + i) }
		for first, interleave := range []func(...operand.Op){build.VUNPCKLPD, build.VUNPCKHPD} {
			interleave(z(1), z(0), z(4))
			interleave(z(3), z(2), z(5))
			build.VSHUFF64X2(operand.U8(evenQuarters), z(5), z(4), power(first))
			build.VSHUFF64X2(operand.U8(oddQuarters), z(5), z(4), power(first+2))
		}
		fraction := z(0)
		build.VPANDQ(at(dst, 0), mask, fraction)
		build.VPORQ(one, fraction, fraction)
		build.VSUBPD(one, fraction, fraction)
		for i := 2; i >= 0; i-- {
			build.VFMADD213PD(power(i), fraction, power(3))
		}
		build.VMOVUPD(power(3), at(dst, 0))
		advance(avx512.bytes(), dst)
	})
	finish()
}

// combine emits the kernel that adds k ≥ 1 chosen rows, each times a weight, to n values, a multiple of 8.
func (s isa) combine() {
	function("combine"+s.name, "(n int, dst, rows *float64, ldr int, index *int32, weight *float64, k int)")
	n := argument("n")
	dst := argument("dst")
	rows := argument("rows")
	ldr := stride("ldr")
	index := argument("index")
	weight := argument("weight")
	k := argument("k")
	j, row := build.GP64(), build.GP64()
	y := s.register
	size := s.bytes()
	// Each pass over the rows fills so many registers. The last is one batch.
	passes := []int{12, 6, 2}
	if s == avx512 {
		passes = []int{26, 12, 6, 2, 1} // the first holds the usual basis, of 201 functions
	}
	for _, vectors := range passes {
		loop(n, vectors*s.lanes, func() {
			for i := range vectors {
				build.VMOVUPD(at(dst, size*i), y(i))
			}
			build.XORQ(j, j)
			top := fmt.Sprint("row", vectors)
			build.Label(top)
			build.MOVLQSX(at(index, 0).Idx(j, 4), row)
			build.IMULQ(ldr, row)
			build.ADDQ(rows, row)
			build.VBROADCASTSD(at(weight, 0).Idx(j, 8), y(vectors))
			for i := range vectors {
				build.VFMADD231PD(at(row, size*i), y(vectors), y(i))
			}
			build.INCQ(j)
			build.CMPQ(j, k)
			build.JL(operand.LabelRef(top))
			for i := range vectors {
				build.VMOVUPD(y(i), at(dst, size*i))
			}
			advance(vectors*size, dst, rows)
		})
	}
	finish()
}

// addRows emits the kernel that adds k ≥ 1 rows of n values, a multiple of 8, to chosen rows of dst. Those start ldd apart.
func (s isa) addRows() {
	function("addRows"+s.name, "(n int, dst *float64, ldd int, index *int32, src *float64, lds, k int)")
	n := stride("n")
	dst := argument("dst")
	ldd := stride("ldd")
	index := argument("index")
	src := argument("src")
	lds := stride("lds")
	k := argument("k")
	row, j := build.GP64(), build.GP64()
	loop(k, 1, func() {
		build.MOVLQSX(at(index, 0), row)
		build.IMULQ(ldd, row)
		build.ADDQ(dst, row)
		build.XORQ(j, j)
		build.Label("batch")
		for i := range s.batchVectors() {
			to := at(row, i*s.bytes()).Idx(j, 1)
			build.VMOVUPD(at(src, i*s.bytes()).Idx(j, 1), s.register(i))
			build.VADDPD(to, s.register(i), s.register(i))
			build.VMOVUPD(s.register(i), to)
		}
		advance(batchBytes, j)
		build.CMPQ(j, n)
		build.JL(operand.LabelRef("batch"))
		advance(4, index)
		build.ADDQ(lds, src)
	})
	finish()
}

// prefetch emits the kernel that asks for n chosen values of x in the second cache.
func prefetch() {
	function("prefetchAMD64", "(n int, x *float64, index *int32)")
	n := argument("n")
	x := argument("x")
	index := argument("index")
	i := build.GP64()
	loop(n, 1, func() {
		build.MOVLQSX(at(index, 0), i)
		build.PREFETCHT1(at(x, 0).Idx(i, 8))
		advance(4, index)
	})
	build.RET()
}
