package cli

import (
	"regexp"
	"slices"
	"strings"
)

// The library's messages speak to a Go program. This file puts them in the command's words.

// Rewording pairs a phrase of the library's with the command's phrase for it. Where several match at one place
// in a message, the first in the list wins.
type Rewording [2]string

// optionFlags pairs each option that a flag sets with that flag. A name comes before any shorter name that starts it.
var optionFlags = []Rewording{
	{"Response.Layers", "--layers"},
	{"NVC.Keep", "--keep-nvc"},
	{"NVC.Select", "--nvc"},
	{"Time.Constant", "--time-constant"},
	{"Time.Keep", "--time-keep"},
	{"Time.Periods", "--period"},
	{"Time.Rank", "--time-rank"},
	{"Blocks", "--blocks"},
	{"Bootstrap", "--bootstrap"},
	{"Bounds", "--bounds"},
	{"Cell", "--cell"},
	{"CRS", "--crs"},
	{"Constant", "--constant"},
	{"Draws", "--draws"},
	{"FalseDiscoveries", "--fdr"},
	{"Fine", "--fine"},
	{"Folds", "--folds"},
	{"Keep", "--keep"},
	{"Lagged", "--lagged"},
	{"Layer", "--layer"},
	{"Level", "--level"},
	{"MaxIterations", "--max-iterations"},
	{"MaxMemory", "--max-memory"},
	{"MaxP", "--max-p"},
	{"MaxVIF", "--max-vif"},
	{"Noise", "--noise"},
	{"Permutations", "--permutations"},
	{"Quantiles", "--quantiles"},
	{"Ranks", "--ranks"},
	{"Rank", "--rank"},
	{"Range", "--range"},
	{"Sheet", "--sheet"},
	{"Snap", "--snap"},
	{"Taus", "--tau"},
	{"Threshold", "--threshold"},
	{"Workers", "--workers"},
}

// A warning names its cure for both kinds of user, as in "use the family Student (--response student)".
const namedFlag = `the (?:family \w+|option (?:Noise|Overdispersed|Robust)) \((--[^)]+)\)`

var (
	curePattern      = regexp.MustCompile(`(?:set|use) ` + namedFlag)
	namedFlagPattern = regexp.MustCompile(namedFlag)
)

