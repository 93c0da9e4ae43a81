package main

import (
	"fmt"
	"math"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// A batch is one element of each of eight small matrices. It fills a cache line, and two AVX2 registers.
const (
	batchBytes   = cacheLine
	batchShift   = 6
	batchVectors = 2
)

// batchStride loads the named argument, a count of batches, as a count of bytes.
func batchStride(name string) reg.Register {
	r := argument(name)
	build.SHLQ(operand.U8(batchShift), r)
	return r
}

// lanewise emits a kernel that updates n batches of dst from k ≥ 1 columns of a, each with its own batch of x.
// The update emits one term: it is given the element of a, that of x, a spare register, and the sum.
func lanewise(name string, update func(a operand.Mem, x, spare, sum reg.Register)) {
	const mostRows = 4 // whose eight sums hide the latency of a multiply-add

	function(name+"AVX2", "(n int, dst, a *float64, lda int, x *float64, incx, k int)")
	n := argument("n")
	dst := argument("dst")
	a := argument("a")
	lda := batchStride("lda")
	x := argument("x")
	incx := batchStride("incx")
	k := argument("k")
	column, factor, left := build.GP64(), build.GP64(), build.GP64()
	y := avx2.register
	size := avx2.bytes()
	const firstFactor = mostRows * batchVectors
	for rows := mostRows; rows > 0; rows-- {
		loop(n, rows, func() {
			sums := rows * batchVectors
			for i := range sums {
				build.VMOVUPD(at(dst, size*i), y(i))
			}
			build.MOVQ(a, column)
			build.MOVQ(x, factor)
			build.MOVQ(k, left)
			top := fmt.Sprint("column", rows)
			build.Label(top)
			for half := range batchVectors {
				build.VMOVUPD(at(factor, size*half), y(firstFactor+half))
			}
			for i := range sums {
				update(at(column, size*i), y(firstFactor+i%batchVectors), y(firstFactor+batchVectors), y(i))
			}
			build.ADDQ(lda, column)
			build.ADDQ(incx, factor)
			build.DECQ(left)
			build.JNZ(operand.LabelRef(top))
			for i := range sums {
				build.VMOVUPD(y(i), at(dst, size*i))
			}
			advance(rows*batchBytes, dst, a)
		})
	}
	finish()
}

// laneKernels emits the kernels whose equations are in lanes.go of package simd.
func laneKernels() {
	lanewise("addProducts", func(a operand.Mem, x, _, sum reg.Register) { build.VFMADD231PD(a, x, sum) })
	lanewise("subProducts", func(a operand.Mem, x, _, sum reg.Register) { build.VFNMADD231PD(a, x, sum) })
	lanewise("addDistances", func(a operand.Mem, x, difference, sum reg.Register) {
		build.VSUBPD(a, x, difference)
		build.VFMADD231PD(difference, difference, sum)
	})
	scaleLanes()
	inverseRoot()
}

// scaleLanes emits the kernel that multiplies n batches by one.
func scaleLanes() {
	function("scaleLanesAVX2", "(n int, dst, by *float64)")
	n := argument("n")
	dst := argument("dst")
	by := argument("by")
	y := avx2.register
	size := avx2.bytes()
	for half := range batchVectors {
		build.VMOVUPD(at(by, size*half), y(half))
	}
	loop(n, 1, func() {
		for half := range batchVectors {
			build.VMULPD(at(dst, size*half), y(half), y(batchVectors+half))
			build.VMOVUPD(y(batchVectors+half), at(dst, size*half))
		}
		advance(batchBytes, dst)
	})
	finish()
}

// inverseRoot emits the kernel that sets one batch to 1/√max(x, least).
func inverseRoot() {
	function("inverseRootAVX2", "(x *float64, least, one float64)")
	x := argument("x")
	least, one := avx2.register(0), avx2.register(1)
	broadcast("least", least)
	broadcast("one", one)
	for half := range batchVectors {
		r := avx2.register(2 + half)
		build.VMOVUPD(at(x, avx2.bytes()*half), r)
		build.VMAXPD(least, r, r)
		build.VSQRTPD(r, r)
		build.VDIVPD(r, one, r)
		build.VMOVUPD(r, at(x, avx2.bytes()*half))
	}
	finish()
}

// cubic emits the kernel that evaluates a piecewise cubic at n values, a multiple of 4. The leading bits of a
// value number its piece. Plain loads fetch the coefficients, since a gather is slower on many CPUs.
func cubic() {
	const (
		pieceBits  = 5 // as simd.PiecesPerOctave
		pieceShift = fractionBits - pieceBits
		rowShift   = 5 // a piece has four coefficients, in 32 bytes
	)
	constants := build.GLOBL("cubicConstants", build.RODATA|build.NOPTR)
	build.DATA(0, operand.U64(1<<pieceShift-1))
	build.DATA(8, operand.U64(math.Float64bits(1)))

	function("cubicAVX2", "(n int, dst, x, table *float64, least, most float64)")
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

// combine emits the kernel that adds k ≥ 1 chosen rows, each times a weight, to n values, a multiple of 8.
func combine() {
	function("combineAVX2", "(n int, dst, rows *float64, ldr int, index *int32, weight *float64, k int)")
	n := argument("n")
	dst := argument("dst")
	rows := argument("rows")
	ldr := stride("ldr")
	index := argument("index")
	weight := argument("weight")
	k := argument("k")
	j, row := build.GP64(), build.GP64()
	y := avx2.register
	size := avx2.bytes()
	for _, vectors := range []int{12, 6, 2} {
		loop(n, vectors*avx2.lanes, func() {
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
