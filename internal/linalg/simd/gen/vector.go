package main

import (
	"slices"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The registers of a streaming kernel, by number.
const (
	firstSum    = 0 // four partial sums
	firstScalar = 4 // the broadcast arguments
	firstTemp   = 8
	tailSum     = 12 // scalar instructions would clear the top of a vector sum
)

// step is one unrolled step of a streaming kernel: a register of values, or the last few. AVX-512 masks
// those, and AVX2 takes them one at a time.
type step struct {
	isa
	single, masked bool
	number         int
	pointers       map[string]reg.Register
}

func (s step) register(i int) reg.Register {
	if s.single {
		return low(s.isa.register(i))
	}
	return s.isa.register(i)
}

func (s step) at(name string) operand.Mem { return at(s.pointers[name], s.bytes()*s.number) }
func (s step) scalar(i int) reg.Register  { return s.register(firstScalar + i) }

func (s step) sum() reg.Register {
	if s.single {
		return s.register(tailSum)
	}
	return s.register(firstSum + s.number)
}

// do emits the packed, the masked or the scalar form of an instruction.
func (s step) do(packed, scalar func(...operand.Op), operands ...operand.Op) {
	switch {
	case s.single:
		scalar(operands...)
	case s.masked:
		packed(slices.Insert(operands, len(operands)-1, operand.Op(reg.K1))...)
	default:
		packed(operands...)
	}
}

func (s step) load(name string, temp int) reg.Register {
	r := s.register(firstTemp + temp)
	s.do(build.VMOVUPD, build.VMOVSD, s.at(name), r)
	return r
}

func (s step) store(r reg.Register, name string) { s.do(build.VMOVUPD, build.VMOVSD, r, s.at(name)) }

// fma is z += x y.
func (s step) fma(x operand.Op, y, z reg.Register) {
	s.do(build.VFMADD231PD, build.VFMADD231SD, x, y, z)
}

// stream is a kernel that walks arrays of n values side by side.
type stream struct {
	name            string
	arrays, scalars []string
	sums            bool // it returns a sum
	body            func(step)
}

func (k stream) signature() string {
	signature := "(n int"
	for _, name := range k.arrays {
		signature += ", " + name + " *float64"
	}
	for _, name := range k.scalars {
		signature += ", " + name + " float64"
	}
	if k.sums {
		return signature + ") float64"
	}
	return signature + ")"
}

func (k stream) emit(s isa) {
	function(k.name+s.name, k.signature())
	n := argument("n")
	pointers := map[string]reg.Register{}
	for _, name := range k.arrays {
		pointers[name] = argument(name)
	}
	for i, name := range k.scalars {
		broadcast(name, s.register(firstScalar+i))
	}
	if k.sums {
		for _, i := range []int{firstSum, firstSum + 1, firstSum + 2, firstSum + 3, tailSum} {
			s.zero(s.register(i))
		}
	}
	by := func(values int) {
		loop(n, values, func() {
			for i := range max(1, values/s.lanes) {
				k.body(step{isa: s, single: values == 1, number: i, pointers: pointers})
			}
			for _, name := range k.arrays {
				advance(8*values, pointers[name])
			}
		})
	}
	by(4 * s.lanes)
	by(s.lanes)
	if s == avx2 {
		by(1)
	} else {
		build.TESTQ(n, n)
		build.JZ(operand.LabelRef("done"))
		maskFirst(n)
		k.body(step{isa: s, masked: true, number: 0, pointers: pointers})
		build.Label("done")
	}
	if k.sums {
		s.returnSum()
		return
	}
	finish()
}

// maskFirst sets K1 to the first n lanes.
func maskFirst(n reg.Register) {
	bits := build.GP64()
	build.XORQ(bits, bits)
	build.BTSQ(n, bits)
	build.DECQ(bits)
	build.KMOVW(bits.As32(), reg.K1)
}

func (s isa) returnSum() {
	r := s.register
	build.VADDPD(r(1), r(0), r(0))
	build.VADDPD(r(3), r(2), r(2))
	build.VADDPD(r(2), r(0), r(0))
	if s == avx512 {
		build.VEXTRACTF64X4(operand.U8(1), reg.Z0, reg.Y1)
		build.VADDPD(reg.Y1, reg.Y0, reg.Y0)
	}
	build.VEXTRACTF128(operand.U8(1), reg.Y0, reg.X1)
	build.VADDPD(reg.X1, reg.X0, reg.X0)
	build.VHADDPD(reg.X0, reg.X0, reg.X0)
	build.VADDSD(low(r(tailSum)), reg.X0, reg.X0)
	build.VZEROUPPER()
	build.Store(reg.X0, build.ReturnIndex(0))
	build.RET()
}

// vectorKernels emits the kernels whose equations are in package simd.
func (s isa) vectorKernels() {
	for _, k := range []stream{
		{name: "dot", arrays: []string{"x", "y"}, sums: true, body: func(s step) {
			s.fma(s.at("y"), s.load("x", 0), s.sum())
		}},
		{name: "addScaled", arrays: []string{"dst", "x"}, scalars: []string{"alpha"}, body: func(s step) {
			r := s.load("dst", 0)
			s.fma(s.at("x"), s.scalar(0), r)
			s.store(r, "dst")
		}},
		{name: "reduce", arrays: []string{"dst", "x"}, scalars: []string{"alpha"}, sums: true, body: func(s step) {
			r := s.load("dst", 0)
			s.fma(s.at("x"), s.scalar(0), r)
			s.store(r, "dst")
			s.fma(r, r, s.sum())
		}},
		{name: "affine", arrays: []string{"dst", "x"}, scalars: []string{"centre", "scale"}, body: func(s step) {
			r := s.load("x", 0)
			s.do(build.VSUBPD, build.VSUBSD, s.scalar(0), r, r)
			s.do(build.VMULPD, build.VMULSD, s.scalar(1), r, r)
			s.store(r, "dst")
		}},
		{name: "mul", arrays: []string{"dst", "x", "y"}, body: func(s step) {
			r := s.load("x", 0)
			s.do(build.VMULPD, build.VMULSD, s.at("y"), r, r)
			s.store(r, "dst")
		}},
		{name: "addMul", arrays: []string{"dst", "x", "y"}, body: func(s step) {
			r := s.load("dst", 0)
			s.fma(s.at("y"), s.load("x", 1), r)
			s.store(r, "dst")
		}},
		{name: "addSquaredDiff", arrays: []string{"dst", "x"}, scalars: []string{"centre"}, body: func(s step) {
			r := s.load("dst", 0)
			x := s.load("x", 1)
			s.do(build.VSUBPD, build.VSUBSD, s.scalar(0), x, x)
			s.fma(x, x, r)
			s.store(r, "dst")
		}},
		{
			name: "updateAndMultiply", arrays: []string{"a", "v", "w", "x", "y"},
			scalars: []string{"vi", "wi", "xi"}, sums: true, body: func(s step) {
				a := s.load("a", 0)
				y := s.load("y", 1)
				s.fma(s.at("w"), s.scalar(0), a)
				s.fma(s.at("v"), s.scalar(1), a)
				s.store(a, "a")
				s.fma(s.at("x"), a, s.sum())
				s.fma(a, s.scalar(2), y)
				s.store(y, "y")
			},
		},
	} {
		k.emit(s)
	}
}

// bounds finds the least and the greatest of four or more values. Its last step may overlap the others.
func bounds() {
	function("boundsAVX2", "(n int, x *float64) (lo, hi float64)")
	n := argument("n")
	x := argument("x")
	y := avx2.register
	for i := range 8 {
		build.VMOVUPD(at(x, -32).Idx(n, 8), y(i))
	}
	for _, vectors := range []int{4, 1} {
		loop(n, 4*vectors, func() {
			for i := range vectors {
				build.VMOVUPD(at(x, 32*i), y(8))
				build.VMINPD(y(8), y(i), y(i))
				build.VMAXPD(y(8), y(4+i), y(4+i))
			}
			advance(32*vectors, x)
		})
	}
	for k, extreme := range []func(...operand.Op){build.VMINPD, build.VMAXPD} {
		for i := range 3 {
			extreme(y(4*k+i), y(4*k+i+1), y(4*k+i+1))
		}
		build.VPERM2F128(operand.U8(1), y(4*k+3), y(4*k+3), y(8))
		extreme(y(4*k+3), y(8), y(8))
		build.VPERMILPD(operand.U8(1), reg.X8, reg.X9)
		extreme(reg.X8, reg.X9, reg.X9)
		build.VMOVSD(reg.X9, address(build.ReturnIndex(k)))
	}
	finish()
}

// rotate applies n plane rotations, the last first, to n+1 rows of 16 values.
// x and cs point at the last row and the last rotation. The row that two
// rotations share stays in registers.
func rotate() {
	function("rotateAVX2", "(n int, x, cs *float64)")
	n := argument("n")
	x := argument("x")
	cs := argument("cs")
	y := avx2.register
	cos := y(4)
	sin := y(5)
	upper := y(6)
	lower := y(7)
	for j := range 4 {
		build.VMOVUPD(at(x, 32*j), y(j))
	}
	loop(n, 1, func() {
		advance(-128, x)
		build.VBROADCASTSD(at(cs, 0), cos)
		build.VBROADCASTSD(at(cs, 8), sin)
		advance(-16, cs)
		for j := range 4 {
			build.VMOVUPD(at(x, 32*j), upper)
			build.VMULPD(upper, sin, lower)
			build.VMULPD(upper, cos, upper)
			build.VFMADD231PD(y(j), cos, lower)
			build.VFNMADD213PD(upper, sin, y(j))
			build.VMOVUPD(lower, at(x, 128+32*j))
		}
	})
	for j := range 4 {
		build.VMOVUPD(y(j), at(x, 32*j))
	}
	finish()
}