// advice holds the rewordings that are the same for every subcommand.
var advice = []Rewording{
	// Files.
	{"drop incomplete rows", "pass --drop-incomplete"},
	{"remove such rows with Data.DropIncomplete", "pass --drop-incomplete"},
	{"the decimal mark that was stated: state the other", "the decimal mark of --decimal: pass the other"},
	{"state the decimal mark", "pass --decimal . or --decimal ,"},
	{"state the order of the dates", "pass --date-order dmy, mdy or ymd"},
	{"the order that was stated: state another", "the order of --date-order: pass another"},
	{"set NAIsLabel", "pass --na-is-label"},
	{
		"is to be a category, but is not among the covariates: add it",
		"is in --category, but not in --x: add it there, spelt alike",
	},
	{"needs coordinates: give them, or write CSV", "needs coordinates: pass --coords, or name a .csv file in --out"},
	{"has no coordinates: name their columns", "has no coordinates: name their columns in --coords"},
	{"write a GeoPackage, or predict on a grid", "name a .gpkg file in --out, or run moran predict with --cell"},
	{"name the column alone, and make it a category", "name the column alone, and in --category too"},
	{"unset option Layer", "leave out --layer"},
	{"unset option Sheet", "leave out --sheet"},
	{"to leave a row out, use Data.Subset", "to leave a row out, empty that cell and pass --drop-incomplete"},
	{"set Coords.X and Coords.Y", "name their columns in --coords"},

	// Draws.
	{"ask for fewer Draws, and again with another Seed", "ask for fewer --draws, and again with another --seed"},

	// Graphs.
	{
		"drop them with weights.DropIslands, or link each to its nearest site with LinkIslands",
		"pass --islands drop to leave them out, or --islands link to link each to its nearest site",
	},
	{"state the weighting as Links, InverseDistance or AsWritten", "pass --graph-weights binary, inverse or file"},
	{"state the weighting as Links", "pass --graph-weights binary"},
	{"read the graph with the weighting Links", "pass --graph-weights binary"},
	{"leave out the weighting", "leave out --graph-weights"},
	{"match them to the ids with Align", "name the column of the ids in --site"},
	{
		"or name the graph's sites with WithIDs",
		"name another column in --site, or leave that out if the rows are in the graph's order",
	},
	{
		"give a place's rows one Site label and use package resf, or sar with the option Panel",
		"run moran fit resf or svc with the column of the places in --site, or moran fit sar with that and --time",
	},
	{"give the rows at one location one Site label, or use KNN", "name the column of the places in --site, or use --knn"},
	{"use a smaller radius, or KNN", "use a smaller --band, or --knn"},
	{"the radius is", "--band is"},
	{"build one with links", "give it links, as by a larger --band or --snap, or by --knn"},
	{
		"write the graph's Binary, or use WriteGWT",
		"name a .gwt file in --out, or leave out --standardize and pass --graph-weights binary",
	},
	{
		"give ids without spaces or quotes, by WithIDs",
		"name a column without spaces or quotes in --site, or leave that out to number the rows",
	},
	{"unset option Permutations", "leave out --permutations, or --x"},
	{"set Coords.Site to the graph's ids", "name the column of the graph's ids in --site"},
	{
		"set Coords.Site to the ids of the graph's sites, or use a basis on coordinates",
		"name the column of the graph's ids in --site, or fit without a graph",
	},
	{"unset options Kernel, Range and Knots", "leave out --kernel and --range"},
	{"use fewer neighbours, or package lowrank", "use fewer neighbours, or moran fit lowrank"},
	{"raise the option Permutations", "raise --permutations"},
	{"set Coords.Site, and one axis in Coords.Time", "name one column in --site, and one in --time"},
	{"unset Data.Weight, and", "leave out --weight, and"},
	{
		"standardise the graph and link or drop any islands, or else take unit effects and give the periods dummies",
		"pass --standardize and --islands link, or else pass --fixed-effects unit and name the periods in --x and --category",
	},
	{"or choose other effects", "or choose other --fixed-effects"},
	{"fit a cross-section", "leave out --time"},
	{
		"fit on a part of a graph that has the row too, as weights.DropIncomplete makes one",
		"fit with --site and a --graph that has the new rows too; or put them in the fit's file with an empty response, and pass --drop-incomplete",
	},
	{"give the fit and the new rows the same Site labels", "name a column of ids in --site, both for the fit and for this file"},
	{"give the rows of the fit labels", "fit with a column of ids in --site"},
	{"only the options SE and Quantiles: unset the others", "no local coefficients: leave out --coefs"},

	// Models.
	{
		"Data.Offset is an exposure for counts or amounts, and this model is Gaussian: unset it, and subtract any known part from Y",
		"--offset is an exposure for counts or amounts, and this model is Gaussian: leave it out, or pass --response poisson",
	},
	{"set Data.Offset, to ones", "name their column in --offset, or one of ones"},
	{"Data.Offset", "--offset"},
	{"a proportion in Data.Weight", "a proportion in --weight"},
	{"has Student's t noise: unset it", "has Student's t noise: leave it out"},
	{"use the family Tweedie", "pass --response tweedie"},
	{"unset Response.Overdispersed", "leave out --overdispersed"},
	{"set Response.Overdispersed", "pass --overdispersed"},
	{"unset Response.BoxCox and Response.Layers", "leave out --layers"},
	{"choose a family for counts", "leave out --overdispersed, or pass --response poisson or binomial"},
	{"or use layers", "or pass --response sal"},
	{"set Coords.Time", "pass --time"},
	{"not a time axis: the data have none", "not a time axis: name it in --time"},
	{"add it to Coords.Time", "name it in --time"},
	{"add it, or ask for SpatialOnly", "add it"},
	{"set Time.Separate", "pass --time-separate"},
	{"options Time.Constant and Time.Keep", "--time-constant and --time-keep"},
	{"options Constant and Keep", "--constant and --keep"},
	{"options Constant and Ranks", "--constant and --ranks"},
	{"set the option Fine (--fine)", "run moran fit resf or svc with --fine"},
	{"fit the rows in memory, or a part of their region, with the option Fine (--fine)", "run with --fine and without --stream, on a part of the region if need be"},
	{"unset it, or give no basis", "leave out either it or the graph"},
	{"set the option Range", "pass --range"},
	{"set the option ChooseBasis, or give a basis of higher rank (--rank); or use Fine (--fine)", "pass a higher --rank, or --fine"},
	{"the option Noise", "--noise"},
	{"unset it, and give any known precisions in Data.Weight", "leave it out, and pass any known precisions in --weight"},
	{"cannot go with Fine, whose noise follows the place: unset one of them", "cannot go with --fine, whose noise follows the place: leave one out"},
	{"add it to them, or choose", "add it to --x, or choose"},
	{"the exact model of package sar (moran fit sar), or raise the basis's Rank (--rank)", "the exact model with moran fit sar, or raise --rank"},
	{"in a model of package resf (moran fit resf)", "to moran fit resf"},
	{"set a lower Rank", "pass a lower --rank"},
	{"lower the rank", "pass a lower --rank"},
	{"use a basis of lower rank", "pass a lower --rank"},
	{"use meigen.Nystrom", "use fewer sites"},
	{"raise Control.MaxMemory", "raise --max-memory"},
	{"raise MaxIterations", "raise --max-iterations"},
	{"so MaxVIF admits", "so --max-vif admits"},
	{"use the criterion All, or package resf", "pass --criterion all, or run moran fit resf"},
	{"a Min below the Max", "a --min below the --max"},
}

