package sar

import (
	"math"
	"slices"

	"github.com/gomoran/moran/internal/autoreg"
	"github.com/gomoran/moran/internal/linalg/dense"
	"github.com/gomoran/moran/internal/linalg/simd"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/parallel"
)

// squares gives the sum of squared errors at any ρ and λ, at a cost that does not depend on n. The errors are
//
//	ε = -(I - λW)Zc,  Z = [X l e],  c = (b - b₀, ρ - vertex, -1)
//
// where l is the residuals of Wy on X, and b₀, the vertex and the residuals e are those of ordinary least
// squares. A model without ρ has no l. Measuring from that fit loses no digits when it is close. So
//
//	SSE = cᵀG(λ)c,  G(λ) = (1 - λ)²ZᵀZ + λ(1 - λ)(ZᵀD + DᵀZ) + λ²DᵀD,  D = Z - WZ
//
// and this form of G loses no digits as λ nears 1. Case weights go between the factors of each product.
type squares struct {
	lagResiduals, lagCoefs []float64 // from the regression on X of Wy, less y's centre
	vertex                 float64
	residuals              []float64 // e
	zz, zd, dd             dense.Mat // ZᵀZ, ZᵀD + DᵀZ and DᵀD
}

// sumSquares sets the problem's squares.
func (p *problem) sumSquares(t parallel.Team) {
	r := p.regression
	p.residuals = r.Residuals
	var z [][]float64
	for j := range r.X.Rows {
		z = append(z, r.X.Row(j))
	}
	if p.HasRho {
		p.regressLag()
		z = append(z, p.lagResiduals)
	}
	z = append(z, p.residuals)

	width := len(z)
	if !p.HasLambda {
		p.zz = p.innerProducts(t, z)
		p.zd = dense.New(width, width)
		p.dd = p.zd
		return
	}
	differences := make([][]float64, width)
	// The intercept's column of D is 1 - W1. Taking it from the excess makes it exactly 0 in a standardised row.
	differences[0] = slices.Repeat(p.w.Excess(), p.panel.length())
	simd.Scale(differences[0], -1)
	t.Each(width-1, func(_, j int) {
		d := p.lag(z[1+j])
		simd.Scale(d, -1)
		simd.AddScaled(d, 1, z[1+j])
		differences[1+j] = d
	})
	gram := p.innerProducts(t, slices.Concat(z, differences))
	p.zz = gram.Square(0, width).Clone()
	p.zd = gram.Slice(0, width, width, 2*width).Clone()
	p.dd = gram.Square(width, 2*width).Clone()
	simd.AddScaled(p.zd.Data, 1, p.zd.T().Data)
}

// regressLag adds Wy to the ordinary regression. It takes over the storage of that one's residuals.
func (p *problem) regressLag() {
	// vertexRidge multiplies the rounding error of a sum of squares, to give a ridge for the vertex. If
	// X explains Wy exactly, the vertex is then near 0, and not one rounding error divided by another.
	const vertexRidge = 1e6
	r := p.regression
	y := make([]float64, len(p.y))
	simd.Affine(y, p.y, r.Y.Centre, 1/r.Y.Scale)
	lag := autoreg.Lag(p.w.Matrix, y)
	excess := p.w.Excess()
	for period := range slices.Chunk(lag, p.panel.units) {
		simd.AddScaled(period, r.Y.Centre/r.Y.Scale, excess)
	}
	p.lagResiduals, _ = p.panel.within(lag)
	p.lagCoefs = r.Remove(p.lagResiduals)
	ridge := vertexRidge * p.n * linear.RoundingVariance
	p.vertex = simd.Dot(p.lagResiduals, p.residuals) / (simd.Dot(p.lagResiduals, p.lagResiduals) + ridge)
	simd.AddScaled(p.residuals, -p.vertex, p.lagResiduals)
}

// innerProducts returns those of some columns, with the case weights.
func (p *problem) innerProducts(t parallel.Team, columns [][]float64) dense.Mat {
	const tileRows = 2048 // a tile of a few dozen columns stays in cache
	if len(columns[len(columns)-1]) == 0 {
		return dense.New(len(columns), len(columns)) // the job was cancelled before all were made
	}
	k := len(columns)
	gram := dense.New(k, k)
	tiles := parallel.NewScratch(t, func() *[]float64 { return new(make([]float64, k*tileRows)) })
	t.Sum(gram.Data, len(p.y), tileRows, func(worker int, sums []float64, lo, hi int) {
		tile := dense.View(k, hi-lo, *tiles.Of(worker))
		for j, column := range columns {
			if p.rootWeights == nil {
				copy(tile.Row(j), column[lo:hi])
			} else {
				simd.Mul(tile.Row(j), column[lo:hi], p.rootWeights[lo:hi])
			}
		}
		dense.AddMulT(t.Solo(), dense.View(k, k, sums), 1, tile, tile)
	})
	return gram
}

// combine returns the sum of the three matrices of inner products, with the given weights.
func (s *squares) combine(zz, zd, dd float64) dense.Mat {
	g := dense.New(s.zz.Rows, s.zz.Rows)
	simd.AddScaled(g.Data, zz, s.zz.Data)
	simd.AddScaled(g.Data, zd, s.zd.Data)
	simd.AddScaled(g.Data, dd, s.dd.Data)
	return g
}

// gram, gramSlope and gramCurvature return G(λ) and its first two derivatives.
func (s *squares) gram(lambda float64) dense.Mat {
	return s.combine((1-lambda)*(1-lambda), lambda*(1-lambda), lambda*lambda)
}

