package fit_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/internal/sys/parallel"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/svc"
)

// fineWorld is a model to draw from, on the unit square:
//
//	y = 1 + surface + field + (2 + surface) x1 - x2 - x3 + noise
//
// The surfaces come from the basis. Most of the variance of x2 and x3 is fine detail too, which is what makes the
// tests of a model without a short-range part too bold.
type fineWorld struct {
	name string
	// correlation is that of the field at an offset, whose unit is three spacings of the rows. It is nil for none.
	correlation func(east, north float64) float64
	// inSlope is the SD of a second such field, in the slope of x1, over that of the first.
	inSlope float64
}

const surfaceSD, fieldSD, noiseSD = 0.5, 1.0, 0.5

func exponential(east, north float64) float64 { return math.Exp(-math.Hypot(east, north)) }

var fineWorlds = []fineWorld{
	{name: "rough", correlation: exponential},
	{name: "smooth", correlation: func(east, north float64) float64 { // Matérn's, with ν = 5/2
		d := math.Sqrt(5) * math.Hypot(east, north)
		return (1 + d + d*d/3) * math.Exp(-d)
	}},
	{name: "anisotropic", correlation: func(east, north float64) float64 { return exponential((east+north)/3, east-north) }},
	{name: "absent"},
}

// inASlope needs the rows of the study. On fewer, selection often leaves its second field out.
var inASlope = fineWorld{name: "in a slope", correlation: exponential, inSlope: 0.5}

// fineLayout is what some draws share. Its first rows are fitted.
type fineLayout struct {
	all     *moran.Data // with no response
	fitted  int
	inSlope float64
	areas   []string // of the new rows
	basis   *meigen.Basis
	surface *mat.Dense    // times standard normal values, it gives one
	field   *mat.TriDense // likewise, or nil
	gls     *mat.Dense    // times y, it gives the best estimates of the fixed coefficients
}

func times(a mat.Matrix, x []float64) []float64 {
	var product mat.VecDense
	product.MulVec(a, mat.NewVecDense(len(x), x))
	return product.RawVector().Data
}

func (w fineWorld) layout(seed uint64, fitted, rank int) fineLayout {
	const newRows, areasASide = 320, 4
	rng := rand.New(rand.NewPCG(seed, 11))
	n := fitted + newRows
	unit := 3 / math.Sqrt(float64(fitted))
	l := fineLayout{all: &moran.Data{}, fitted: fitted, inSlope: w.inSlope}
	c := &l.all.Coords
	for i := range n {
		c.X = append(c.X, rng.Float64())
		c.Y = append(c.Y, rng.Float64())
		if i >= fitted {
			l.areas = append(l.areas, fmt.Sprint(int(areasASide*c.X[i]), int(areasASide*c.Y[i])))
		}
	}
	l.all.X = []moran.Column{{Name: "x1", Values: fixture.Normal(rng, n)}}
	for _, name := range []string{"x2", "x3"} {
		x := fixture.Field(*c, 1.5, unit/2, rng.Uint64())
		floats.AddScaled(x, 0.3, fixture.Normal(rng, n))
		l.all.X = append(l.all.X, moran.Column{Name: name, Values: x})
	}
	l.basis = fixture.Must(meigen.Nystrom(context.Background(), moran.Coords{X: c.X[:fitted], Y: c.Y[:fitted]}, &meigen.Options{Rank: rank}))
	l.surface = fixture.Must(l.basis.At(*c))
	values := l.basis.Values()
	l.surface.Apply(func(_, j int, v float64) float64 { return v * math.Sqrt(values[j]) }, l.surface)
	l.surface.Scale(surfaceSD*math.Sqrt(float64(n))/mat.Norm(l.surface, 2), l.surface)

	field := mat.NewSymDense(n, nil)
	var chol mat.Cholesky
	if w.correlation != nil {
		const jitter = 1e-8 // for the smooth field
		for i := range n {
			for j := range i {
				field.SetSym(i, j, fieldSD*fieldSD*w.correlation((c.X[i]-c.X[j])/unit, (c.Y[i]-c.Y[j])/unit))
			}
			field.SetSym(i, i, fieldSD*fieldSD+jitter)
		}
		chol.Factorize(field)
		l.field = new(mat.TriDense)
		chol.LTo(l.field)
	}

	whole := mat.NewSymDense(fitted, nil)
	whole.SymOuterK(1, l.surface.Slice(0, fitted, 0, len(values)))
	x := mat.NewDense(fitted, 1+len(l.all.X), nil)
	x1 := l.all.X[0].Values
	for i := range fitted {
		for j := range i + 1 {
			whole.SetSym(i, j, whole.At(i, j)*(1+x1[i]*x1[j])+field.At(i, j)*(1+w.inSlope*w.inSlope*x1[i]*x1[j]))
		}
		whole.SetSym(i, i, whole.At(i, i)+noiseSD*noiseSD)
		x.SetRow(i, []float64{1, x1[i], l.all.X[1].Values[i], l.all.X[2].Values[i]})
	}
	chol.Factorize(whole)
	var weighted, information mat.Dense
	fixture.Must(0, chol.SolveTo(&weighted, x))
	information.Mul(x.T(), &weighted)
	l.gls = new(mat.Dense)
	fixture.Must(0, l.gls.Solve(&information, weighted.T()))
	return l
}

