package v2

import (
	"io"

	"github.com/gomoran/moran/internal/modelfile/v1"
	"github.com/gomoran/moran/internal/modelfile/wire"
)

// Save writes a record as a file of some kind.
func Save[T Model | Plan | Survey | Sums | Columns | SAR | LowRank](w io.Writer, kind string, record T) error {
	return wire.File{Kind: kind, Version: Version, Contents: wire.Encode(record)}.Write(w)
}

// load reads a file of this version, or of version 1 by a function that brings it up to this one.
func load[T any](r io.Reader, kind string, fromV1 func(*wire.Reader) T) (record T, err error) {
	file, err := wire.ReadFile(r, kind, Version)
	if err != nil {
		return record, err
	}
	if file.Version == 1 {
		return wire.Read(file.Contents, fromV1)
	}
	return wire.Read(file.Contents, wire.Decode[T])
}

// The kinds of file.
const (
	KindESF     = "esf"
	KindRESF    = "resf"
	KindSVC     = "svc"
	KindPlan    = "plan"
	KindSurvey  = "survey"
	KindSums    = "sums"
	KindColumns = "columns"
)

// LoadModel reads a model of some kind.
func LoadModel(r io.Reader, kind string) (Model, error) {
	return load(r, kind, func(r *wire.Reader) Model {
		m := upgradeModel(v1.ReadModel(r))
		if kind == KindESF {
			selection := v1.ReadSelection(r)
			m.Selection = &selection
		}
		return m
	})
}

// LoadPlan reads a plan.
func LoadPlan(r io.Reader) (Plan, error) {
	return load(r, KindPlan, func(r *wire.Reader) Plan { return upgradePlan(v1.ReadPlan(r)) })
}

// LoadSurvey reads a survey.
func LoadSurvey(r io.Reader) (Survey, error) {
	return load(r, KindSurvey, func(r *wire.Reader) Survey {
		old := v1.ReadSurvey(r)
		return Survey{Plan: upgradePlan(old.Plan), Sample: old.Sample}
	})
}

// LoadSums reads some sums.
func LoadSums(r io.Reader) (Sums, error) {
	return load(r, KindSums, func(r *wire.Reader) Sums {
		old := v1.ReadSums(r)
		terms := upgradeTerms(old.Factors, false, old.Fields, len(old.Plan.Header.Times), old.Curves)
		return Sums{Plan: upgradePlan(old.Plan), Tally: old.Tally, Terms: terms, Products: old.Products}
	})
}

// LoadColumns reads the columns of a table.
func LoadColumns(r io.Reader) (Columns, error) {
	return load(r, KindColumns, func(r *wire.Reader) Columns { return Columns{Columns: v1.ReadColumns(r)} })
}
