// Package opaque lets a public type carry an internal value without showing it. The type
// embeds a [Box], under a name that is not exported.
package opaque

// Box holds a value.
type Box[T any] struct{ value T }

func (b *Box[T]) box() *Box[T] { return b }

// Holder is a pointer to a type H that embeds a Box.
type Holder[T, H any] interface {
	*H
	box() *Box[T]
}

// New returns an H that holds the value.
func New[H, T any, P Holder[T, H]](value T) *H {
	h := new(H)
	Set(P(h), value)
	return h
}

// Set puts a value in h.
func Set[T, H any, P Holder[T, H]](h P, value T) { h.box().value = value }

// Get returns what h holds, or the zero value for nil.
func Get[T, H any, P Holder[T, H]](h P) (value T) {
	if h != nil {
		value = h.box().value
	}
	return value
}