// These index what a draw measures.
const (
	ofSlopes = iota
	ofIntercept
	ofMeans
	ofLocals
	ofAreas
	ofObservations
	measures
)

var measureNames = [measures]string{"slopes", "the intercept", "means", "local coefficients", "area means", "new observations"}

// fineOutcome is what some draws measure.
type fineOutcome struct {
	// z holds errors over their standard errors, scaled so that the interval ends at ±1.96 as a normal one does.
	z [measures][]float64
	// own and best are the errors of the constant slopes: the model's, and those with the true covariance.
	own, best []float64
	varying   int // constant slopes that were called so
}

const normalLimit = 1.959964

func (l fineLayout) draw(rng *rand.Rand) (o fineOutcome) {
	n, rank := l.surface.Dims()
	fixed := []float64{1, 2, -1, -1}
	betas := [][]float64{times(l.surface, fixture.Normal(rng, rank)), times(l.surface, fixture.Normal(rng, rank))}
	if l.field != nil {
		floats.Add(betas[0], times(l.field, fixture.Normal(rng, n)))
		floats.AddScaled(betas[1], l.inSlope, times(l.field, fixture.Normal(rng, n)))
	}
	floats.AddConst(fixed[0], betas[0])
	floats.AddConst(fixed[1], betas[1])
	all := *l.all
	means := make([]float64, n)
	rows := make([]int, n)
	for i := range n {
		rows[i] = i
		means[i] = betas[0][i] + betas[1][i]*all.X[0].Values[i] + fixed[2]*all.X[1].Values[i] + fixed[3]*all.X[2].Values[i]
	}
	all.Y = floats.AddScaledTo(make([]float64, n), means, noiseSD, fixture.Normal(rng, n))
	train := fixture.Must(all.Subset(rows[:l.fitted]))
	test := fixture.Must(all.Subset(rows[l.fitted:]))

	ctx := context.Background()
	alone := moran.Control{Workers: 1}
	m := fixture.Must(svc.Fit(ctx, train, l.basis, &svc.Options{Fine: true, Calibrated: true, Control: alone}))
	r := fixture.Must(m.Predict(ctx, test, &predict.Options{SE: true, Coefs: true, Areas: l.areas, Control: alone}))
	limit := distuv.StudentsT{Sigma: 1, Nu: r.DF}.Quantile(0.975)
	add := func(measure int, estimate, se, truth float64) {
		o.z[measure] = append(o.z[measure], (estimate-truth)/se*normalLimit/limit)
	}
	best := times(l.gls, train.Y)
	for k, c := range m.Coefs() {
		if k == 0 {
			add(ofIntercept, c.Estimate, c.SE, fixed[k])
			continue
		}
		add(ofSlopes, c.Estimate, c.SE, fixed[k])
		if k > 1 {
			o.own = append(o.own, c.Estimate-fixed[k])
			o.best = append(o.best, best[k]-fixed[k])
		}
		if k > 1 && slices.Contains(m.Varying(), c.Name) {
			o.varying++
		}
	}
	inArea := map[string][]float64{}
	for i, y := range test.Y {
		add(ofObservations, r.Mean[i], r.SE[i], y)
		add(ofMeans, r.Mean[i], r.MeanSE[i], means[l.fitted+i])
		for k, beta := range betas {
			add(ofLocals, r.Coefs[k].Estimate[i], r.Coefs[k].SE[i], beta[l.fitted+i])
		}
		inArea[l.areas[i]] = append(inArea[l.areas[i]], means[l.fitted+i])
	}
	for _, a := range r.Areas {
		add(ofAreas, a.Mean, a.SE, stat.Mean(inArea[a.Name], nil))
	}
	return o
}

