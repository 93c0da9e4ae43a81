package plot

import (
	"fmt"
	"image/color"

	gonum "gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/job"
	"github.com/gomoran/moran/weights"
)

// clusterColours has the usual reds for high values and blues for low ones, pale for a site that differs from its neighbours.
var clusterColours = [...]color.RGBA{
	weights.NotSignificant: maskedColour,
	weights.HighHigh:       rgb(0xb2182b),
	weights.LowLow:         rgb(0x2166ac),
	weights.LowHigh:        rgb(0x92c5de),
	weights.HighLow:        rgb(0xf4a582),
}

// Clusters maps the clusters that [weights.Local] found, with a legend that counts them. It draws polygons if there are any, and
// otherwise points at the coordinates. In either case Coords.LonLat says whether they are degrees.
func Clusters(c moran.Coords, polygons []weights.Polygon, clusters []weights.Cluster, o *Options) (*Figure, error) {
	const legendRoom = 135 // for the longest name, with a count of millions
	s := dotsAt(c, c.LonLat)
	if len(polygons) > 0 {
		s = areasOf(polygons, c.LonLat)
	}
	if err := s.check(); err != nil {
		return nil, err
	}
	if len(clusters) != s.count {
		return nil, job.Refuse(moran.ErrLength, "clusters", "there are %d clusters for %d places: give one for each", len(clusters), s.count)
	}
	colours := make([]color.RGBA, len(clusters))
	var counts [len(clusterColours)]int
	for i, cluster := range clusters {
		if cluster < 0 || int(cluster) >= len(counts) {
			return nil, job.Refuse(moran.ErrRange, "clusters", "place %d has the cluster %d: it must lie in [0, 4]", i+1, cluster)
		}
		colours[i] = clusterColours[cluster]
		counts[cluster]++
	}
	return newFigure(job.Options(o), "Clusters", "", "", func(p *gonum.Plot, canvas draw.Canvas) {
		drawLegend(s.draw(p, canvas, colours, legendRoom), counts[:])
	})
}

// drawLegend lists the clusters, each with its colour and its count.
func drawLegend(c draw.Canvas, counts []int) {
	const swatch, line = 9, 15 // in points
	style := newPlot().Y.Tick.Label
	style.XAlign = draw.XLeft
	top := c.Max.Y
	for _, cluster := range []weights.Cluster{weights.HighHigh, weights.LowLow, weights.LowHigh, weights.HighLow, weights.NotSignificant} {
		c.SetColor(clusterColours[cluster])
		c.Fill(vg.Rectangle{Min: vg.Point{X: c.Min.X, Y: top - swatch}, Max: vg.Point{X: c.Min.X + swatch, Y: top}}.Path())
		c.FillText(style, vg.Point{X: c.Min.X + line, Y: top - swatch/2}, fmt.Sprintf("%v (%d)", cluster, counts[cluster]))
		top -= line
	}
}
