package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// A batch is one element of each of eight small matrices. It fills a cache line.
const (
	batchBytes = cacheLine
	batchShift = 6
)

// batchVectors returns the number of registers that a batch fills.
func (s isa) batchVectors() int { return batchBytes / s.bytes() }

// batchStride loads the named argument, a count of batches, as a count of bytes.
func batchStride(name string) reg.Register {
	r := argument(name)
	build.SHLQ(operand.U8(batchShift), r)
	return r
}

// lanewise emits a kernel that updates n batches of dst from k ≥ 1 columns of a, each with its own batch of x.
// The update emits one term: it is given the element of a, that of x, a spare register, and the sum.
func (s isa) lanewise(name string, update func(a operand.Mem, x, spare, sum reg.Register)) {
	const mostSums = 8 // which hide the latency of a multiply-add
	batchVectors := s.batchVectors()
	mostRows := mostSums / batchVectors

	function(name+s.name, "(n int, dst, a *float64, lda int, x *float64, incx, k int)")
	n := argument("n")
	dst := argument("dst")
	a := argument("a")
	lda := batchStride("lda")
	x := argument("x")
	incx := batchStride("incx")
	k := argument("k")
	column, factor, left := build.GP64(), build.GP64(), build.GP64()
	y := s.register
	size := s.bytes()
	const firstFactor = mostSums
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
			for part := range batchVectors {
				build.VMOVUPD(at(factor, size*part), y(firstFactor+part))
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
func (s isa) laneKernels() {
	s.lanewise("addProducts", func(a operand.Mem, x, _, sum reg.Register) { build.VFMADD231PD(a, x, sum) })
	s.lanewise("subProducts", func(a operand.Mem, x, _, sum reg.Register) { build.VFNMADD231PD(a, x, sum) })
	s.lanewise("addDistances", func(a operand.Mem, x, difference, sum reg.Register) {
		build.VSUBPD(a, x, difference)
		build.VFMADD231PD(difference, difference, sum)
	})
	s.scaleLanes()
	s.inverseRoot()
}

// scaleLanes emits the kernel that multiplies n batches by one.
func (s isa) scaleLanes() {
	batchVectors := s.batchVectors()
	function("scaleLanes"+s.name, "(n int, dst, by *float64)")
	n := argument("n")
	dst := argument("dst")
	by := argument("by")
	y := s.register
	size := s.bytes()
	for part := range batchVectors {
		build.VMOVUPD(at(by, size*part), y(part))
	}
	loop(n, 1, func() {
		for part := range batchVectors {
			build.VMULPD(at(dst, size*part), y(part), y(batchVectors+part))
			build.VMOVUPD(y(batchVectors+part), at(dst, size*part))
		}
		advance(batchBytes, dst)
	})
	finish()
}

// inverseRoot emits the kernel that sets one batch to 1/√max(x, least).
func (s isa) inverseRoot() {
	function("inverseRoot"+s.name, "(x *float64, least, one float64)")
	x := argument("x")
	least, one := s.register(0), s.register(1)
	broadcast("least", least)
	broadcast("one", one)
	for part := range s.batchVectors() {
		r := s.register(2 + part)
		build.VMOVUPD(at(x, s.bytes()*part), r)
		build.VMAXPD(least, r, r)
		build.VSQRTPD(r, r)
		build.VDIVPD(r, one, r)
		build.VMOVUPD(r, at(x, s.bytes()*part))
	}
	finish()
}
