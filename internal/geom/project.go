package geom

import (
	"math"
	"slices"
)

func (p *Point) dot(q Point) float64 { return p[0]*q[0] + p[1]*q[1] + p[2]*q[2] }

func (p *Point) unit() Point { return new(Point).Plus(1/math.Sqrt(p.dot(*p)), *p) }

// Stereographic maps points on the globe to a plane, keeping circles. It projects
// from opposite their middle if they lie in that hemisphere. Otherwise it projects
// from one of them, whose x becomes +Inf.
func Stereographic(p Points) Points {
	var middle Point
	for a, axis := range p {
		middle[a] = slices.Min(axis) + slices.Max(axis)
	}
	lowest := p.At(0)
	all := true
	for i := range p.Len() {
		q := p.At(i)
		all = all && q.dot(middle) > 0
		if slices.Compare(q[:], lowest[:]) < 0 {
			lowest = q
		}
	}
	pole := lowest
	if all {
		pole = new(Point).Plus(-EarthRadius, middle.unit())
	}
	up := pole.unit()
	u := Point{2: 1}
	if math.Abs(up[2]) > 0.7 {
		u = Point{1}
	}
	u = u.Plus(-u.dot(up), up)
	u = u.unit()
	v := Point{up[1]*u[2] - up[2]*u[1], up[2]*u[0] - up[0]*u[2], up[0]*u[1] - up[1]*u[0]}

	out := New(2, p.Len())
	for i := range p.Len() {
		q := p.At(i)
		q = q.Plus(-1, pole)
		if q.dot(q) < 1e-100 {
			out[0][i] = math.Inf(1)
			continue
		}
		scale := EarthRadius / q.dot(q)
		out[0][i] = scale * q.dot(u)
		out[1][i] = scale * q.dot(v)
	}
	return out
}

// Flushed returns the points with 0 for any coordinate too small for [Delaunay].
func Flushed(p Points) Points {
	out := New(len(p), p.Len())
	largest := 0.0
	for _, axis := range p {
		for _, v := range axis {
			if size := math.Abs(v); size > largest && !math.IsInf(v, 0) {
				largest = size
			}
		}
	}
	for a, axis := range p {
		for i, v := range axis {
			if math.Abs(v) >= 1e-130*largest {
				out[a][i] = v
			}
		}
	}
	return out
}
