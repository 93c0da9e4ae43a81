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
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/resf"
	"github.com/gomoran/moran/table"
)

func main() {
	ctx := context.Background()
	file, err := table.Open(ctx, "testdata/boston.csv")
	if err != nil {
		log.Fatal(err, ": run this from the repository's root")
	}
	census, err := file.Read(ctx, table.Columns{
		Y:      "log_value",
		X:      []string{"crim", "nox", "rooms", "lstat"},
		Coords: [2]string{"x", "y"},
		Groups: []string{"town"},
	})
	if err != nil {
		log.Fatal(err)
	}
	var surveyed []int
	for i := 2; i < census.Len(); i += 3 {
		surveyed = append(surveyed, i)
	}
	survey, err := census.Subset(surveyed)
	if err != nil {
		log.Fatal(err)
	}

	model, err := resf.Fit(ctx, survey, nil, &resf.Options{Calibrated: true})
	if err != nil {
		log.Fatal(err)
	}
	result, err := model.Predict(ctx, census, &predict.Options{Areas: census.Groups[0].Labels})
	if err != nil {
		log.Fatal(err)
	}
	report(result, means(survey), means(census))
}

// report prints the estimates of the first few towns, and scores the model's estimates and the survey's direct
// means against the true means.
func report(result *predict.Result, direct, truth map[string]float64) {
	const townsShown = 8
	var modelError, surveyError float64 // the square roots of the sums of squared errors
	fmt.Printf("%-22s %6s %6s %6s %7s %6s %6s\n", "Town", "Tracts", "Mean", "SE", "Spatial", "Town", "Census")
	for k, town := range result.Areas {
		if k < townsShown {
			fmt.Printf("%-22s %6d %6.3f %6.3f %7.3f %6.3f %6.3f\n",
				town.Name, town.N, town.Mean, town.SE, town.Spatial, town.Group, truth[town.Name])
		}
		if mean, reached := direct[town.Name]; reached {
			modelError = math.Hypot(modelError, town.Mean-truth[town.Name])
			surveyError = math.Hypot(surveyError, mean-truth[town.Name])
		}
	}
	rootN := math.Sqrt(float64(len(direct)))
	fmt.Printf("\nThe survey reached %d of the %d towns. RMSE in those: %.3f by the model, %.3f by the survey alone\n",
		len(direct), len(result.Areas), modelError/rootN, surveyError/rootN)
}

// means returns the unweighted mean of the response in each town.
func means(d *moran.Data) map[string]float64 {
	mean := map[string]float64{}
	count := map[string]float64{}
	for i, town := range d.Groups[0].Labels {
		count[town]++
		mean[town] += (d.Y[i] - mean[town]) / count[town]
	}
	return mean
}
