package geom

import "math"

// Segment is a straight line between two points of a plane.
type Segment [2][2]float64

// Box returns the smallest box around the segment.
func (s Segment) Box() Box {
	return Box{
		Min: Point{min(s[0][0], s[1][0]), min(s[0][1], s[1][1])},
		Max: Point{max(s[0][0], s[1][0]), max(s[0][1], s[1][1])},
	}
}

// Contact is the stretch along which two boundaries run together. The zero value means that they touch only at points.
type Contact struct {
	box       Box
	hasLength bool
}

// Join returns the contact that covers both contacts.
func (c Contact) Join(d Contact) Contact {
	switch {
	case !c.hasLength:
		return d
	case d.hasLength:
		c.box = c.box.Join(d.box)
	}
	return c
}

// Extent returns the length of the diagonal of the box around the contact.
func (c Contact) Extent() float64 { return math.Sqrt(c.box.Min.SquaredDistance(&c.box.Max)) }

// Touch reports whether two segments cross, or come within the gap of each other. The contact spans
// those of their four ends that lie within the gap of the other segment.
func (s Segment) Touch(t Segment, gap float64) (c Contact, touch bool) {
	var box Box // around the ends that are near the other segment
	for k, p := range [4][2]float64{s[0], s[1], t[0], t[1]} {
		other := &t
		if k >= 2 {
			other = &s
		}
		if other.SquaredDistance(p) > gap*gap {
			continue
		}
		here := Box{Point{p[0], p[1]}, Point{p[0], p[1]}}
		if touch {
			box = box.Join(here)
		} else {
			box = here
			touch = true
		}
	}
	if box.Min != box.Max {
		return Contact{box: box, hasLength: true}, true
	}
	return Contact{}, touch || (s.separates(t, gap) && t.separates(s, gap))
}

// SquaredDistance returns the squared distance from p to the nearest point of the segment.
func (s *Segment) SquaredDistance(p [2]float64) float64 {
	dx := s[1][0] - s[0][0]
	dy := s[1][1] - s[0][1]
	px := p[0] - s[0][0]
	py := p[1] - s[0][1]
	along := px*dx + py*dy
	squaredLength := dx*dx + dy*dy
	switch {
	case along >= squaredLength: // The far end is nearest.
		px = p[0] - s[1][0]
		py = p[1] - s[1][1]
	case along > 0: // The foot of the perpendicular is nearest.
		px -= along / squaredLength * dx
		py -= along / squaredLength * dy
	}
	return px*px + py*py
}

// separates reports whether the ends of t lie on opposite sides of the line through s, and far enough
// apart across it that rounding cannot be the cause.
func (s Segment) separates(t Segment, gap float64) bool {
	dx, dy := s[1][0]-s[0][0], s[1][1]-s[0][1]
	// a and b are the signed distances of t's ends from the line, times the length of s.
	a := dx*(t[0][1]-s[0][1]) - dy*(t[0][0]-s[0][0])
	b := dx*(t[1][1]-s[0][1]) - dy*(t[1][0]-s[0][0])
	return (a < 0) != (b < 0) && math.Abs(a-b) > gap*(math.Abs(dx)+math.Abs(dy))/2
}
