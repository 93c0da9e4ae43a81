// Package dissect finds an order of elimination by nested dissection: it cuts a graph in two by a small set of rows, orders
// each side in the same way, and puts that separator last. It is written here because no Go module has it.
//
// The separators come from distances, in links, to a few landmarks on the graph's rim. A link changes such a distance by at most
// one, so the rows at any one distance separate the nearer from the farther. The distances thus serve as coordinates, and no cut
// needs a search of its own.
//
// On a raster those separators are straight, and the factorisation takes about half the work that minimum degree leaves. On the
// graph of scattered points they are ragged, and it takes up to seven times as much. So the package declines such graphs.
package dissect

import (
	"math"
	"slices"
	"sync/atomic"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// sharedParts is about how many parts the workers share.
const sharedParts = 16

// Tree is an order of elimination, cut into pieces: the separators, and the parts that were left whole.
type Tree struct {
	Order []int32 // the rows
	// Pieces are runs of that order, from first to last. Each has links only to those above it and below it.
	Pieces []Piece
	// IsComplete says that no part was left whole for want of a cut, but for small ones. Each piece then fills in almost entirely.
	IsComplete bool
}

// Piece is some rows that are eliminated together.
type Piece struct {
	Rows   int32 // how many they are
	Parent int32 // the nearest separator that encloses them, or NoParent
}

// NoParent is the parent of a piece that no separator encloses.
const NoParent = -1

// Dissect returns the tree of a matrix with a symmetric pattern, or nil unless its graph is like a raster.
func Dissect(t parallel.Team, a *csr.Matrix) *Tree {
	if !hasRasterDegrees(a) {
		return nil
	}
	sites, parts := survey(t, a)
	parents := make([]int32, len(sites))
	var isStuck atomic.Bool
	cutters := parallel.NewScratch(t, func() *cutter { return &cutter{parents: parents, isStuck: &isStuck} })
	isLarge := func(p part) bool { return len(p.sites) > max(leafRows, len(sites)/sharedParts) }
	for len(parts) > 0 && t.Err() == nil {
		sides := make([][]part, len(parts))
		t.Each(len(parts), func(worker, k int) {
			if !isLarge(parts[k]) {
				cutters.Of(worker).dissect(parts[k])
			} else if nearer, farther, isCut := cutters.Of(worker).cut(parts[k]); isCut {
				sides[k] = []part{nearer, farther}
			}
		})
		for k, p := range parts {
			if isLarge(p) && !isNarrow(p, sides[k]) {
				return nil
			}
		}
		parts = slices.Concat(sides...)
	}
	tree := newTree(sites, parents)
	tree.IsComplete = !isStuck.Load()
	return tree
}

// newTree numbers the pieces that the cutters have recorded.
func newTree(sites []site, parents []int32) *Tree {
	tree := &Tree{Order: make([]int32, len(sites))}
	first := 0
	for k := range sites {
		tree.Order[k] = sites[k].row
		if parents[k] != 0 {
			tree.Pieces = append(tree.Pieces, Piece{Rows: int32(k + 1 - first), Parent: parents[k]})
			parents[k] = int32(len(tree.Pieces) - 1)
			first = k + 1
		}
	}
	// The parents are still known by their last places, which now hold their numbers.
	for k, piece := range tree.Pieces {
		if piece.Parent != NoParent {
			tree.Pieces[k].Parent = parents[piece.Parent]
		}
	}
	return tree
}

// hasRasterDegrees reports whether the rows have as many links as the cells of a raster, some of which may be missing.
func hasRasterDegrees(a *csr.Matrix) bool {
	const (
		leastMean = 3 // with fewer a graph is nearly a tree, which minimum degree orders with no fill
		most      = 9 // the eight cells around one, and itself
	)
	for i := range a.Len() {
		if a.Start[i+1]-a.Start[i] > most {
			return false
		}
	}
	return len(a.Index) >= leastMean*a.Len()
}

// isNarrow reports whether the separator between the sides of a part is about as small as a straight cut through a raster.
func isNarrow(p part, sides []part) bool {
	const widest = 1.5 // times the side of a square of as many cells; a little over its diagonal
	separator := len(p.sites)
	for _, side := range sides {
		separator -= len(side.sites)
	}
	return float64(separator) <= widest*math.Sqrt(float64(len(p.sites)))
}
