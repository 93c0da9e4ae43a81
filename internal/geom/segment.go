package geom

import "math"

// Segment is a line between two points of a plane.
type Segment [2][2]float64

// Box returns the least one around the segment.
func (s Segment) Box() Box {
	return Box{Point{min(s[0][0], s[1][0]), min(s[0][1], s[1][1])}, Point{max(s[0][0], s[1][0]), max(s[0][1], s[1][1])}}
}

// Contact is where lines run together. The zero value is a touch at points only.
type Contact struct {
	box      Box
	stretchy bool
}

// Join returns the two contacts as one.
func (c Contact) Join(d Contact) Contact {
	switch {
	case !c.stretchy:
		return d
	case d.stretchy:
		c.box = c.box.Join(d.box)
	}
	return c
}

// Extent returns the diagonal of the box around it.
func (c Contact) Extent() float64 { return math.Sqrt(c.box.Min.SquaredDistance(&c.box.Max)) }

// Touch reports whether two segments cross or come within a gap. They run together
// between any of their ends that are so near the other.
func (s Segment) Touch(t Segment, gap float64) (c Contact, touch bool) {
	var box Box
	for k, p := range [4][2]float64{s[0], s[1], t[0], t[1]} {
		other := &t
		if k >= 2 {
			other = &s
		}
		if other.SquaredDistance(p) > gap*gap {
			continue
		}
		here := (Box{Point{p[0], p[1]}, Point{p[0], p[1]}})
		if touch {
			box = box.Join(here)
		} else {
			box = here
			touch = true
		}
	}
	if box.Min != box.Max {
		return Contact{box, true}, true
	}
	return Contact{}, touch || s.separates(t, gap) && t.separates(s, gap)
}

// SquaredDistance returns that from p to the nearest point of the segment.
func (s *Segment) SquaredDistance(p [2]float64) float64 {
	dx := s[1][0] - s[0][0]
	dy := s[1][1] - s[0][1]
	px := p[0] - s[0][0]
	py := p[1] - s[0][1]
	along, length := px*dx+py*dy, dx*dx+dy*dy
	switch {
	case along >= length:
		px, py = p[0]-s[1][0], p[1]-s[1][1]
	case along > 0:
		px -= along / length * dx
		py -= along / length * dy
	}
	return px*px + py*py
}

// separates reports whether the ends of t lie clearly on either side of s's line.
func (s Segment) separates(t Segment, gap float64) bool {
	dx, dy := s[1][0]-s[0][0], s[1][1]-s[0][1]
	a := dx*(t[0][1]-s[0][1]) - dy*(t[0][0]-s[0][0])
	b := dx*(t[1][1]-s[0][1]) - dy*(t[1][0]-s[0][0])
	return (a < 0) != (b < 0) && math.Abs(a-b) > gap*(math.Abs(dx)+math.Abs(dy))/2
}
