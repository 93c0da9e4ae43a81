package table

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/twpayne/go-geom"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/weights"
)

// shape is a record's geometry, as its file has it.
type shape interface {
	// decode returns the geometry, with any heights but no measures. It may be nil or empty.
	decode() (geom.T, error)
}

// HasGeometry reports whether the file gives each row a place, and so needs no columns of coordinates.
func (f *File) HasGeometry() bool { return f.orEmpty().hasGeometry }

// geometryOf returns that of a record, or nil if it has none or an empty one.
func (f *File) geometryOf(r *record) (geom.T, error) {
	g, err := r.shape.decode()
	if err == nil && g != nil && !isFiniteGeometry(g) {
		err = errors.New("a coordinate is not a finite number")
	}
	if err != nil {
		return nil, malformed("the geometry of %s %d cannot be used: %v", f.format.recordNoun(), r.number, err)
	}
	if g == nil || g.Empty() {
		return nil, nil
	}
	return g, nil
}

func isFiniteGeometry(g geom.T) bool {
	if collection, ok := g.(*geom.GeometryCollection); ok {
		return !slices.ContainsFunc(collection.Geoms(), func(member geom.T) bool { return !isFiniteGeometry(member) })
	}
	flat := g.FlatCoords()
	for at := 0; at < len(flat); at += g.Stride() {
		if !isFinite(flat[at]) || !isFinite(flat[at+1]) {
			return false
		}
	}
	return true
}

// placeOf returns the point or the centre of a record's geometry, or NaNs if it has none.
func (f *File) placeOf(r *record, lonLat bool) (x, y float64, err error) {
	if centre, isPixel := r.shape.(*pixel); isPixel {
		return centre.x, centre.y, nil
	}
	g, err := f.geometryOf(r)
	if point, isPoint := g.(*geom.Point); isPoint {
		return point.X(), point.Y(), nil
	}
	x, y = piecesOf(g).centre(lonLat)
	if lonLat && x < -180 { // as a geometry across the date line can give
		x += 360
	}
	return x, y, err
}

// eachGeometry visits that of each record, which may be nil. The visitor may return [errStopScan].
func (f *File) eachGeometry(ctx context.Context, visit func(r *record, g geom.T) error) error {
	if !f.HasGeometry() {
		return f.checkOpens()
	}
	err := f.scan(ctx, f.withGeometry([]int{}), func(r *record) error {
		g, err := f.geometryOf(r)
		if err != nil {
			return err
		}
		return visit(r, g)
	})
	if errors.Is(err, errStopScan) {
		return nil
	}
	return err
}

// withGeometry adds to some columns any that holds the geometry.
func (f *File) withGeometry(columns []int) []int {
	if f.geometryColumn == nil {
		return columns
	}
	return append(columns, *f.geometryColumn)
}

// examineGeometry looks for a column of geometries, and compares the first few with the file's reference system. Some
// programs call any coordinates degrees, unless they are told otherwise.
func (f *File) examineGeometry(ctx context.Context) error {
	if err := f.findGeometryColumn(); err != nil || !f.hasGeometry || f.geometryColumn == nil && !f.system.isDegrees {
		return err
	}
	const most = 100
	seen := 0
	err := f.eachGeometry(ctx, func(r *record, g geom.T) error {
		if cell, isCell := r.shape.(*shapeCell); isCell && g != nil && !f.system.isKnown() {
			f.system = system{}.withCode(cell.code())
		}
		x, y := piecesOf(g).centre(false)
		if f.system.isDegrees && (math.Abs(x) > 360 || math.Abs(y) > 90) {
			f.system = system{}
			f.warnings = append(f.warnings, f.name+" says that its coordinates are degrees, but they are too large for that: they are taken as planar")
		}
		seen++
		if seen == most {
			return errStopScan
		}
		return nil
	})
	if errors.Is(err, moran.ErrFormat) {
		return nil // a bad geometry is refused only if it is used
	}
	return err
}

// Bounds returns the least x, the least y, the greatest x and the greatest y of the rows: of the coordinates that c names, or
// else of the whole of each geometry.
func (f *File) Bounds(ctx context.Context, c Columns) (box [4]float64, err error) {
	box = emptyBox()
	if g := f.orEmpty().grid; g != nil && c.Coords[0] == "" {
		for _, corner := range g.Corners() {
			widen(&box, corner)
		}
		return box, nil
	}
	if c.Coords[0] == "" {
		err = f.eachGeometry(ctx, func(_ *record, g geom.T) error {
			piecesOf(g).each(func(vertex [2]float64) { widen(&box, vertex) })
			return nil
		})
	} else {
		places := Columns{Coords: c.Coords, Decimal: c.Decimal, Missing: Drop}
		err = f.batches(ctx, places, nil, func(d *moran.Data) error {
			for i, x := range d.Coords.X {
				widen(&box, [2]float64{x, d.Coords.Y[i]})
			}
			return nil
		})
	}
	if err == nil && box == emptyBox() {
		err = job.Refuse(moran.ErrTooFew, "Coords", "%s has no coordinates: name their columns", f.name)
	}
	return box, err
}

func emptyBox() [4]float64 { return [4]float64{math.Inf(1), math.Inf(1), math.Inf(-1), math.Inf(-1)} }

func widen(box *[4]float64, p [2]float64) {
	*box = [4]float64{min(box[0], p[0]), min(box[1], p[1]), max(box[2], p[0]), max(box[3], p[1])}
}

// Polygons returns the polygon of each row, with the rings of all its parts, or nil if the file has no polygons. A row
// without a geometry has a nil polygon.
func (f *File) Polygons(ctx context.Context) (areas []weights.Polygon, err error) {
	if rows, _ := f.Raster(); rows > 0 {
		return nil, nil
	}
	var firstOther, firstArea int // the numbers of the first such records, or 0
	err = f.eachGeometry(ctx, func(r *record, g geom.T) error {
		var area weights.Polygon
		for _, part := range piecesOf(g).polygons {
			area = append(area, slices.DeleteFunc(part, func(ring [][2]float64) bool { return len(ring) == 0 })...)
		}
		areas = append(areas, area)
		if area != nil {
			firstArea = cmp.Or(firstArea, r.number)
		} else if g != nil {
			firstOther = cmp.Or(firstOther, r.number)
		}
		if firstOther > 0 && firstArea > 0 {
			return job.Refuse(moran.ErrMismatch, "geometry",
				"%s %d is an area, but %[1]s %[3]d is a point or a line: keep one kind", f.format.recordNoun(), firstArea, firstOther)
		}
		return nil
	})
	if err != nil || firstArea == 0 {
		return nil, err
	}
	return areas, nil
}
