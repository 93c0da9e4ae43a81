// Command houseprices asks where age and size matter most to the price of a
// house, in 25,357 sales from Lucas County, Ohio.
//
// It fits spatially varying coefficients to four sales in five, prints the
// summary, and predicts the rest.
package main

import (
	"context"
	"encoding/csv"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/svc"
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
	train, test, err := load(path)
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
	_, err = fmt.Fprintf(out, "%v\nOn %d held-out sales: RMSE %.4f in log price, and %.1f %% inside their 95 %% intervals\nTook %.2f s\n",
		model, test.Len(), rmse, 100*inside, time.Since(start).Seconds())
	return err
}

// load reads the sales, and holds out every fifth.
func load(path string) (train, test *moran.Data, err error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, nil, fmt.Errorf("%w: run this from the repository's root, or set -data", err)
	}
	records, err := csv.NewReader(strings.NewReader(string(text))).ReadAll()
	if err != nil {
		return nil, nil, err
	}
	fitted, heldOut := map[string][]float64{}, map[string][]float64{}
	for row := 1; row < len(records); row++ {
		columns := fitted
		if row%5 == 0 {
			columns = heldOut
		}
		for j, name := range records[0] {
			v, err := strconv.ParseFloat(records[row][j], 64)
			if err != nil {
				return nil, nil, fmt.Errorf("%s, line %d: %w", path, row+1, err)
			}
			columns[name] = append(columns[name], v)
		}
	}
	return sales(fitted), sales(heldOut), nil
}

func sales(columns map[string][]float64) *moran.Data {
	d := &moran.Data{Y: columns["log_price"], Coords: moran.Coords{X: columns["x"], Y: columns["y"]}}
	for _, name := range []string{"age", "log_area", "log_lot", "rooms", "month"} {
		d.X = append(d.X, moran.Column{Name: name, Values: columns[name]})
	}
	return d
}
