package main

import (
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

// step is one unrolled step of a streaming kernel: four values, or a last one.
type step struct {
	single   bool
	number   int
	pointers map[string]reg.Register
}

func (s step) register(i int) reg.Register {
	if s.single {
		return reg.Vector.Lookup(reg.Index(i), reg.S128)
	}
	return avx2.register(i)
}

func (s step) at(name string) operand.Mem { return at(s.pointers[name], 32*s.number) }
func (s step) scalar(i int) reg.Register  { return s.register(firstScalar + i) }

func (s step) sum() reg.Register {
	if s.single {
		return s.register(tailSum)
	}
	return s.register(firstSum + s.number)
}

// do emits the packed or the scalar form of an instruction.
func (s step) do(packed, scalar func(...operand.Op), operands ...operand.Op) {
	if s.single {
		scalar(operands...)
		return
	}
	packed(operands...)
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

func (k stream) emit() {
	signature := "(n int"
	for _, name := range k.arrays {
		signature += ", " + name + " *float64"
	}
	for _, name := range k.scalars {
		signature += ", " + name + " float64"
	}
	signature += ")"
	if k.sums {
		signature += " float64"
	}
	function(k.name+"AVX2", signature)

	n, pointers := argument("n"), map[string]reg.Register{}
	for _, name := range k.arrays {
		pointers[name] = argument(name)
	}
	for i, name := range k.scalars {
		broadcast(name, avx2.register(firstScalar+i))
	}
	if k.sums {
		for _, i := range []int{firstSum, firstSum + 1, firstSum + 2, firstSum + 3, tailSum} {
			avx2.zero(avx2.register(i))
		}
	}
	for _, values := range []int{16, 4, 1} {
		loop(n, values, func() {
			for i := range max(1, values/4) {
				k.body(step{values == 1, i, pointers})
			}
			for _, name := range k.arrays {
				advance(8*values, pointers[name])
			}
		})
	}
	if k.sums {
		build.VADDPD(reg.Y1, reg.Y0, reg.Y0)
		build.VADDPD(reg.Y3, reg.Y2, reg.Y2)
		build.VADDPD(reg.Y2, reg.Y0, reg.Y0)
		build.VEXTRACTF128(operand.U8(1), reg.Y0, reg.X1)
		build.VADDPD(reg.X1, reg.X0, reg.X0)
		build.VHADDPD(reg.X0, reg.X0, reg.X0)
		build.VADDSD(step{single: true}.sum(), reg.X0, reg.X0)
		build.VZEROUPPER()
		build.Store(reg.X0, build.ReturnIndex(0))
		build.RET()
		return
	}
	finish()
}

// vectorKernels emits the kernels whose equations are in package simd.
func vectorKernels() {
	for _, k := range []stream{
		{name: "dot", arrays: []string{"x", "y"}, sums: true, body: func(s step) {
			s.fma(s.at("y"), s.load("x", 0), s.sum())
		}},
		{name: "addScaled", arrays: []string{"dst", "x"}, scalars: []string{"alpha"}, body: func(s step) {
			r := s.load("dst", 0)
			s.fma(s.at("x"), s.scalar(0), r)
			s.store(r, "dst")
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
			r, x := s.load("dst", 0), s.load("x", 1)
			s.do(build.VSUBPD, build.VSUBSD, s.scalar(0), x, x)
			s.fma(x, x, r)
			s.store(r, "dst")
		}},
		{
			name: "updateAndMultiply", arrays: []string{"a", "v", "w", "x", "y"},
			scalars: []string{"vi", "wi", "xi"}, sums: true, body: func(s step) {
				a, y := s.load("a", 0), s.load("y", 1)
				s.fma(s.at("w"), s.scalar(0), a)
				s.fma(s.at("v"), s.scalar(1), a)
				s.store(a, "a")
				s.fma(s.at("x"), a, s.sum())
				s.fma(a, s.scalar(2), y)
				s.store(y, "y")
			},
		},
	} {
		k.emit()
	}
}

// rotate applies n plane rotations, the last first, to n+1 rows of 16 values.
// x and cs point at the last row and the last rotation. The row that two
// rotations share stays in registers.
func rotate() {
	function("rotateAVX2", "(n int, x, cs *float64)")
	n, x, cs := argument("n"), argument("x"), argument("cs")
	y := avx2.register
	cos, sin, upper, lower := y(4), y(5), y(6), y(7)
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
