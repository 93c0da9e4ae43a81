package fit_test

import (
	"context"
	"fmt"
	"math"
	"testing"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/esf"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/meigen"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/svc"
)

// fitFunc fits one of the models, with the options that they share.
type fitFunc func(context.Context, *moran.Data, *meigen.Basis, resf.Options) (fixture.Model, error)

// eachMixed runs a test on the models whose only terms are surfaces.
func eachMixed(t *testing.T, test func(*testing.T, fitFunc)) {
	t.Run("resf", func(t *testing.T) {
		test(t, func(ctx context.Context, d *moran.Data, b *meigen.Basis, o resf.Options) (fixture.Model, error) {
			return resf.Fit(ctx, d, b, &o)
		})
	})
	for _, keepAll := range []bool{false, true} {
		t.Run(fmt.Sprint("svc keeping all ", keepAll), func(t *testing.T) {
			test(t, func(ctx context.Context, d *moran.Data, b *meigen.Basis, o resf.Options) (fixture.Model, error) {
				return svc.Fit(ctx, d, b, &svc.Options{KeepAll: keepAll, Method: o.Method, MaxIterations: o.MaxIterations, Control: o.Control})
			})
		})
	}
}

// eachModel runs it on all that predict.
func eachModel(t *testing.T, test func(*testing.T, fitFunc)) {
	eachMixed(t, test)
	t.Run("curves and groups, calibrated", func(t *testing.T) {
		test(t, func(ctx context.Context, d *moran.Data, b *meigen.Basis, o resf.Options) (fixture.Model, error) {
			o.NVC.KeepAll, o.Calibrated = true, true
			levels := 2
			if d != nil {
				levels += min(250, len(d.Y)/4)
			}
			m, err := resf.Fit(ctx, grouped(d, levels), b, &o)
			return withGroups{m, levels}, err
		})
	})
	for _, criterion := range []esf.Criterion{esf.AdjR2, esf.LassoBIC} {
		t.Run(fmt.Sprint("esf by ", criterion), func(t *testing.T) {
			test(t, func(ctx context.Context, d *moran.Data, b *meigen.Basis, o resf.Options) (fixture.Model, error) {
				m, err := esf.Fit(ctx, d, b, &esf.Options{Criterion: criterion, Control: o.Control})
				return direct{m}, err
			})
		})
	}
}

// direct is a model that needs no search.
type direct struct{ *esf.Model }

func (direct) Convergence() moran.Convergence { return moran.Convergence{Converged: true} }

// grouped adds a factor that depends on neither the order of the rows nor units.
func grouped(d *moran.Data, levels int) *moran.Data {
	if d == nil || len(d.Coords.X) == 0 {
		return d
	}
	out := *d
	out.Groups = []moran.Factor{{Name: "bearing"}}
	for i, x := range d.Coords.X {
		out.Groups[0].Labels = append(out.Groups[0].Labels, fmt.Sprint(int(1e6*math.Atan2(d.Coords.Y[i], x)+4e6)%levels))
	}
	return &out
}

type withGroups struct {
	*resf.Model
	levels int
}

func (m withGroups) Predict(ctx context.Context, d *moran.Data, o *predict.Options) (*predict.Result, error) {
	return m.Model.Predict(ctx, grouped(d, m.levels), o)
}

// bases makes an exact basis, and one whose map is applied to the inner products.
func bases(t *testing.T, c moran.Coords) []*meigen.Basis {
	o := &meigen.Options{Rank: 30}
	return []*meigen.Basis{fixture.Must(meigen.Exact(t.Context(), c, o)), fixture.Must(meigen.Nystrom(t.Context(), c, o))}
}

var everything = &predict.Options{SE: true, Coefs: true, Quantiles: []float64{0.1}}
