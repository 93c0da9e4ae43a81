package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// substitution holds the registers of the kernel for dst = scale (dst - Σ cⱼ rowsⱼ).
type substitution struct {
	isa
	dst, k, c, rows, ldr reg.Register // the arguments
	end                  reg.Register // the offset of a band's last vector, in bytes
	scale, coefficient   reg.Register
}

// substitute emits the kernel for dst = scale (dst - Σ cⱼ rowsⱼ), where dst fills at least one register. A band
// of dst stays in registers while it meets every row. The last vector of the last band
// ends at n, so it may overlap the one before it, with the same values.
func (s isa) substitute() {
	// A band usually has so many vectors. The last may have more, so that it is never left with only a few.
	const usualVectors, maxVectors = 8, 12

	function("substitute"+s.name, "(n int, dst *float64, k int, c, rows *float64, ldr int, scale float64)")
	n := argument("n")
	u := substitution{
		isa:         s,
		dst:         argument("dst"),
		k:           argument("k"),
		c:           argument("c"),
		rows:        argument("rows"),
		ldr:         stride("ldr"),
		end:         build.GP64(),
		scale:       s.register(15),
		coefficient: s.register(14),
	}
	broadcast("scale", u.scale)

	build.MOVQ(operand.U32(s.bytes()*(usualVectors-1)), u.end)
	build.Label("whole")
	build.CMPQ(n, operand.I8(s.lanes*maxVectors))
	build.JLE(operand.LabelRef("last"))
	u.band("whole", usualVectors)
	advance(s.bytes()*usualVectors, u.dst, u.rows)
	build.SUBQ(operand.I8(s.lanes*usualVectors), n)
	build.JMP(operand.LabelRef("whole"))

	build.Label("last")
	build.LEAQ(at(n, -s.lanes), u.end)
	build.SHLQ(operand.U8(3), u.end)
	for vectors := maxVectors; vectors > 0; vectors-- {
		name := fmt.Sprint("last", vectors)
		build.CMPQ(n, operand.I8(s.lanes*(vectors-1)))
		build.JLE(operand.LabelRef(name))
		u.band(name, vectors)
		finish()
		build.Label(name)
	}
	finish()
}

// band emits the substitution for a band of so many vectors. Its label starts with the name.
func (u substitution) band(name string, vectors int) {
	row := build.GP64()
	j := build.GP64()
	each := func(base operand.Mem, f func(sum reg.Register, m operand.Mem)) {
		for i := range vectors - 1 {
			f(u.register(i), base.Offset(u.bytes()*i))
		}
		f(u.register(vectors-1), base.Idx(u.end, 1))
	}
	each(at(u.dst, 0), func(sum reg.Register, m operand.Mem) { build.VMOVUPD(m, sum) })
	build.MOVQ(u.rows, row)
	build.XORQ(j, j)
	build.Label(name + "row")
	build.VBROADCASTSD(at(u.c, 0).Idx(j, 8), u.coefficient)
	each(at(row, 0), func(sum reg.Register, m operand.Mem) { build.VFNMADD231PD(m, u.coefficient, sum) })
	build.ADDQ(u.ldr, row)
	build.INCQ(j)
	build.CMPQ(j, u.k)
	build.JL(operand.LabelRef(name + "row"))
	each(at(u.dst, 0), func(sum reg.Register, m operand.Mem) {
		build.VMULPD(u.scale, sum, sum)
		build.VMOVUPD(sum, m)
	})
}

// triangle emits the kernel that solves for up to a tile's rows of a packed panel x, which stay in registers.
// x points at the first row to be solved, and l at its pivot. The direction is 1 for forward substitution,
// and -1 for back substitution.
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
