package main

import (
	"math"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The constants of exp. Adding shifter to a float rounds it to an integer n,
// and leaves n + 1023, the exponent field of 2ⁿ, in its low bits.
const (
	largest = 700 // exp(-700) is still a normal number
	shifter = 1<<52 + 1<<51 + 1023
	ln2High = 0x1.62e42fee00000p-1 // short, so that n × ln2High is exact
	ln2Low  = math.Ln2 - ln2High
	degree  = 13 // the Taylor remainder on |r| ≤ ln(2)/2 is 4e-18
)

// decay is x ← exp(-scale x), or exp(-√(scale x)), on whole blocks of four
// registers, whose chains of dependent steps overlap.
//
//	exp(-t) = 2ⁿ exp(-r),  n = round(-t / ln 2),  r = t + n ln 2
func (s isa) decay(name string, root bool) {
	values := []float64{largest, -math.Log2E, shifter, ln2High, ln2Low}
	taylor := len(values)
	for i, term := 0, 1.0; i <= degree; i, term = i+1, -term/float64(i+1) {
		values = append(values, term)
	}
	table := build.GLOBL(name+s.name+"Table", build.RODATA|build.NOPTR)
	for i, v := range values {
		build.DATA(8*i, operand.U64(math.Float64bits(v)))
	}

	const chains = 4
	function(name+s.name, "(n int, x *float64, scale float64)")
	n := argument("n")
	x := argument("x")
	scale := s.register(3 * chains)
	c := s.register(3*chains + 1)
	broadcast("scale", scale)
	each := func(step func(r, n, p reg.Register, memory operand.Mem)) {
		for i := range chains {
			step(s.register(3*i), s.register(3*i+1), s.register(3*i+2), at(x, i*s.bytes()))
		}
	}
	with := func(constant int, step func(r, n, p reg.Register)) {
		build.VBROADCASTSD(table.Offset(8*constant), c)
		each(func(r, n, p reg.Register, _ operand.Mem) { step(r, n, p) })
	}
	loop(n, chains*s.lanes, func() {
		each(func(r, n, _ reg.Register, memory operand.Mem) {
			build.VMULPD(memory, scale, r)
			if root {
				build.VSQRTPD(r, r)
			}
			build.VBROADCASTSD(table.Offset(8*2), n)
		})
		with(0, func(r, _, _ reg.Register) { build.VMINPD(c, r, r) })
		with(1, func(r, n, _ reg.Register) { build.VFMADD231PD(c, r, n) })
		with(2, func(_, n, p reg.Register) { build.VSUBPD(c, n, p) })
		with(3, func(r, _, p reg.Register) { build.VFMADD231PD(c, p, r) })
		with(4, func(r, _, p reg.Register) { build.VFMADD231PD(c, p, r) })
		with(taylor+degree, func(_, _, p reg.Register) { build.VMOVAPD(c, p) })
		for i := degree - 1; i >= 0; i-- {
			with(taylor+i, func(r, _, p reg.Register) { build.VFMADD213PD(c, r, p) })
		}
		each(func(_, n, p reg.Register, memory operand.Mem) {
			build.VPSLLQ(operand.U8(52), n, n)
			build.VMULPD(n, p, p)
			build.VMOVUPD(p, memory)
		})
		advance(chains*s.bytes(), x)
	})
	finish()
}
