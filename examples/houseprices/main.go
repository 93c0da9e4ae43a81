// Command houseprices asks where age and size matter most to the price of a
// house, in 25,357 sales from Lucas County, Ohio.
//
// It fits spatially varying coefficients to four sales in five, prints the
// summary, and predicts the rest.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"time"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/svc"
	"github.com/gomoran/moran/table"
)

func main() {
	path := flag.String("data", "testdata/house.csv", "the sales, as in the repository's testdata")
	flag.Parse()
	log.SetFlags(0)
	if err := run(context.Background(), os.Stdout, *path); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, out io.Writer, path string) error {
	train, test, err := load(ctx, path)
	if err != nil {
		return err
	}
	start := time.Now()

	// The data decide whether the coefficients of age and log_area vary.
	model, err := svc.Fit(ctx, train, nil, &svc.Options{Constant: []string{"log_lot", "rooms", "month"}})
	if err != nil {
		return err
	}
	result, err := model.Predict(ctx, test, &predict.Options{SE: true})
	if err != nil {
		return err
	}
	rmse, err := result.RMSE(test.Y)
	if err != nil {
		return err
	}
	inside, err := result.Coverage(test.Y, 0.95)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(out,
		"%v\nOn %d held-out sales: RMSE %.4f in log price, and %.1f %% inside their 95 %% intervals\nTook %.2f s\n",
		model, test.Len(), rmse, 100*inside, time.Since(start).Seconds())
	return err
}

// load reads the sales, and holds out every fifth.
func load(ctx context.Context, path string) (train, test *moran.Data, err error) {
	file, err := table.Open(ctx, path)
	if err != nil {
		return nil, nil, fmt.Errorf("%w: run this from the repository's root, or set -data", err)
	}
	sales, err := file.Read(ctx, table.Columns{
		Y:      "log_price",
		X:      []string{"age", "log_area", "log_lot", "rooms", "month"},
		Coords: [2]string{"x", "y"},
	})
	if err != nil {
		return nil, nil, err
	}
	var fitted, heldOut []int
	for i := range sales.Len() {
		if i%5 == 4 {
			heldOut = append(heldOut, i)
		} else {
			fitted = append(fitted, i)
		}
	}
	train, err = sales.Subset(fitted)
	if err != nil {
		return nil, nil, err
	}
	test, err = sales.Subset(heldOut)
	return train, test, err
}