func (o *fineOutcome) add(other fineOutcome) {
	for k, z := range other.z {
		o.z[k] = append(o.z[k], z...)
	}
	o.own = append(o.own, other.own...)
	o.best = append(o.best, other.best...)
	o.varying += other.varying
}

// outcome pools some draws, fifty to a layout. The layouts take some ranks in turn.
func (w fineWorld) outcome(draws, fitted int, ranks ...int) (all fineOutcome) {
	const perLayout = 50
	for first := 0; first < draws; first += perLayout {
		l := w.layout(uint64(first+len(w.name)), fitted, ranks[first/perLayout%len(ranks)])
		each := make([]fineOutcome, min(perLayout, draws-first))
		parallel.New(context.Background(), 0).Each(len(each), func(_, i int) {
			each[i] = l.draw(rand.New(rand.NewPCG(uint64(first+i), uint64(len(w.name)))))
		})
		for _, o := range each {
			all.add(o)
		}
	}
	return all
}

func (o *fineOutcome) coverage(measure int) float64 {
	inside := floats.Count(func(z float64) bool { return math.Abs(z) <= normalLimit }, o.z[measure])
	return 100 * float64(inside) / float64(len(o.z[measure]))
}

func (o *fineOutcome) relativeError() float64 { return floats.Norm(o.own, 2) / floats.Norm(o.best, 2) }
func (o *fineOutcome) calledVarying() float64 { return 100 * float64(o.varying) / float64(len(o.own)) }

// Few draws tell the size of z far better than they tell a coverage. Each band is three standard errors for
// independent values, and no less than what coverages of 93 and 97 % mean.
func TestFineIntervalsAreOfTheRightSize(t *testing.T) {
	var pooled fineOutcome
	for _, w := range fineWorlds {
		o := w.outcome(fixture.Repeats(120), 500, 15)
		if w.correlation != nil {
			pooled.add(o)
		}
		fixture.Near(t, w.name+": coverage of new observations", o.coverage(ofObservations), 95, 2)
		if o.calledVarying() > 10 {
			t.Errorf("%s: %.0f %% of the constant slopes are called varying", w.name, o.calledVarying())
		}
	}
	for measure, z := range pooled.z {
		count := float64(len(z))
		size := floats.Norm(z, 2) / math.Sqrt(count)
		t.Logf("%s: z has the size %.3f", measureNames[measure], size)
		if measure == ofIntercept { // whose interval errs on the wide side
			size = max(1, size)
		}
		fixture.Near(t, "the size of z for "+measureNames[measure], size, 1, max(0.09, 3/math.Sqrt(2*count)))
	}
	if pooled.relativeError() > 1.1 {
		t.Errorf("the slopes' error is %.2f times the least possible", pooled.relativeError())
	}
}

func TestFineIntervalsCover(t *testing.T) {
	if !*study {
		t.Skip("it takes a quarter of an hour: pass -study")
	}
	for _, w := range append(slices.Clone(fineWorlds), inASlope) {
		o := w.outcome(500, 1000, 30, 80)
		row := "| " + w.name
		for measure, name := range measureNames {
			row += fmt.Sprintf(" | %.1f", o.coverage(measure))
			if own := o.coverage(measure); own < 93 || own > 97 && measure != ofIntercept {
				t.Errorf("%s: coverage of %s is %.1f %%", w.name, name, own)
			}
		}
		t.Logf("%s | %.1f | %.3f |", row, o.calledVarying(), o.relativeError())
		if o.calledVarying() > 5 || o.relativeError() > 1.1 {
			t.Errorf("%s: too many slopes are called varying, or their error is too large", w.name)
		}
	}
}