func (s *squares) gramSlope(lambda float64) dense.Mat {
	return s.combine(-2*(1-lambda), 1-2*lambda, 2*lambda)
}

func (s *squares) gramCurvature() dense.Mat { return s.combine(2, -2, 2) }

// profile is least squares at one λ, for every ρ.
type profile struct {
	*problem
	factor dense.Cholesky // of X's block of G(λ)
	// eliminated is G(λ) with X eliminated. Its last rows have L⁻¹ times the products of l and e with X, and then the
	// inner products of their residuals. It is empty if X's block is singular.
	eliminated dense.Mat
}

func (p *problem) leastSquaresAt(lambda float64) profile {
	g := p.gram(lambda)
	factor, err := dense.Eliminate(parallel.Team{}, g, p.regression.X.Rows)
	if err != nil {
		return profile{problem: p, factor: p.regression.Gram}
	}
	return profile{problem: p, factor: factor, eliminated: g}
}

// at returns SSE, which is a parabola in ρ, and its derivative in ρ.
func (f profile) at(rho float64) (sum, slope float64) {
	if f.eliminated.Rows == 0 {
		return math.Inf(1), 0
	}
	e := f.eliminated.Rows - 1
	sum = f.eliminated.At(e, e)
	if f.HasRho {
		l := e - 1
		offset := rho - f.vertex
		sum += offset * (offset*f.eliminated.At(l, l) - 2*f.eliminated.At(e, l))
		slope = 2 * (offset*f.eliminated.At(l, l) - f.eliminated.At(e, l))
	}
	return max(0, sum) + f.n*linear.RoundingVariance, slope
}

// contrast returns c, with b at its least squares value for ρ.
func (f profile) contrast(rho float64) []float64 {
	k := f.factor.Rows
	c := make([]float64, k)
	if f.eliminated.Rows > 0 {
		copy(c, f.eliminated.Row(f.eliminated.Rows-1))
		if f.HasRho {
			simd.AddScaled(c, f.vertex-rho, f.eliminated.Row(k)[:k])
		}
		f.factor.Backward(c)
	}
	if f.HasRho {
		c = append(c, rho-f.vertex)
	}
	return append(c, -1)
}

// times returns Ac.
func times(a dense.Mat, c []float64) []float64 {
	product := make([]float64, a.Rows)
	for i := range product {
		product[i] = simd.Dot(a.Row(i), c)
	}
	return product
}

// errorSSE returns the SSE of a model with λ alone, and its derivative. Since b minimises that sum, the derivative is cᵀG′(λ)c.
func (p *problem) errorSSE(lambda float64) (sum, slope float64) {
	f := p.leastSquaresAt(lambda)
	sum, _ = f.at(0)
	c := f.contrast(0)
	return sum, simd.Dot(c, times(p.gramSlope(lambda), c))
}

// errorsAt returns ε for a contrast c, without the case weights.
func (p *problem) errorsAt(c []float64, lambda float64) []float64 {
	k := p.regression.X.Rows
	errors := slices.Clone(p.residuals)
	p.regression.AddFit(errors, -1, c[:k])
	if p.HasRho {
		simd.AddScaled(errors, -c[k], p.lagResiduals)
	}
	p.filter(errors, lambda)
	return errors
}

// expansion is ℓ at one point, with σ profiled out. Its parameters are the elements of c but the last, and then any λ.
type expansion struct {
	logLik      float64
	gradient    []float64
	information dense.Mat // the observed, which is minus the Hessian
}

// expand returns ℓ at ρ and λ, where b is at its best. It takes log|I - ρW| and log|I - λW|, with their derivatives.
// With S for SSE, the errors give
//
//	∂ℓ = -(n/2) S′/S,  -∂²ℓ = (n/2)(S″/S - S′S′ᵀ/S²)
func (p *problem) expand(rho, lambda float64, ofRho, ofLambda derivatives) expansion {
	f := p.leastSquaresAt(lambda)
	sum, rhoSlope := f.at(rho)
	c := f.contrast(rho)
	k := p.regression.X.Rows
	free := len(c) - 1
	size := k + p.Parameters()
	e := expansion{logLik: p.gaussianLogLik(sum), gradient: make([]float64, size), information: dense.New(size, size)}

	halfSlope := make([]float64, size)
	halfCurvature := e.information
	halfCurvature.Square(0, free).Copy(p.gram(lambda).Square(0, free))
	if p.HasRho {
		halfSlope[k] = rhoSlope / 2
	}
	if p.HasLambda {
		mixed := times(p.gramSlope(lambda), c)
		halfSlope[free] = simd.Dot(c, mixed) / 2
		copy(halfCurvature.Row(free), mixed[:free])
		halfCurvature.Set(free, free, simd.Dot(c, times(p.gramCurvature(), c))/2)
		halfCurvature.Mirror()
	}
	for i, slope := range halfSlope {
		e.gradient[i] = -p.n * slope / sum
		simd.AddScaled(halfCurvature.Row(i), -2*slope/sum, halfSlope)
	}
	simd.Scale(e.information.Data, p.n/sum)

	add := func(i int, jacobian derivatives) {
		e.logLik += jacobian.value
		e.gradient[i] += jacobian.first
		e.information.Add(i, i, -jacobian.second)
	}
	if p.HasRho {
		add(k, p.jacobian(rho, ofRho))
	}
	if p.HasLambda {
		add(free, p.jacobian(lambda, ofLambda))
	}
	return e
}
