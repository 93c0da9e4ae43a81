package spatial

import (
	"math"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/crs"
	"github.com/gomoran/moran/internal/geom"
	"github.com/gomoran/moran/internal/sys/job"
)

// farShare is the share of the extent's diagonal by which a point must lie outside it to be far. Rows
// held out at random, and a grid with a margin, stay well within it. Swapped axes and other units do not.
const farShare = 0.25

// FarMessage says what the rows have that [Locations.Far] counts.
const FarMessage = "coordinates far outside the fitted data, where predictions and their errors mean little: " +
	"check the order of the two coordinates, their unit and their reference system"

// Margin returns how far outside the extent a point may lie before it counts as far.
func (b *Basis) Margin() float64 {
	return farShare * math.Sqrt(b.Extent.Min.SquaredDistance(&b.Extent.Max))
}

// Far counts the rows that lie far outside the basis's extent, and finds the first.
func (r Locations) Far() (count, first int) {
	if r.Graph != nil {
		return 0, 0
	}
	limit := r.Margin() * r.Margin()
	bounds := r.points.Bounds()
	if near := r.Extent.Grow(r.Margin() / 2); near.Join(bounds) == near {
		return 0, 0 // half the margin along each of three axes is less than the whole
	}
	for row := range r.Len() {
		at := row
		if r.index != nil {
			at = int(r.index[row])
		}
		p := r.points.At(at)
		if r.Extent.SquaredDistance(&p) <= limit {
			continue
		}
		if count == 0 {
			first = row
		}
		count++
	}
	return count, first
}

// degrees is the box that holds every longitude and latitude.
var degrees = geom.Box{Min: geom.Point{-360, -90}, Max: geom.Point{360, 90}}

// CheckSystem refuses coordinates in another reference system than the basis's. Those that name none
// pass, unless they are plainly degrees, which is what GeoJSON without a system means.
func (b *Basis) CheckSystem(c moran.Coords) error {
	if b.CRS == "" || len(c.X) == 0 || len(c.X) != len(c.Y) {
		return nil
	}
	if crs.Differ(c.CRS, b.CRS) {
		return job.Refuse(moran.ErrMismatch, "Coords.CRS",
			"the coordinates are in the reference system %s, but the fit's were in %s: reproject them to %[2]s", crs.Short(c.CRS), b.CRS)
	}
	near := b.Extent.Grow(b.Margin())
	projected := !b.Sites.LonLat && !near.Meets(&degrees)
	wereCompared := crs.IsComparable(c.CRS) && crs.IsComparable(b.CRS)
	if !wereCompared && projected && degrees.Join(geom.Points{c.X, c.Y}.Bounds()) == degrees {
		return job.Refuse(moran.ErrMismatch, "Coords.CRS",
			"the coordinates look like degrees, but the fit's were in the reference system %s: reproject them to %[1]s", crs.Label(b.CRS))
	}
	return nil
}

// asFitted returns coordinates as planar, if a file's reference system calls them degrees and the basis took such degrees for planar.
func (b *Basis) asFitted(c moran.Coords) moran.Coords {
	if c.CRS != "" && !b.Sites.LonLat && degrees.Join(b.Extent) == degrees {
		c.LonLat = false
	}
	return c
}

// Adopt returns new coordinates as the basis takes them, and refuses those of another system or kind.
func (b *Basis) Adopt(c moran.Coords) (moran.Coords, error) {
	if err := b.CheckSystem(c); err != nil {
		return c, err
	}
	c = b.asFitted(c)
	if len(c.X) > 0 && c.LonLat != b.Sites.LonLat {
		return c, job.Refuse(moran.ErrMismatch, "Coords.LonLat",
			"Coords.LonLat is %t but the basis was built with %t: give coordinates of the same kind", c.LonLat, b.Sites.LonLat)
	}
	return c, nil
}
