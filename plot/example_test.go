package plot_test

import (
	"bytes"
	"context"
	"fmt"
	"image/png"
	"log"

	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/plot"
	"github.com/gomoran/moran/svc"
)

// This maps a coefficient, and greys the places where it could be zero.
func ExamplePoints() {
	ctx := context.Background()
	data := fixture.Boston("rooms")
	model, err := svc.Fit(ctx, data, nil, nil)
	if err != nil {
		log.Fatal(err)
	}
	local, err := model.Local(ctx)
	if err != nil {
		log.Fatal(err)
	}
	figure, err := plot.Points(data.Coords, local[1].Estimate, &plot.MapOptions{P: local[1].P})
	if err != nil {
		log.Fatal(err)
	}
	var picture bytes.Buffer // or figure.Save("rooms.png")
	if err := figure.Write(&picture, plot.PNG); err != nil {
		log.Fatal(err)
	}
	size, err := png.DecodeConfig(&picture)
	fmt.Println(size.Width, size.Height, err)
	// Output: 1050 750 <nil>
}
