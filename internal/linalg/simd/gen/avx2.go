package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// bounds emits the kernel that finds the least and the greatest of four or more values.
func bounds() {
	const chains = 4 // So many running minima and maxima keep a comparison from waiting for the one before it.

	function("boundsAVX2", "(n int, x *float64) (lo, hi float64)")
	n := argument("n")
	x := argument("x")
	y := avx2.register // The minima come first, and then the maxima.
	size := avx2.bytes()
	value := y(2 * chains)
	// Every chain starts from the last four values, so the loops need no tail.
	for i := range 2 * chains {
		build.VMOVUPD(at(x, -size).Idx(n, 8), y(i))
	}
	for _, vectors := range []int{chains, 1} {
		loop(n, avx2.lanes*vectors, func() {
			for i := range vectors {
				build.VMOVUPD(at(x, size*i), value)
				build.VMINPD(value, y(i), y(i))
				build.VMAXPD(value, y(chains+i), y(chains+i))
			}
			advance(size*vectors, x)
		})
	}
	// Each result combines its chains, then the two halves of a register, and then the two lanes that are left.
	for result, extreme := range []func(...operand.Op){build.VMINPD, build.VMAXPD} {
		first := chains * result
		last := first + chains - 1
		for i := first; i < last; i++ {
			extreme(y(i), y(i+1), y(i+1))
		}
		build.VPERM2F128(operand.U8(1), y(last), y(last), value)
		extreme(y(last), value, value)
		build.VPERMILPD(operand.U8(1), low(value), reg.X9)
		extreme(low(value), reg.X9, reg.X9)
		build.VMOVSD(reg.X9, address(build.ReturnIndex(result)))
	}
	finish()
}

// rotate emits the kernel that applies n plane rotations, the last first, to n+1 rows of 16 values.
// x and cs point at the last row and the last rotation. The row that two
// rotations share stays in registers.
func rotate() {
	const vectors = 4 // the registers across a row

	function("rotateAVX2", "(n int, x, cs *float64)")
	n := argument("n")
	x := argument("x")
	cs := argument("cs")
	size := avx2.bytes()
	rowBytes := vectors * size
	shared := avx2.register
	cos := avx2.register(vectors)
	sin := avx2.register(vectors + 1)
	upper := avx2.register(vectors + 2)
	lower := avx2.register(vectors + 3)
	for j := range vectors {
		build.VMOVUPD(at(x, size*j), shared(j))
	}
	loop(n, 1, func() {
		advance(-rowBytes, x)
		build.VBROADCASTSD(at(cs, 0), cos)
		build.VBROADCASTSD(at(cs, 8), sin)
		advance(-2*8, cs)
		for j := range vectors {
			build.VMOVUPD(at(x, size*j), upper)
			build.VMULPD(upper, sin, lower)
			build.VMULPD(upper, cos, upper)
			build.VFMADD231PD(shared(j), cos, lower)
			build.VFNMADD213PD(upper, sin, shared(j))
			build.VMOVUPD(lower, at(x, rowBytes+size*j))
		}
	})
	for j := range vectors {
		build.VMOVUPD(shared(j), at(x, size*j))
	}
	finish()
}

// markBelow emits the kernel that sets a bit for each value that is below a bound, in n words of 64.
func markBelow() {
	const (
		wordBits = 64
		lessThan = 1 // the number of that comparison
	)
	function("markBelowAVX2", "(n int, marks *uint64, x *float64, bound float64)")
	n := argument("n")
	marks := argument("marks")
	x := argument("x")
	bound, value := avx2.register(0), avx2.register(1)
	word, some := build.GP64(), build.GP64()
	broadcast("bound", bound)
	loop(n, 1, func() {
		build.XORQ(word, word)
		for first := 0; first < wordBits; first += avx2.lanes {
			build.VMOVUPD(at(x, 8*first), value)
			build.VCMPPD(operand.U8(lessThan), bound, value, value)
			build.VMOVMSKPD(value, some.As32())
			build.SHLQ(operand.U8(first), some)
			build.ORQ(some, word)
		}
		build.MOVQ(word, at(marks, 0))
		advance(8, marks)
		advance(8*wordBits, x)
	})
	finish()
}
