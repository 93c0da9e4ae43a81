// Command smallarea estimates the mean house value of each town around Boston from
// a survey of one tract in three, and the covariates of all. It scores these
// estimates, and the survey's own means, against the census.
package main

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/fixture"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
)

func main() {
	ctx, tracts := context.Background(), fixture.Read("boston.csv")
	census := tracts.Data("log_value", "crim", "nox", "rooms", "lstat")
	census.Groups = tracts.Factors("town")
	_, survey := fixture.Split(census, 3)

	model, err := resf.Fit(ctx, survey, nil, &resf.Options{Calibrated: true})
	if err != nil {
		log.Fatal(err)
	}
	result, err := model.Predict(ctx, census, &predict.Options{Areas: tracts["town"]})
	if err != nil {
		log.Fatal(err)
	}

	truth, direct := means(census), means(survey)
	var byModel, bySurvey float64
	fmt.Printf("%-22s %6s %6s %6s %7s %6s %6s\n", "Town", "Tracts", "Mean", "SE", "Spatial", "Town", "Census")
	for k, town := range result.Areas {
		if k < 8 {
			fmt.Printf("%-22s %6d %6.3f %6.3f %7.3f %6.3f %6.3f\n", town.Name, town.N, town.Mean, town.SE, town.Spatial, town.Group, truth[town.Name])
		}
		if mean, surveyed := direct[town.Name]; surveyed {
			byModel, bySurvey = math.Hypot(byModel, town.Mean-truth[town.Name]), math.Hypot(bySurvey, mean-truth[town.Name])
		}
	}
	root := math.Sqrt(float64(len(direct)))
	fmt.Printf("\nThe survey reached %d of the %d towns. RMSE in those: %.3f by the model, %.3f by the survey alone\n",
		len(direct), len(result.Areas), byModel/root, bySurvey/root)
}

// means returns the plain mean of each town.
func means(d *moran.Data) map[string]float64 {
	mean, count := map[string]float64{}, map[string]float64{}
	for i, town := range d.Groups[0].Labels {
		count[town]++
		mean[town] += (d.Y[i] - mean[town]) / count[town]
	}
	return mean
}
