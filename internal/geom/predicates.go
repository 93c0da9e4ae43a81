package geom

import "math"

// The two tests of a triangulation. Each tries floating point, and where that
// cannot be sure of the sign, exact sums of floats (Shewchuk, 1997).

type vertex struct{ x, y float64 }

// orientation is positive if a, b, c turn left, and 0 if they are collinear.
func (e *exact) orientation(a, b, c *vertex) float64 {
	left := float64((a.x - c.x) * (b.y - c.y))
	right := float64((a.y - c.y) * (b.x - c.x))
	if det := left - right; math.Abs(det) > 4e-16*(math.Abs(left)+math.Abs(right)) {
		return det
	}
	e.arena = e.arena[:0]
	return e.cross(e.offset(a, c), e.offset(b, c)).sign()
}

// inCircle is positive if d is inside the circle through a, b, c, which turn left.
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
	size := aa*(math.Abs(bx*cy)+math.Abs(by*cx)) + bb*(math.Abs(cx*ay)+math.Abs(cy*ax)) + cc*(math.Abs(ax*by)+math.Abs(ay*bx))
	if math.Abs(det) > 2e-15*size {
		return det
	}
	e.arena = e.arena[:0]
	p := [3][2]expansion{e.offset(a, d), e.offset(b, d), e.offset(c, d)}
	sum := expansion(nil)
	for i, q := range p {
		lift := e.addProduct(e.addProduct(nil, 1, q[0], q[0]), 1, q[1], q[1])
		sum = e.addProduct(sum, 1, lift, e.cross(p[(i+1)%3], p[(i+2)%3]))
	}
	return sum.sign()
}

// expansion is a sum of floats that are not 0 and share no bit, smallest first.
type expansion []float64

func (x expansion) sign() float64 {
	if len(x) == 0 {
		return 0
	}
	return x[len(x)-1]
}

// add adds v, in place.
func (x expansion) add(v float64) expansion {
	if v == 0 {
		return x
	}
	out := x[:0]
	for _, part := range x {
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

func (e *exact) room(n int) expansion {
	if len(e.arena)+n > cap(e.arena) {
		e.arena = make([]float64, 0, 2*cap(e.arena)+n)
	}
	at := len(e.arena)
	e.arena = e.arena[:at+n]
	return e.arena[at : at : at+n]
}

func (e *exact) offset(a, b *vertex) [2]expansion {
	return [2]expansion{e.room(2).add(a.x).add(-b.x), e.room(2).add(a.y).add(-b.y)}
}

// addProduct returns sum + sign x y.
func (e *exact) addProduct(sum expansion, sign float64, x, y expansion) expansion {
	sum = append(e.room(len(sum)+2*len(x)*len(y)), sum...)
	for _, u := range x {
		for _, v := range y {
			product := float64(sign * u * v) // the conversion forbids fusing it with a sum
			sum = sum.add(math.FMA(sign*u, v, -product)).add(product)
		}
	}
	return sum
}

func (e *exact) cross(p, q [2]expansion) expansion {
	return e.addProduct(e.addProduct(nil, 1, p[0], q[1]), -1, p[1], q[0])
}