var (
	// wrapperPattern matches what the library's layers put around each other's messages.
	wrapperPattern = regexp.MustCompile(`moran: the source failed after \d+ rows: | \(in the batch that starts at row \d+\)`)
	// lineBreakPattern matches a line end, with the spaces around it.
	lineBreakPattern = regexp.MustCompile(`\s*\n\s*`)
)

// OneLine returns an error or a warning of the library on one line, without what its layers put around it.
func OneLine(message string) string {
	message = wrapperPattern.ReplaceAllString(message, "")
	message = strings.ReplaceAll(strings.TrimPrefix(message, "moran: "), ": moran: ", ": ")
	return strings.TrimSpace(lineBreakPattern.ReplaceAllString(message, " "))
}

// Reword puts flags in the place of options in such a line. The caller's own rewordings come first.
func Reword(message string, own ...Rewording) string {
	message = curePattern.ReplaceAllString(message, "pass $1")
	message = namedFlagPattern.ReplaceAllString(message, "$1")
	if rest, found := strings.CutPrefix(message, "k is "); found {
		message = "--knn is " + rest
	}
	var pairs []string
	for _, r := range slices.Concat(own, advice) {
		pairs = append(pairs, r[0], r[1])
	}
	for _, r := range optionFlags {
		pairs = append(pairs, "option "+r[0], r[1])
	}
	return strings.NewReplacer(pairs...).Replace(message)
}

// RewordSummary rewords each of the warnings that end a summary.
func RewordSummary(summary string, reword func(string) string) string {
	const label = "Warning: "
	var out strings.Builder
	for line := range strings.Lines(summary) {
		if warning, found := strings.CutPrefix(line, label); found {
			line = label + reword(warning) + "\n"
		}
		out.WriteString(line)
	}
	return out.String()
}
