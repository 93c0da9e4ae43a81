package eigen

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/sys/parallel"
)

const sparseRows = 900

// symmetric joins each row to the rows that links gives it.
func symmetric(links func(i int) []int) *csr.Matrix {
	var entries []csr.Entry
	for i := range sparseRows {
		for _, j := range links(i) {
			entries = append(entries, csr.Entry{Row: int32(i), Col: int32(j), Value: 2})
		}
	}
	return csr.Assemble(sparseRows, entries).Symmetrized()
}

func TestSparseMissesNothing(t *testing.T) {
	const n, side = sparseRows, 30
	rng := rand.New(rand.NewPCG(1, 1))
	for name, a := range map[string]*csr.Matrix{
		"torus":       symmetric(func(i int) []int { return []int{(i + side) % n, i/side*side + (i+1)%side} }),
		"line":        symmetric(func(i int) []int { return []int{max(0, i-1)} }),
		"triangles":   symmetric(func(i int) []int { return []int{i/3*3 + (i+1)%3} }),
		"equal parts": symmetric(func(i int) []int { return []int{max(i-1, min(i/9*9, 800))} }),
		"islands":     symmetric(func(i int) []int { return []int{i + 1}[:max(0, min(1, 12-i))] }),
		"random":      symmetric(func(int) []int { return []int{rng.IntN(n)} }),
		"hubs":        symmetric(func(i int) []int { return []int{(i + 1) % n, rng.IntN(1 + rng.IntN(4))} }),
	} {
		for _, centred := range []bool{false, true} {
			want := Want{Floor: math.Inf(-1), Most: 30}
			full := dense.New(n, n)
			got, err := Sparse(team, a, centred, want, func(int) {})
			if err != nil || !want.iterates(n) {
				t.Fatal(name, err)
			}
			expand(full, a, centred)
			residuals := dense.Mul(team, got.Vectors, full)
			gram := dense.MulT(team, got.Vectors, got.Vectors)
			for j, value := range got.Values {
				floats.AddScaled(residuals.Row(j), -value, got.Vectors.Row(j))
				gram.Add(j, j, -1)
			}
			exact, err := newSpectrum(team, full, newStore(full.Rows))
			if err != nil || !floats.EqualApprox(got.Values, exact.values[:30], 1e-10) || floats.Norm(residuals.Data, 2) > 1e-8 || floats.Norm(gram.Data, 2) > 1e-10 {
				t.Errorf("%s, centred %t: values %.6f, want %.6f; residual %v; overlap %v",
					name, centred, got.Values, exact.values[:30], floats.Norm(residuals.Data, 2), floats.Norm(gram.Data, 2))
			}
			if name == "hubs" {
				if alone, err := Sparse(parallel.Team{}, a, centred, want, func(int) {}); err != nil || !slices.Equal(alone.Vectors.Data, got.Vectors.Data) {
					t.Error("one worker gave other bits")
				}
			}
		}
	}
}
