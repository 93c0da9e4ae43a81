package geom

import "math"

// This file has the two geometric tests of a triangulation. Each tries floating point first. Where that
// cannot be sure of the sign, it uses exact sums of floats (Shewchuk, 1997).

// These bound the rounding error of each determinant, relative to the sum of the sizes of its terms.
// They are Shewchuk's bounds of about 3 and 10 times 2⁻⁵³, rounded up.
const (
	orientationError = 4e-16
	inCircleError    = 2e-15
)

// vertex is a point of the plane.
type vertex struct{ x, y float64 }

// orientation returns a number that is positive if a, b, c turn left, negative if they turn right, and 0 if they
// are collinear. It has the sign of (a - c) × (b - c).
func (e *exact) orientation(a, b, c *vertex) float64 {
	// The conversions forbid fusing a product with the subtraction.
	left := float64((a.x - c.x) * (b.y - c.y))
	right := float64((a.y - c.y) * (b.x - c.x))
	if det := left - right; math.Abs(det) > orientationError*(math.Abs(left)+math.Abs(right)) {
		return det
	}
	e.arena = e.arena[:0]
	return e.cross(e.offset(a, c), e.offset(b, c)).sign()
}

// inCircle returns a number that is positive if d is inside the circle through a, b, c, which must turn left, and 0 if
// d is on it. With d as the origin, it has the sign of ‖a‖² b × c + ‖b‖² c × a + ‖c‖² a × b.
func (e *exact) inCircle(a, b, c, d *vertex) float64 {
	ax := a.x - d.x
	ay := a.y - d.y
	bx := b.x - d.x
	by := b.y - d.y
	cx := c.x - d.x
	cy := c.y - d.y
	aa := ax*ax + ay*ay
	bb := bx*bx + by*by
	cc := cx*cx + cy*cy
	det := aa*(bx*cy-by*cx) + bb*(cx*ay-cy*ax) + cc*(ax*by-ay*bx)
	size := aa*(math.Abs(bx*cy)+math.Abs(by*cx)) +
		bb*(math.Abs(cx*ay)+math.Abs(cy*ax)) +
		cc*(math.Abs(ax*by)+math.Abs(ay*bx))
	if math.Abs(det) > inCircleError*size {
		return det
	}
	e.arena = e.arena[:0]
	p := [3][2]expansion{e.offset(a, d), e.offset(b, d), e.offset(c, d)}
	var sum expansion
	for i, q := range p {
		squaredLength := e.addProduct(e.addProduct(nil, 1, q[0], q[0]), 1, q[1], q[1])
		sum = e.addProduct(sum, 1, squaredLength, e.cross(p[(i+1)%3], p[(i+2)%3]))
	}
	return sum.sign()
}

// expansion is an exact number, held as a sum of floats that are not 0 and whose bits do not overlap, smallest first.
type expansion []float64

// sign returns a number with the sign of the expansion: its largest part.
func (x expansion) sign() float64 {
	if len(x) == 0 {
		return 0
	}
	return x[len(x)-1]
}

// add returns x + v, in the storage of x.
func (x expansion) add(v float64) expansion {
	if v == 0 {
		return x
	}
	out := x[:0]
	for _, part := range x {
		// Knuth's two-sum gives v + part = sum + lost, exactly.
		sum := v + part
		kept := sum - v
		if lost := (v - (sum - kept)) + (part - kept); lost != 0 {
			out = append(out, lost)
		}
		v = sum
	}
	if v != 0 {
		out = append(out, v)
	}
	return out
}

// exact holds the storage of one test's expansions.
type exact struct{ arena []float64 }

// allocate returns an empty expansion with capacity for n parts.
func (e *exact) allocate(n int) expansion {
	if len(e.arena)+n > cap(e.arena) {
		e.arena = make([]float64, 0, 2*cap(e.arena)+n)
	}
	at := len(e.arena)
	e.arena = e.arena[:at+n]
	return e.arena[at : at : at+n]
}

// offset returns the two coordinates of a - b.
func (e *exact) offset(a, b *vertex) [2]expansion {
	return [2]expansion{e.allocate(2).add(a.x).add(-b.x), e.allocate(2).add(a.y).add(-b.y)}
}

// addProduct returns sum + sign x y.
func (e *exact) addProduct(sum expansion, sign float64, x, y expansion) expansion {
	sum = append(e.allocate(len(sum)+2*len(x)*len(y)), sum...)
	for _, u := range x {
		for _, v := range y {
			product := float64(sign * u * v) // The conversion forbids fusing it with a sum.
			lost := math.FMA(sign*u, v, -product)
			sum = sum.add(lost).add(product)
		}
	}
	return sum
}

// cross returns the cross product p × q of two vectors of the plane.
func (e *exact) cross(p, q [2]expansion) expansion {
	return e.addProduct(e.addProduct(nil, 1, p[0], q[1]), -1, p[1], q[0])
}
