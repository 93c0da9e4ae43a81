package modelfile

import (
	"math"
	"slices"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/autoreg"
	"github.com/gomoran/moran/internal/graph"
	"github.com/gomoran/moran/internal/linalg/csr"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/modelfile/v1"
	"github.com/gomoran/moran/internal/modelfile/v2"
	"github.com/gomoran/moran/internal/modelfile/wire"
)

// This file converts what the models on a graph share. Packages sar and lowrank each convert the rest of their own.

// AutoregressionRecord returns the record of a fit.
func AutoregressionRecord(f *autoreg.Fit) v2.Autoregression {
	r := v2.Autoregression{
		HasRho:     f.HasRho,
		HasLambda:  f.HasLambda,
		HasLags:    f.HasLags,
		Covariates: ColumnRecords(f.Covariates),
		Coefs:      convertAll(f.Coefs, coefRecord),
		Rho:        coefRecord(f.Rho),
		Lambda:     coefRecord(f.Lambda),
		Level:      f.Level,
		Summary:    summaryRecord(f.Stats, f.Convergence, f.Warnings),
		Sites:      sitesRecord(f.Sites),
		Y:          f.Y,
		Residuals:  f.Residuals,
	}
	for _, e := range f.Effects {
		r.Effects = append(r.Effects, v2.Effect{v2.Interval(e.Direct), v2.Interval(e.Indirect), v2.Interval(e.Total)})
	}
	return r
}

// AutoregressionOf returns the fit in a record, which must have a row for each site in so many periods. Call it within [wire.Catch].
func AutoregressionOf(r v2.Autoregression, periods int) autoreg.Fit {
	f := autoreg.Fit{
		Form:       autoreg.Form{HasRho: r.HasRho, HasLambda: r.HasLambda, HasLags: r.HasLags},
		Covariates: ColumnsOf(r.Covariates),
		Coefs:      convertAll(r.Coefs, coefOf),
		Rho:        coefOf(r.Rho),
		Lambda:     coefOf(r.Lambda),
		Level:      r.Level,
		Warnings:   r.Summary.Warnings,
		Sites:      sitesOf(r.Sites),
		Y:          r.Y,
		Residuals:  sized(r.Residuals, len(r.Y)),
	}
	f.Stats, f.Convergence = summaryOf(r.Summary)
	wire.Require(float64(len(f.Y)) == float64(periods)*float64(f.Sites.Graph.Len()) && len(f.Coefs) > len(f.Covariates), wrongSize)
	wire.Require((f.HasRho || f.Rho.Estimate == 0) && (f.HasLambda || f.Lambda.Estimate == 0), "the form does not match its parameters")
	for k, e := range sized(r.Effects, len(f.Covariates)) {
		f.Effects = append(f.Effects,
			moran.Effect{Name: f.Covariates[k].Name, Direct: moran.Interval(e[0]), Indirect: moran.Interval(e[1]), Total: moran.Interval(e[2])})
	}
	return f
}

// ColumnRecords returns the records of some columns.
func ColumnRecords(columns linear.Columns) []v1.Column { return convertAll(columns, columnRecord) }

// ColumnsOf undoes [ColumnRecords].
func ColumnsOf(records []v1.Column) linear.Columns { return convertAll(records, columnOf) }

// Sized returns a list that must have n items.
func Sized(values []float64, n int) []float64 { return sized(values, n) }

func sitesRecord(s *autoreg.Sites) v2.Sites {
	g := s.Graph
	r := v2.Sites{
		Graph:    graphRecord(g.Matrix, g.IDs, s.Coords),
		LonLat:   s.Coords.LonLat,
		CRS:      s.Coords.CRS,
		Nearest:  g.Rule.Nearest,
		Radius:   g.Rule.Radius,
		Delaunay: g.Rule.Delaunay,
	}
	if whole := g.Whole; whole != nil {
		r.Whole = new(graphRecord(whole.Matrix, whole.IDs, whole.Coords))
		r.Kept = convertAll(whole.Kept, func(site int32) int { return int(site) })
	}
	return r
}

func sitesOf(r v2.Sites) *autoreg.Sites {
	s := new(autoreg.Sites)
	s.Graph.Matrix, s.Graph.IDs, s.Coords = graphOf(r.Graph)
	s.Graph.Rule = graph.Rule{Nearest: r.Nearest, Radius: r.Radius, Delaunay: r.Delaunay}
	s.Coords.LonLat = r.LonLat
	s.Coords.CRS = r.CRS
	wire.Require(r.Radius >= 0 && (&moran.Data{Coords: s.Coords}).Validate() == nil || len(s.Coords.X) == 0, "the sites are malformed")
	if r.Whole != nil {
		whole := new(graph.Whole)
		whole.Matrix, whole.IDs, whole.Coords = graphOf(*r.Whole)
		for _, site := range sized(r.Kept, s.Graph.Len()) {
			wire.Require(site < whole.Len(), "a site is out of range")
			whole.Kept = append(whole.Kept, int32(site))
		}
		s.Graph.Whole = whole
	}
	return s
}

func graphRecord(w *csr.Matrix, ids []string, c moran.Coords) v2.Graph {
	r := v2.Graph{Neighbors: convertAll(w.Index, func(site int32) int { return int(site) }), Weights: w.Value, IDs: ids}
	for i := range w.Len() {
		r.Degrees = append(r.Degrees, w.Start[i+1]-w.Start[i])
	}
	for i, x := range c.X {
		if sum := x + c.Y[i]; !math.IsNaN(sum) && !math.IsInf(sum, 0) {
			r.Places = append(r.Places, [2]float64{x, c.Y[i]})
			r.Placed = append(r.Placed, i)
		}
	}
	if len(r.Placed) == w.Len() {
		r.Placed = nil
	}
	return r
}

func graphOf(r v2.Graph) (w *csr.Matrix, ids []string, c moran.Coords) {
	const malformed = "the graph is malformed"
	n := len(r.Degrees)
	wire.Require(n <= math.MaxInt32 && len(r.Neighbors) > 0 && slices.Min(sized(r.Weights, len(r.Neighbors))) > 0, malformed)
	w = csr.New(n, len(r.Neighbors))
	for _, degree := range r.Degrees {
		first := len(w.Index)
		wire.Require(degree <= len(r.Neighbors)-first, malformed)
		for k, site := range r.Neighbors[first:][:degree] {
			wire.Require(site < n && (k == 0 || site > r.Neighbors[first+k-1]), malformed)
			w.Append(int32(site), r.Weights[first+k])
		}
		w.EndRow()
	}
	wire.Require(len(w.Index) == len(r.Neighbors) && (r.IDs == nil || len(r.IDs) == n), malformed)
	if r.Places == nil {
		return w, r.IDs, c
	}
	wire.Require(len(r.Places) == len(r.Placed) || len(r.Places) == n && r.Placed == nil, wrongSize)
	c.X = slices.Repeat([]float64{math.NaN()}, n)
	c.Y = slices.Clone(c.X)
	for k, place := range r.Places {
		site := k
		if r.Placed != nil {
			site = r.Placed[k]
		}
		wire.Require(site < n, malformed)
		c.X[site] = place[0]
		c.Y[site] = place[1]
	}
	return w, r.IDs, c
}
