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
	fractionBits = 52  // A float64 has so many bits below its exponent field.
	largest      = 700 // This caps t, since exp(-700) is still a normal number.
	shifter      = 1<<52 + 1<<51 + 1023
	ln2High      = 0x1.62e42fee00000p-1 // It has few bits, so that n × ln2High is exact.
	ln2Low       = math.Ln2 - ln2High
	degree       = 13 // The Taylor remainder on |r| ≤ ln(2)/2 is then 4e-18.
)

// The indices of the constants in a kernel's table. The Taylor coefficients come last, from degree 0 up.
const (
	atLargest = iota
	atNegLog2E
	atShifter
	atLn2High
	atLn2Low
	atTaylor
)

// decayTable emits the table of constants of one kernel, and returns its address.
func decayTable(name string) operand.Mem {
	values := []float64{atLargest: largest, atNegLog2E: -math.Log2E, atShifter: shifter, atLn2High: ln2High, atLn2Low: ln2Low}
	coefficient := 1.0 // (-1)ⁱ/i!, in the series of exp(-r)
	for i := range degree + 1 {
		values = append(values, coefficient)
		coefficient = -coefficient / float64(i+1)
	}
	table := build.GLOBL(name, build.RODATA|build.NOPTR)
	for i, v := range values {
		build.DATA(8*i, operand.U64(math.Float64bits(v)))
	}
	return table
}

// decay emits x ← exp(-t), where t is scale x, or √(scale x) if root is true. It works on whole blocks of four
// registers, whose chains of dependent steps overlap.
//
//	exp(-t) = 2ⁿ exp(-r),  n = round(-t / ln 2),  r = t + n ln 2
func (s isa) decay(name string, root bool) {
	const chains = 4
	table := decayTable(name + s.name + "Table")
	function(name+s.name, "(n int, x *float64, scale float64)")
	count := argument("n")
	x := argument("x")
	scale := s.register(3 * chains)
	c := s.register(3*chains + 1)
	broadcast("scale", scale)
	// Each chain has three registers: r starts as t, shifted holds n + shifter, and p holds n and then the polynomial.
	each := func(step func(r, shifted, p reg.Register, memory operand.Mem)) {
		for i := range chains {
			step(s.register(3*i), s.register(3*i+1), s.register(3*i+2), at(x, i*s.bytes()))
		}
	}
	// with loads a constant into c, and emits a step for each chain.
	with := func(constant int, step func(r, shifted, p reg.Register)) {
		build.VBROADCASTSD(table.Offset(8*constant), c)
		each(func(r, shifted, p reg.Register, _ operand.Mem) { step(r, shifted, p) })
	}
	loop(count, chains*s.lanes, func() {
		each(func(r, shifted, _ reg.Register, memory operand.Mem) {
			build.VMULPD(memory, scale, r)
			if root {
				build.VSQRTPD(r, r)
			}
			build.VBROADCASTSD(table.Offset(8*atShifter), shifted)
		})
		with(atLargest, func(r, _, _ reg.Register) { build.VMINPD(c, r, r) })
		with(atNegLog2E, func(r, shifted, _ reg.Register) { build.VFMADD231PD(c, r, shifted) })
		with(atShifter, func(_, shifted, n reg.Register) { build.VSUBPD(c, shifted, n) })
		with(atLn2High, func(r, _, n reg.Register) { build.VFMADD231PD(c, n, r) })
		with(atLn2Low, func(r, _, n reg.Register) { build.VFMADD231PD(c, n, r) })
		// Horner's rule gives p = exp(-r).
		with(atTaylor+degree, func(_, _, p reg.Register) { build.VMOVAPD(c, p) })
		for i := degree - 1; i >= 0; i-- {
			with(atTaylor+i, func(r, _, p reg.Register) { build.VFMADD213PD(c, r, p) })
		}
		// Moving n + 1023 up into the exponent field gives 2ⁿ.
		each(func(_, shifted, p reg.Register, memory operand.Mem) {
			build.VPSLLQ(operand.U8(fractionBits), shifted, shifted)
			build.VMULPD(shifted, p, p)
			build.VMOVUPD(p, memory)
		})
		advance(chains*s.bytes(), x)
	})
	finish()
}
