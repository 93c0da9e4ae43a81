package main

import (
	"slices"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The registers of a streaming kernel, by number.
const (
	firstSum    = 0  // the partial sums, one for each unrolled step
	firstScalar = 4  // the broadcast arguments
	firstTemp   = 8  // the values that a step loads
	tailSum     = 12 // The tail has a sum of its own, since scalar instructions would clear the top of a vector sum.
)

// partialSums is the number of steps that a streaming kernel unrolls. Each has its own sum, so that
// no addition waits for the one before it.
const partialSums = 4

// step is one unrolled step of a streaming kernel. It handles a whole register of values, or the last few:
// AVX-512 takes those in one masked step, and AVX2 in single steps of one value each.
type step struct {
	isa
	single, masked bool
	number         int
	pointers       map[string]reg.Register
}

// register returns vector register number i, at the width that the step uses.
func (s step) register(i int) reg.Register {
	if s.single {
		return low(s.isa.register(i))
	}
	return s.isa.register(i)
}

// at returns the step's part of the named array.
func (s step) at(name string) operand.Mem { return at(s.pointers[name], s.bytes()*s.number) }

// scalar returns the register that holds scalar argument i.
func (s step) scalar(i int) reg.Register { return s.register(firstScalar + i) }

// sum returns the register that holds the step's partial sum.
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

// load emits a load from the named array into a temporary register, which it returns.
func (s step) load(name string, temp int) reg.Register {
	r := s.register(firstTemp + temp)
	s.do(build.VMOVUPD, build.VMOVSD, s.at(name), r)
	return r
}

// store emits a store of r to the named array.
func (s step) store(r reg.Register, name string) { s.do(build.VMOVUPD, build.VMOVSD, r, s.at(name)) }

// fma emits z += x y.
func (s step) fma(x operand.Op, y, z reg.Register) {
	s.do(build.VFMADD231PD, build.VFMADD231SD, x, y, z)
}

// stream is a kernel that walks arrays of n values side by side.
type stream struct {
	name            string
	arrays, scalars []string
	sums            bool // The kernel returns a sum.
	body            func(step)
}

// signature returns the kernel's Go signature, without its name.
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

// emit emits the kernel: an unrolled loop, a loop over single registers, and then the tail.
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
	// loopBy emits a loop that takes so many values at a time.
	loopBy := func(values int) {
		loop(n, values, func() {
			steps := (values + s.lanes - 1) / s.lanes
			for i := range steps {
				k.body(step{isa: s, single: values == 1, number: i, pointers: pointers})
			}
			for _, name := range k.arrays {
				advance(8*values, pointers[name])
			}
		})
	}
	loopBy(partialSums * s.lanes)
	loopBy(s.lanes)
	if s == avx2 {
		loopBy(1)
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

// returnSum emits the addition of the partial sums, of their lanes and of the tail's sum, and returns from the kernel.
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
	} {
		k.emit(s)
	}
}
