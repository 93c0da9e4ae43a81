// Command gen writes the assembly of package simd. It is a module of its
// own so that users of the library do not depend on avo.
package main

import (
	"flag"
	"fmt"
	"log"
	"os"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/gotypes"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// cacheLine is the size of a cache line, in bytes.
const cacheLine = 64

// isa is a vector instruction set, and the shape of its tile of the product.
type isa struct {
	name    string
	lanes   int // float64 values in a register
	rows    int // of a tile
	vectors int // registers across a tile
	spec    reg.Spec
}

var (
	avx2   = isa{name: "AVX2", lanes: 4, rows: 6, vectors: 2, spec: reg.S256}
	avx512 = isa{name: "AVX512", lanes: 8, rows: 12, vectors: 2, spec: reg.S512}
)

func main() {
	arm := flag.String("arm64", "", "the file for arm64's assembly")
	build.ConstraintExpr("!purego")
	for _, set := range []isa{avx2, avx512} {
		set.tile()
		set.edge()
		set.spread()
		set.pad()
		set.transpose()
		set.substitute()
		set.triangle("forward", 1)
		set.triangle("backward", -1)
		set.vectorKernels()
		set.updateAndMultiply()
		set.recur()
		set.decay("expNeg", false)
		set.decay("expNegSqrt", true)
		set.decayFrom()
		set.quadratic()
		set.mulRows()
		set.laneKernels()
		set.combine()
		set.addRows()
	}
	prefetch()
	cubics()
	// These kernels have only an AVX2 form, which AVX-512 machines run too.
	bounds()
	rotate()
	markBelow()
	build.Generate() // This also parses the flags.
	if err := os.WriteFile(*arm, []byte(neon()), 0o666); err != nil {
		log.Fatal(err)
	}
}

// bytes returns the size of a vector register, in bytes.
func (s isa) bytes() int { return 8 * s.lanes }

// register returns vector register number i. The kernels name their registers,
// since an allocator could pick one that AVX2 does not have.
func (s isa) register(i int) reg.Register {
	return reg.Vector.Lookup(reg.Index(i), s.spec)
}

// low returns the first two lanes of a register.
func low(r reg.Register) reg.Register { return reg.Vector.Lookup(r.ID().Index(), reg.S128) }

// zero emits an instruction that clears r. AVX-512 without its DQ extension has only the integer form.
func (s isa) zero(r reg.Register) {
	if s == avx512 {
		build.VPXORQ(r, r, r)
		return
	}
	build.VXORPD(r, r, r)
}

// function starts a kernel with the given Go signature.
func function(name, signature string) {
	build.TEXT(name, build.NOSPLIT, "func"+signature)
	build.Pragma("noescape")
}

// finish emits a return. It first clears the upper lanes, which would slow the SSE code that Go compiles to.
func finish() {
	build.VZEROUPPER()
	build.RET()
}

// argument loads the named integer or pointer argument into a new register.
func argument(name string) reg.Register { return build.Load(build.Param(name), build.GP64()) }

// stride loads the named argument, a count of float64 values, as a count of bytes.
func stride(name string) reg.Register {
	r := argument(name)
	build.SHLQ(operand.U8(3), r)
	return r
}

// broadcast fills r with a float64 argument.
func broadcast(name string, r reg.Register) { build.VBROADCASTSD(address(build.Param(name)), r) }

// address returns the place of an argument or a result in the stack frame.
func address(c gotypes.Component) operand.Mem {
	resolved, err := c.Resolve()
	if err != nil {
		panic(err)
	}
	return resolved.Addr
}

// at returns the memory that lies offset bytes after the pointer in base.
func at(base reg.Register, offset int) operand.Mem { return operand.Mem{Base: base, Disp: offset} }

// advance emits an addition of so many bytes to each pointer.
func advance(bytes int, pointers ...reg.Register) {
	for _, p := range pointers {
		build.ADDQ(operand.I32(bytes), p)
	}
}

// loop emits a loop that repeats body while n ≥ step, and takes step from n each time.
// The label after the loop is "after", followed by the step.
func loop(n reg.Register, step int, body func()) {
	top := fmt.Sprint("by", step)
	end := fmt.Sprint("after", step)
	build.CMPQ(n, operand.I32(step))
	build.JL(operand.LabelRef(end))
	build.Label(top)
	body()
	build.SUBQ(operand.I32(step), n)
	build.CMPQ(n, operand.I32(step))
	build.JGE(operand.LabelRef(top))
	build.Label(end)
}
