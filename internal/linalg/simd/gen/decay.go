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

// chain is the registers that take one vector through exp. r starts as t, shifted holds n + shifter, and p holds n and then
// the polynomial. The vector lies so many bytes into its arrays.
type chain struct {
	r, shifted, p reg.Register
	offset        int
}

// chains is some vectors whose dependent steps overlap.
type chains []chain

// decayRegisters is the number of the first registers, which are left for constants.
const decayRegisters = 4

// inChains emits loops over count values, a multiple of 8. They take as many vectors at once as there are registers for, and then fewer.
func (s isa) inChains(count reg.Register, pointers []reg.Register, body func(chains)) {
	most := 4
	if s == avx512 {
		most = 8
	}
	for vectors := most; vectors >= s.batchVectors(); vectors /= 2 {
		var all chains
		for i := range vectors {
			first := decayRegisters + 3*i
			all = append(all, chain{s.register(first), s.register(first + 1), s.register(first + 2), i * s.bytes()})
		}
		loop(count, vectors*s.lanes, func() {
			body(all)
			advance(vectors*s.bytes(), pointers...)
		})
	}
}

// with broadcasts a value into the register c, and emits a step for each chain.
func (all chains) with(value operand.Mem, c reg.Register, step func(chain)) {
	build.VBROADCASTSD(value, c)
	for _, own := range all {
		step(own)
	}
}

// expNeg emits p = exp(-t), for the t in r. It overwrites the register c.
//
//	exp(-t) = 2ⁿ exp(-r),  n = round(-t / ln 2),  r = t + n ln 2
func (all chains) expNeg(table operand.Mem, c reg.Register) {
	with := func(constant int, step func(chain)) { all.with(table.Offset(8*constant), c, step) }
	with(atShifter, func(v chain) { build.VMOVAPD(c, v.shifted) })
	with(atLargest, func(v chain) { build.VMINPD(c, v.r, v.r) })
	with(atNegLog2E, func(v chain) { build.VFMADD231PD(c, v.r, v.shifted) })
	with(atShifter, func(v chain) { build.VSUBPD(c, v.shifted, v.p) })
	with(atLn2High, func(v chain) { build.VFMADD231PD(c, v.p, v.r) })
	with(atLn2Low, func(v chain) { build.VFMADD231PD(c, v.p, v.r) })
	// Horner's rule gives p = exp(-r).
	with(atTaylor+degree, func(v chain) { build.VMOVAPD(c, v.p) })
	for i := degree - 1; i >= 0; i-- {
		with(atTaylor+i, func(v chain) { build.VFMADD213PD(c, v.r, v.p) })
	}
	// Moving n + 1023 up into the exponent field gives 2ⁿ.
	for _, v := range all {
		build.VPSLLQ(operand.U8(fractionBits), v.shifted, v.shifted)
		build.VMULPD(v.shifted, v.p, v.p)
	}
}

// decay emits x ← exp(-t) for n values, a multiple of 8, where t is scale x, or √(scale x) if root is true.
func (s isa) decay(name string, root bool) {
	table := decayTable(name + s.name + "Table")
	function(name+s.name, "(n int, x *float64, scale float64)")
	count := argument("n")
	x := argument("x")
	c, scale := s.register(0), s.register(1)
	broadcast("scale", scale)
	s.inChains(count, []reg.Register{x}, func(all chains) {
		for _, v := range all {
			build.VMULPD(at(x, v.offset), scale, v.r)
			if root {
				build.VSQRTPD(v.r, v.r)
			}
		}
		all.expNeg(table, c)
		for _, v := range all {
			build.VMOVUPD(v.p, at(x, v.offset))
		}
	})
	finish()
}

// decayFrom emits dst = exp(-√(scale d²)) - less for n points on a plane, a multiple of 8, whose distances from a centre are d.
func (s isa) decayFrom() {
	table := decayTable("decayFrom" + s.name + "Table")
	function("decayFrom"+s.name, "(n int, dst, x, y *float64, centreX, centreY, scale, less float64)")
	count := argument("n")
	dst := argument("dst")
	x := argument("x")
	y := argument("y")
	c := s.register(0)
	s.inChains(count, []reg.Register{dst, x, y}, func(all chains) {
		with := func(name string, step func(chain)) { all.with(address(build.Param(name)), c, step) }
		with("centreX", func(v chain) {
			build.VSUBPD(at(x, v.offset), c, v.r)
			build.VMULPD(v.r, v.r, v.r)
		})
		with("centreY", func(v chain) {
			build.VSUBPD(at(y, v.offset), c, v.p)
			build.VFMADD231PD(v.p, v.p, v.r)
		})
		with("scale", func(v chain) {
			build.VMULPD(c, v.r, v.r)
			build.VSQRTPD(v.r, v.r)
		})
		all.expNeg(table, c)
		with("less", func(v chain) {
			build.VSUBPD(c, v.p, v.p)
			build.VMOVUPD(v.p, at(dst, v.offset))
		})
	})
	finish()
}
