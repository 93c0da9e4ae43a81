package reml

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// gridExcess is Δ for all columns, from the whole model at each point of a fine
// grid in the parameters of term k.
func gridExcess(p *Problem, at []Param, k int) *mat.SymDense {
	s := p.newSolver(parallel.Team{})
	t := p.terms[k]
	size := p.G.Rows - 1
	logSD := func(param Param) float64 {
		sum := 0.0
		for j, decay := range t.Decay {
			sum += math.Exp(2*(param.A+param.Alpha*decay)) * p.G.At(t.start+j, t.start+j)
		}
		return math.Log(sum/float64(p.N)) / 2
	}
	fitted := fixture.Must(s.estimate(at))
	cov := mat.NewSymDense(size, slices.Clone(fitted.Cov.Data))
	mean := mat.NewSymDense(size, nil)
	total := 0.0
	for share := lastShare / 160; share < lastShare; share += lastShare / 80 {
		for a := t.unit - 6; a < t.ceiling(); a += 0.2 {
			param := Param{a, share / (1 - share)}
			e := fixture.Must(s.estimate(point{at: at}.with(k, param)))
			sd := math.Exp(logSD(param) - max(0, logSD(at[k])))
			weight := math.Exp(e.LogLik-fitted.LogLik) * sd / (1 + sd*sd)
			floats.Sub(e.Coef, fitted.Coef)
			floats.AddScaled(mean.RawSymmetric().Data, weight, e.Cov.Data)
			own := e.Cov.Square(t.start, t.start+len(t.Decay))
			for i := range own.Rows {
				floats.AddScaled(mean.RawSymmetric().Data[(t.start+i)*size+t.start:][:own.Cols], weight*(e.D/fitted.D-1), own.Row(i))
			}
			mean.SymRankOne(mean, 2*weight*p.m/fitted.D, mat.NewVecDense(size, e.Coef))
			total += weight
		}
	}
	mean.ScaleSym(1/total, mean)
	floats.Sub(mean.RawSymmetric().Data, cov.RawSymmetric().Data)
	return mean
}

func TestWidenIsTheIntegralOnAGrid(t *testing.T) {
	for seed := range uint64(fixture.Repeats(6)) {
		s := draw(seed)
		s.ml = false
		s.basis = s.basis.RowSlice(0, 8)
		s.decay = s.decay[:8]
		p := s.problem(false)
		e := fixture.Must(p.Solve(parallel.Team{}, Settings{}))
		var at []Param
		for k := range e.Terms {
			at = append(at, e.Terms[k].Param)
			e.Terms[k].Kept = k == len(e.Terms)-1
		}
		k := len(at) - 1
		size := e.Cov.Rows
		lo := p.terms[k].start
		hi := p.terms[k].start + 8
		var spectrum mat.EigenSym
		if !spectrum.Factorize(gridExcess(p, at, k).SliceSym(lo, hi), true) {
			t.Fatal("no eigenvectors")
		}
		values := spectrum.Values(nil)
		for j, v := range values {
			values[j] = max(0, v)
		}
		var want mat.Dense
		want.Product(spectrum.RawQ(), mat.NewDiagDense(8, values), spectrum.RawQ().T())

		before := e.Cov.Clone()
		if err := p.Widen(parallel.Team{}, e, func(int) {}); err != nil {
			t.Fatal(err)
		}
		added := e.Cov.Clone()
		floats.Sub(added.Data, before.Data)
		for j := range 8 {
			fixture.Near(t, "added variance", added.At(lo+j, lo+j), want.At(j, j), 0.03*e.Cov.At(lo+j, lo+j)+0.002*mat.Trace(&want))
		}
		// Whatever γ is, the other coefficients solve their normal equations.
		precision := p.G.Square(0, size).Clone()
		for l, term := range p.terms {
			for j, decay := range term.Decay {
				precision.Add(term.start+j, term.start+j, min(1e14, math.Exp(-2*(at[l].A+at[l].Alpha*decay))))
			}
		}
		residual := dense.Mul(parallel.Team{}, precision, added)
		for i := range size {
			if (i < lo || i >= hi) && precision.At(i, i) < 1e6 {
				fixture.Near(t, "normal equation", floats.Norm(residual.Row(i), 2), 0, 1e-6)
			}
		}
	}
}
