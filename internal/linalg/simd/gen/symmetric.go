package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// stripRows is the number of rows of a symmetric matrix that one call updates. They share each load of the vectors.
const stripRows = 4

// stripVectors names the vectors of which each row takes its own element as a factor.
var stripVectors = [...]string{"v", "w", "x"}

// strip holds the registers of the kernel for a strip of a symmetric matrix.
type strip struct {
	isa
	pointers map[string]reg.Register // to the next columns of the vectors, and of the rows a0, a1, …
	corner   map[string]reg.Register // to the elements of the vectors that belong to the strip's rows
}

// updateAndMultiply emits the kernel whose equations are in package simd.
func (s isa) updateAndMultiply() {
	function("updateAndMultiply"+s.name, "(n int, a *float64, lda int, v, w, x, y *float64)")
	n := argument("n")
	lda := stride("lda")
	k := strip{isa: s, pointers: map[string]reg.Register{"a0": argument("a")}, corner: map[string]reg.Register{}}
	names := []string{"v", "w", "x", "y"}
	for _, name := range names {
		k.pointers[name] = argument(name)
		k.corner[name] = build.GP64()
		build.LEAQ(at(k.pointers[name], -8*stripRows).Idx(n, 8), k.corner[name])
	}
	for r := range stripRows {
		names = append(names, fmt.Sprint("a", r))
		s.zero(s.register(firstSum + r))
		if r > 0 {
			row := build.GP64()
			build.LEAQ(at(k.pointers[fmt.Sprint("a", r-1)], 0).Idx(lda, 1), row)
			k.pointers[fmt.Sprint("a", r)] = row
		}
	}
	if s == avx512 {
		for r := range stripRows {
			for i, name := range stripVectors {
				build.VBROADCASTSD(at(k.corner[name], 8*r), k.keptFactor(r, i))
			}
		}
	}

	loop(n, s.lanes, func() {
		k.columns(step{isa: s, pointers: k.pointers})
		for _, name := range names {
			advance(s.bytes(), k.pointers[name])
		}
	})
	if s == avx512 { // Half a register may be left.
		build.TESTQ(n, n)
		build.JZ(operand.LabelRef("done"))
		maskFirst(n)
		k.columns(step{isa: s, masked: true, pointers: k.pointers})
		build.Label("done")
	}
	k.storeSums()
	finish()
}

// keptFactor returns the register, among the sixteen that only AVX-512 has, for row r's element of vector i.
func (k strip) keptFactor(r, i int) reg.Register { return k.register(16 + len(stripVectors)*r + i) }

// factor returns a register full of row r's element of vector i. AVX2 must load it anew each time.
func (k strip) factor(r, i int) reg.Register {
	if k.isa == avx512 {
		return k.keptFactor(r, i)
	}
	own := k.register(firstScalar + i)
	build.VBROADCASTSD(at(k.corner[stripVectors[i]], 8*r), own)
	return own
}

// columns emits the work for one register of columns.
func (k strip) columns(s step) {
	v := s.load("v", 0)
	w := s.load("w", 1)
	x := s.load("x", 2)
	y := s.load("y", 3)
	for r := range stripRows {
		row := fmt.Sprint("a", r)
		a := s.load(row, 4+r)
		s.do(build.VFNMADD231PD, nil, k.factor(r, 0), w, a)
		s.do(build.VFNMADD231PD, nil, k.factor(r, 1), v, a)
		s.store(a, row)
		s.fma(x, a, k.register(firstSum+r))
		s.fma(k.factor(r, 2), a, y)
	}
	s.store(y, "y")
}

// storeSums adds up the lanes of each row's sum, and stores the four results in y.
func (k strip) storeSums() {
	sum := func(r int) reg.Register { return avx2.register(firstSum + r) }
	if k.isa == avx512 {
		upper := avx2.register(firstTemp)
		for r := range stripRows {
			build.VEXTRACTF64X4(operand.U8(1), k.register(firstSum+r), upper)
			build.VADDPD(upper, sum(r), sum(r))
		}
	}
	// These are the sums of the lower two lanes of all four rows, and those of the upper two.
	const lowerHalves, upperHalves = 0x20, 0x31
	build.VHADDPD(sum(1), sum(0), sum(0))
	build.VHADDPD(sum(3), sum(2), sum(2))
	build.VPERM2F128(operand.U8(lowerHalves), sum(2), sum(0), sum(1))
	build.VPERM2F128(operand.U8(upperHalves), sum(2), sum(0), sum(3))
	build.VADDPD(sum(3), sum(1), sum(1))
	build.VMOVUPD(sum(1), at(k.corner["y"], 0))
}
