package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// recur emits the kernel for y = scale (A - shift I) x - keep y, for n ≥ 1 compressed rows of A and
// rows of eight values in x and y. The kernel stops at a column that x lacks, and
// returns the number of rows that it has not finished.
func (s isa) recur() {
	const (
		width        = 8 // the values in a row of x or y, as in simd.RecurWidth
		rowBytesLog2 = 6 // Such a row takes 64 bytes.
	)
	function("recur"+s.name, "(n, columns int, y, x *float64, start *int, index *int32, value *float64, scale, shift, keep float64) int")
	rowsLeft := argument("n")
	columns := argument("columns")
	y := argument("y")
	x := argument("x")
	start := argument("start")
	index := argument("index")
	value := argument("value")
	own := build.GP64()
	k := build.GP64()
	j := build.GP64()
	scale := s.register(2)
	shift := s.register(3)
	keep := s.register(4)
	element := s.register(5)
	each := func(f func(sum reg.Register, offset int)) {
		for i := range width / s.lanes {
			f(s.register(i), i*s.bytes())
		}
	}
	broadcast("scale", scale)
	broadcast("shift", shift)
	broadcast("keep", keep)
	build.MOVQ(x, own)
	build.MOVQ(at(start, 0), k)
	loop(rowsLeft, 1, func() {
		advance(8, start)
		// The sum is kept negated, as shift xᵢ - Σ Aᵢⱼxⱼ.
		each(func(sum reg.Register, offset int) { build.VMULPD(at(own, offset), shift, sum) })
		build.JMP(operand.LabelRef("more"))
		build.Label("element")
		build.MOVLQSX(at(index, 0).Idx(k, 4), j)
		build.CMPQ(j, columns)
		build.JAE(operand.LabelRef("after1")) // This leaves the loop over rows.
		build.SHLQ(operand.U8(rowBytesLog2), j)
		build.VBROADCASTSD(at(value, 0).Idx(k, 8), element)
		each(func(sum reg.Register, offset int) { build.VFNMADD231PD(at(x, offset).Idx(j, 1), element, sum) })
		build.INCQ(k)
		build.Label("more")
		build.CMPQ(k, at(start, 0))
		build.JL(operand.LabelRef("element"))
		each(func(sum reg.Register, offset int) {
			build.VMULPD(at(y, offset), keep, element)
			build.VFNMSUB213PD(element, scale, sum)
			build.VMOVUPD(sum, at(y, offset))
		})
		advance(8*width, y, own)
	})
	build.Store(rowsLeft, build.ReturnIndex(0))
	finish()
}
