package dissect_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/dissect"
	"github.com/gomoran/moran/internal/linalg/mindegree"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// raster links each cell to those at some steps from it, and back.
func raster(rows, cols int32, steps ...[2]int32) *csr.Matrix {
	var entries []csr.Entry
	for i := range rows * cols {
		for _, step := range steps {
			row, col := i/cols+step[0], i%cols+step[1]
			if row < rows && col >= 0 && col < cols {
				j := row*cols + col
				entries = append(entries, csr.Entry{Row: i, Col: j, Value: 1}, csr.Entry{Row: j, Col: i, Value: 1})
			}
		}
	}
	return csr.Assemble(int(rows*cols), entries)
}

var (
	rook  = [][2]int32{{0, 1}, {1, 0}}
	queen = [][2]int32{{0, 1}, {1, 0}, {1, 1}, {1, -1}}
)

// work eliminates the rows one at a time, and returns the sum of the squares of their numbers of later neighbours.
func work(a *csr.Matrix, order []int32) (sum int) {
	a = a.Pick(order)
	later := make([][]int32, a.Len())
	for i := range int32(a.Len()) {
		neighbors, _ := a.Row(int(i))
		own := slices.Compact(slices.Sorted(slices.Values(slices.Concat(later[i], neighbors))))
		own = slices.DeleteFunc(own, func(j int32) bool { return j <= i })
		if len(own) > 0 {
			later[own[0]] = append(later[own[0]], own[1:]...)
		}
		sum += len(own) * len(own)
	}
	return sum
}

func TestARasterTakesLessWorkThanByMinimumDegree(t *testing.T) {
	for name, steps := range map[string][][2]int32{"rook": rook, "queen": queen} {
		a := raster(150, 170, steps...)
		ours := work(a, dissect.Dissect(parallel.Team{}, a).Order)
		if theirs := work(a, mindegree.Order(parallel.Team{}, a)); ours == 0 || 5*ours > 4*theirs {
			t.Errorf("%s: the work is %d, against %d", name, ours, theirs)
		}
	}
}

func TestEveryRowOfAShuffledRasterWithHolesHasOnePlace(t *testing.T) {
	for seed := range uint64(20) {
		rng := rand.New(rand.NewPCG(seed, 1))
		whole := raster(20+rng.Int32N(40), 20+rng.Int32N(40), queen...)
		var kept []int32
		for _, i := range rng.Perm(whole.Len()) {
			if rng.Float64() < 0.55 { // which leaves many islands
				kept = append(kept, int32(i))
			}
		}
		a := whole.Pick(kept)
		tree := dissect.Dissect(parallel.Team{}, a)
		if shared := dissect.Dissect(parallel.New(context.Background(), 3), a); !reflect.DeepEqual(tree, shared) {
			t.Fatalf("seed %d: the tree depends on the workers", seed)
		}
		checkLinks(t, a, tree)
		order := tree.Order
		slices.Sort(order)
		if len(slices.Compact(order)) != a.Len() {
			t.Fatalf("seed %d: the order has %d of %d rows", seed, len(order), a.Len())
		}
	}
}

// checkLinks checks that every link lies within a piece, or leads up the tree.
func checkLinks(t *testing.T, a *csr.Matrix, tree *dissect.Tree) {
	t.Helper()
	pieceOf := make([]int32, a.Len())
	rest := tree.Order
	for k, piece := range tree.Pieces {
		for _, row := range rest[:piece.Rows] {
			pieceOf[row] = int32(k)
		}
		rest = rest[piece.Rows:]
	}
	if len(rest) > 0 {
		t.Fatalf("%d rows are in no piece", len(rest))
	}
	for i, own := range pieceOf {
		neighbors, _ := a.Row(i)
		for _, j := range neighbors {
			above := own
			for above != dissect.NoParent && above < pieceOf[j] {
				above = tree.Pieces[above].Parent
			}
			if own < pieceOf[j] && above != pieceOf[j] {
				t.Fatalf("rows %d and %d are linked across the tree", i, j)
			}
		}
	}
}

func TestOtherGraphsAreDeclined(t *testing.T) {
	const side = 60
	for name, a := range map[string]*csr.Matrix{
		"a path":          raster(1, side*side, rook...),
		"many neighbours": raster(side, side, slices.Concat(queen, [][2]int32{{0, 2}, {2, 0}})...),
		"long links":      raster(side, side, slices.Concat(rook, [][2]int32{{7, 11}, {13, -5}})...),
	} {
		if dissect.Dissect(parallel.Team{}, a) != nil {
			t.Errorf("%s: it was ordered", name)
		}
	}
}

func ExampleDissect() {
	// The last rows to go are the middle column of three rows of 101 cells.
	order := dissect.Dissect(parallel.Team{}, raster(3, 101, queen...)).Order
	fmt.Println(order[len(order)-3:])
	// Output: [50 151 252]
}
