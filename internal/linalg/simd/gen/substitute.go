package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// substitute is dst = scale (dst - Σ cⱼ rowsⱼ) for a register of values or more. A band
// of dst stays in registers while it meets every row. The last vector of the last band
// ends at n, so it may overlap the one before it, with the same values.
func (s isa) substitute() {
	function("substitute"+s.name, "(n int, dst *float64, k int, c, rows *float64, ldr int, scale float64)")
	n := argument("n")
	dst := argument("dst")
	k := argument("k")
	c := argument("c")
	rows := argument("rows")
	ldr := stride("ldr")
	y := s.register
	end := build.GP64() // end is the offset of a band's last vector
	scale := y(15)
	coefficient := y(14)
	broadcast("scale", scale)

	band := func(name string, vectors int) {
		row := build.GP64()
		j := build.GP64()
		each := func(base operand.Mem, f func(i int, m operand.Mem)) {
			for i := range vectors - 1 {
				f(i, base.Offset(s.bytes()*i))
			}
			f(vectors-1, base.Idx(end, 1))
		}
		each(at(dst, 0), func(i int, m operand.Mem) { build.VMOVUPD(m, y(i)) })
		build.MOVQ(rows, row)
		build.XORQ(j, j)
		build.Label(name + "row")
		build.VBROADCASTSD(at(c, 0).Idx(j, 8), coefficient)
		each(at(row, 0), func(i int, m operand.Mem) { build.VFNMADD231PD(m, coefficient, y(i)) })
		build.ADDQ(ldr, row)
		build.INCQ(j)
		build.CMPQ(j, k)
		build.JL(operand.LabelRef(name + "row"))
		each(at(dst, 0), func(i int, m operand.Mem) {
			build.VMULPD(scale, y(i), y(i))
			build.VMOVUPD(y(i), m)
		})
	}

	const whole, most = 8, 12 // vectors in a band, and in the last one
	build.MOVQ(operand.U32(s.bytes()*(whole-1)), end)
	build.Label("whole")
	build.CMPQ(n, operand.I8(s.lanes*most))
	build.JLE(operand.LabelRef("last"))
	band("whole", whole)
	advance(s.bytes()*whole, dst, rows)
	build.SUBQ(operand.I8(s.lanes*whole), n)
	build.JMP(operand.LabelRef("whole"))

	build.Label("last")
	build.LEAQ(at(n, -s.lanes), end)
	build.SHLQ(operand.U8(3), end)
	for vectors := most; vectors > 0; vectors-- {
		name := fmt.Sprint("last", vectors)
		build.CMPQ(n, operand.I8(s.lanes*(vectors-1)))
		build.JLE(operand.LabelRef(name))
		band(name, vectors)
		finish()
		build.Label(name)
	}
	finish()
}

// triangle solves for up to a tile's rows of a packed panel x, which stay in registers. x and l point at
// the first row to be solved and at its pivot, and the direction leads to the next.
func (s isa) triangle(name string, direction int) {
	function(name+s.name, "(n int, x, l *float64, ldl int, one float64)")
	n := argument("n")
	x := argument("x")
	l := argument("l")
	ldl := stride("ldl")
	spare := s.rows * s.vectors
	c := s.register(spare)
	inverse := s.register(spare + 1)
	one := s.register(spare + 2)
	broadcast("one", one)
	if direction < 0 {
		build.NEGQ(ldl)
	}
	for i := range s.rows {
		each := func(f func(j int, value reg.Register, m operand.Mem)) {
			for j := range s.vectors {
				f(j, s.register(i*s.vectors+j), at(x, (direction*i*s.vectors+j)*s.bytes()))
			}
		}
		build.VDIVSD(at(l, 8*direction*i), low(one), low(inverse))
		build.VBROADCASTSD(low(inverse), inverse)
		each(func(_ int, value reg.Register, m operand.Mem) { build.VMOVUPD(m, value) })
		for k := range i {
			build.VBROADCASTSD(at(l, 8*direction*k), c)
			each(func(j int, value reg.Register, _ operand.Mem) {
				build.VFNMADD231PD(s.register(k*s.vectors+j), c, value)
			})
		}
		each(func(_ int, value reg.Register, m operand.Mem) {
			build.VMULPD(inverse, value, value)
			build.VMOVUPD(value, m)
		})
		build.ADDQ(ldl, l)
		build.DECQ(n)
		build.JZ(operand.LabelRef("done"))
	}
	build.Label("done")
	finish()
}

// low returns the first two lanes of a register.
func low(r reg.Register) reg.Register { return reg.Vector.Lookup(r.ID().Index(), reg.S128) }
