package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// quadratic emits the kernel that sets dst to aᵀFa for n columns of a, a multiple of 8. F is a lower triangle of so many rows, with
// zeros above its diagonal. Its first rows, of which there are odd, are taken singly, and the rest in strips of three.
func (s isa) quadratic() {
	function("quadratic"+s.name, "(n int, dst, f *float64, ldf int, a *float64, lda, odd, size int)")
	n := argument("n")
	dst := argument("dst")
	ldf := stride("ldf")
	a := argument("a")
	lda := stride("lda")
	done, strip, own := build.GP64(), build.GP64(), build.GP64() // the rows of F so far, the next of them, and the same row of a
	left, coefficient, other := build.GP64(), build.GP64(), build.GP64()
	passes := []int{2}
	if s == avx512 {
		passes = []int{4, 2, 1}
	}
	for _, vectors := range passes {
		// The registers are a row of totals, a row of a, the rows of F a in a strip, and one coefficient.
		register := func(row, v int) reg.Register { return s.register(row*vectors + v) }
		factor := register(2+rowsPerPointer, 0)
		each := func(step func(v, offset int)) {
			for v := range vectors {
				step(v, v*s.bytes())
			}
		}
		// stripsUntil emits a loop over strips of some height, until the named number of rows are done.
		stripsUntil := func(limit string, height int) {
			label := func(name string) string { return fmt.Sprint(name, vectors, "x", height) }
			build.Label(label("strip"))
			build.CMPQ(done, address(build.Param(limit)))
			build.JGE(operand.LabelRef(label("end")))
			advance(height, done)
			for i := range height {
				each(func(v, _ int) { s.zero(register(2+i, v)) })
			}
			build.MOVQ(done, left)
			build.MOVQ(strip, coefficient)
			build.MOVQ(a, other)
			rows := rowPointers{[]reg.Register{coefficient}, ldf}
			build.Label(label("column"))
			each(func(v, offset int) { build.VMOVUPD(at(other, offset), register(1, v)) })
			for i := range height {
				build.VBROADCASTSD(rows.at(i, 0), factor)
				each(func(v, _ int) { build.VFMADD231PD(register(1, v), factor, register(2+i, v)) })
			}
			advance(8, coefficient)
			build.ADDQ(lda, other)
			build.DECQ(left)
			build.JNZ(operand.LabelRef(label("column")))
			for i := range height {
				each(func(v, offset int) { build.VFMADD231PD(at(own, offset), register(2+i, v), register(0, v)) })
				build.ADDQ(lda, own)
				build.ADDQ(ldf, strip)
			}
			build.JMP(operand.LabelRef(label("strip")))
			build.Label(label("end"))
		}
		loop(n, vectors*s.lanes, func() {
			each(func(v, _ int) { s.zero(register(0, v)) })
			build.XORQ(done, done)
			build.Load(build.Param("f"), strip)
			build.MOVQ(a, own)
			stripsUntil("odd", 1)
			stripsUntil("size", rowsPerPointer)
			each(func(v, offset int) { build.VMOVUPD(register(0, v), at(dst, offset)) })
			advance(vectors*s.bytes(), dst, a)
		})
	}
	finish()
}

// mulRows emits the kernel that multiplies k ≥ 1 rows of n values, a multiple of 8, by one more. The rows of dst start n apart.
func (s isa) mulRows() {
	function("mulRows"+s.name, "(n int, dst, rows *float64, ldr int, by *float64, k int)")
	n := argument("n")
	ldd := stride("n")
	dst := argument("dst")
	rows := argument("rows")
	ldr := stride("ldr")
	by := argument("by")
	k := argument("k")
	to, from, left := build.GP64(), build.GP64(), build.GP64()
	for vectors := 8; vectors >= s.batchVectors(); vectors /= 2 {
		loop(n, vectors*s.lanes, func() {
			for v := range vectors {
				build.VMOVUPD(at(by, v*s.bytes()), s.register(v))
			}
			build.MOVQ(dst, to)
			build.MOVQ(rows, from)
			build.MOVQ(k, left)
			top := fmt.Sprint("row", vectors)
			build.Label(top)
			for v := range vectors {
				build.VMULPD(at(from, v*s.bytes()), s.register(v), s.register(vectors+v))
				build.VMOVUPD(s.register(vectors+v), at(to, v*s.bytes()))
			}
			build.ADDQ(ldd, to)
			build.ADDQ(ldr, from)
			build.DECQ(left)
			build.JNZ(operand.LabelRef(top))
			advance(vectors*s.bytes(), dst, rows, by)
		})
	}
	finish()
}
