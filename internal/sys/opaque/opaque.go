// Package opaque lets a public type carry an internal value without showing it. The type
// embeds a [Box], under a name that is not exported.
package opaque

// Box holds an internal value, which only the functions of this package can reach.
type Box[T any] struct{ value T }

func (b *Box[T]) box() *Box[T] { return b }

// Holder is the constraint for a pointer to a type H that embeds a [Box] of T.
type Holder[T, H any] interface {
	*H
	box() *Box[T]
}

// New returns a new H whose [Box] holds the value.
func New[H, T any, P Holder[T, H]](value T) *H {
	h := new(H)
	Set(P(h), value)
	return h
}

// Set puts a value in the [Box] that h embeds.
func Set[T, H any, P Holder[T, H]](h P, value T) { h.box().value = value }

// Get returns the value in the [Box] that h embeds, or the zero value if h is nil.
func Get[T, H any, P Holder[T, H]](h P) (value T) {
	if h != nil {
		value = h.box().value
	}
	return value
}

// Core returns the pointer that h holds. It is nil only if h is: the zero value of H gives the zero
// value of T, which the caller can then refuse.
func Core[T, H any, P Holder[*T, H]](h P) *T {
	if h == nil {
		return nil
	}
	if h.box().value == nil {
		return new(T)
	}
	return h.box().value
}
