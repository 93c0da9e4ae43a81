package linear

import (
	"slices"
	"strconv"
	"strings"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/sys/job"
)

// CheckResponse refuses what no fit can use.
func CheckResponse(d *moran.Data) error {
	if err := d.Validate(); err != nil || len(d.Y) > 0 {
		return err
	}
	return job.Refuse(moran.ErrTooFew, "Y", "there is no response: set Data.Y")
}

// CheckData is [CheckResponse] for a model without exposures and times, which it refuses rather than ignore.
func CheckData(d *moran.Data) error {
	err := CheckResponse(d)
	switch {
	case err != nil:
		return err
	case len(d.Offset) > 0:
		return job.Refuse(moran.ErrUnsupported, "Offset",
			"Data.Offset is an exposure for counts or amounts, and this model is Gaussian: unset it, and subtract any known part from Y")
	case len(d.Coords.Time) > 0:
		return job.Refuse(moran.ErrUnsupported, "Coords.Time", "this model has no time effects: unset Coords.Time, or use resf.Fit")
	}
	return nil
}

// CheckPlain is [CheckData] for a model without groups and case weights.
func CheckPlain(d *moran.Data) error {
	err := CheckData(d)
	switch {
	case err != nil:
		return err
	case len(d.Groups) > 0:
		return job.Refuse(moran.ErrUnsupported, "Groups", "this model has no group effects: unset Data.Groups, or use package resf")
	case len(d.Weight) > 0:
		return job.Refuse(moran.ErrUnsupported, "Weight", "this model has no case weights: unset Data.Weight, or use package resf")
	}
	return nil
}

// CheckNames refuses an option that names something other than a covariate.
func CheckNames(option string, given, covariates []string) error {
	for _, name := range given {
		if !slices.Contains(covariates, name) {
			return job.Refuse(moran.ErrName, name,
				"option %s names %q, which is not a covariate: the data have %s", option, name, List(covariates))
		}
	}
	return nil
}

// ColumnName returns the name of a column, for [Named] and [Names].
func ColumnName(c moran.Column) string { return c.Name }

// FactorName returns the name of a factor, for [Named] and [Names].
func FactorName(f moran.Factor) string { return f.Name }

// CheckRows refuses too few rows for p parameters.
func CheckRows(n, p int) error {
	if n >= p+2 {
		return nil
	}
	return job.Refuse(moran.ErrTooFew, "Y",
		"%d rows are too few for a model with %d parameters: give at least %d, or fewer covariates", n, p, p+2)
}

// Named returns the items with each of the wanted names, in turn. Duplicates are left for
// Validate to refuse.
func Named[T any](items []T, wanted []string, what, cure string, name func(T) string) (found []T, err error) {
	for _, want := range wanted {
		before := len(found)
		for _, item := range items {
			if name(item) == want {
				found = append(found, item)
			}
		}
		if len(found) == before {
			return nil, job.Refuse(moran.ErrName, want,
				"the model needs a %s %q, but the data have %s: %s", what, want, List(Names(items, name)), cure)
		}
	}
	return found, nil
}

// Names returns the name of each item.
func Names[T any](items []T, name func(T) string) (out []string) {
	for _, item := range items {
		out = append(out, name(item))
	}
	return out
}

// ListSome is [List] for at most so many, and counts the rest.
func ListSome(names []string, most int) string {
	if len(names) <= most {
		return List(names)
	}
	return List(names[:most]) + " and " + strconv.Itoa(len(names)-most) + " more"
}

// List quotes names, for an error message.
func List(names []string) string {
	if len(names) == 0 {
		return "none"
	}
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = strconv.Quote(name)
	}
	return strings.Join(quoted, ", ")
}
