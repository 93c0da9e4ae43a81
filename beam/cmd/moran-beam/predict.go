package main

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"path"
	"strings"

	"github.com/apache/beam/sdks/v2/go/pkg/beam/register"
	"github.com/spf13/cobra"

	"github.com/gomoran/moran"
	moranbeam "github.com/gomoran/moran/beam"
	"github.com/gomoran/moran/beam/internal/store"
	"github.com/gomoran/moran/internal/batch"
	"github.com/gomoran/moran/internal/cli"
	"github.com/gomoran/moran/predict"
	"github.com/gomoran/moran/table"
)

func init() { register.DoFn2x2[context.Context, string, []byte, error](&predictFn{}) }

// doneFile is written last, as Spark does, so that a folder with only some of its parts can be told.
const doneFile = "_SUCCESS"

// predicting holds the flags of moran-beam predict.
type predicting struct {
	cli.Table
	options predict.Options
	out     string
	format  string
}

func (a *app) predict() *cobra.Command {
	f := predicting{format: "csv"}
	c := &cobra.Command{
		Use:     "predict MODEL PATTERN",
		Short:   "Predict the rows of some files, from a model of esf, resf or svc that moran or moran-beam saved",
		Example: "  moran-beam predict m.moran 'new/*.csv' --se --out predicted",
		Args:    quotedPattern(2),
		RunE: func(c *cobra.Command, args []string) error {
			return a.runPredict(&f, args[0], args[1], c.Flags().Changed("lonlat"))
		},
	}
	flags := c.Flags()
	flags.SortFlags = false
	cli.AddPrediction(flags, &f.options)
	flags.StringVar(&f.out, "out", "", "the empty `folder` that gets a file for each piece: its rows, with their predictions")
	cli.Choose(flags, &f.format, "format", "that of those files", map[string]string{
		"csv": "csv", "parquet": "parquet", "geojson": "geojson", "gpkg": "gpkg", "tif": "tif",
	})
	f.AddPlace(flags)
	flags.Lookup("coords").Usage = "the two `columns` of coordinates (default those of the fit)"
	_ = c.MarkFlagRequired("out") // it fails only for a flag that does not exist
	return c
}

func (a *app) runPredict(f *predicting, model, pattern string, hasLonLat bool) error {
	fitted, err := a.columnsOf(model)
	if err != nil {
		return err
	}
	hasOwnSite := f.Site != ""
	f.Adopt(fitted)
	present, err := store.ListStarting(a.ctx, store.Join(f.out, ""))
	if err == nil && len(present) > 0 {
		err = fmt.Errorf("%s already holds %s, which could be taken for a part of the predictions: name an empty folder", f.out, path.Base(present[0]))
	}
	if err := cmp.Or(err, f.Settle(hasLonLat)); err != nil {
		return err
	}
	open := moranbeam.Tables{Columns: f.Columns, Layer: f.Choice.Layer, Sheet: f.Choice.Sheet}
	f.options.Control = a.limits.Control()
	tables, err := json.Marshal(open)
	options, optionsErr := json.Marshal(f.options)
	if err := cmp.Or(err, optionsErr); err != nil {
		return err
	}
	fn := &predictFn{Model: model, Folder: f.out, Extension: f.format, Tables: tables, Options: options, HasOwnSite: hasOwnSite}
	if _, err := a.gather(pattern, open, fn); err != nil {
		if written, _ := store.ListStarting(a.ctx, store.Join(f.out, "")); len(written) > 0 {
			a.warn(f.out + " holds only some of the predictions: remove it")
		}
		return err
	}
	return store.WriteBytes(a.ctx, store.Join(f.out, doneFile), nil)
}

// columnsOf returns the columns that were saved with a model.
func (a *app) columnsOf(model string) (c table.Columns, err error) {
	saved, err := store.Read(a.ctx, model)
	if err != nil {
		return c, err
	}
	_, rest, err := store.LoadModel(saved)
	if err == nil && rest.Len() == 0 {
		err = errors.New("the model was saved without its columns: write them after it, with table.Columns.Save")
	}
	if err != nil {
		return c, fmt.Errorf("%s: %w", model, err)
	}
	return table.LoadColumns(rest)
}

// predictFn copies a piece to a file of its own, with predictions. Run again, it replaces that file.
type predictFn struct {
	Model, Folder, Extension string
	Tables, Options          []byte // as JSON
	HasOwnSite               bool

	model   store.Model
	options predict.Options
}

// Setup reads the model once for all of a worker's pieces.
func (fn *predictFn) Setup(ctx context.Context) error {
	saved, err := store.Read(ctx, fn.Model)
	if err != nil {
		return fmt.Errorf("moran: a worker cannot read the model: put it where the workers can: %w", err)
	}
	fn.model, _, err = store.LoadModel(saved)
	return cmp.Or(err, json.Unmarshal(fn.Options, &fn.options))
}

func (fn *predictFn) ProcessElement(ctx context.Context, name string) ([]byte, error) {
	out := store.Join(fn.Folder, partName(name)+"."+fn.Extension)
	format, err := table.FormatOf(out)
	if err != nil {
		return nil, err
	}
	return find(ctx, fn.Tables, name, fn.dropAbsent, func(f *table.File, found *findings) error {
		before := *found
		return store.Write(ctx, out, func(w io.Writer) error {
			found.Counts = maps.Clone(before.Counts)
			rows := 0
			err := f.Extend(ctx, w, format, found.Tables.Columns, func(d *moran.Data) ([]moran.Column, error) {
				columns, err := fn.predict(ctx, d, found)
				err = batch.Locate(err, rows)
				rows += d.Len()
				return columns, err
			})
			found.Rows = max(before.Rows, rows)
			if !errors.Is(err, moran.ErrTooFew) || rows > 0 {
				return err
			}
			// A piece may well be empty, or lack a column's values. With no prediction, the new columns are not known.
			if before.Rows > 0 {
				found.Warnings = append(found.Warnings, name+" has no complete row, so none of its rows is in the predictions")
			}
			return nil
		})
	})
}

// dropAbsent lets new rows do without the fit's weights and site labels.
func (fn *predictFn) dropAbsent(f *table.File, c *table.Columns) {
	if !f.Has(c.Weight) {
		c.Weight = ""
	}
	if !f.Has(c.Site) && !fn.HasOwnSite {
		c.Site = ""
	}
}

// predict returns the new columns of a batch, and counts its doubtful rows.
func (fn *predictFn) predict(ctx context.Context, d *moran.Data, found *findings) ([]moran.Column, error) {
	r, err := fn.model.Predict(ctx, d, &fn.options)
	if err != nil {
		return nil, err
	}
	for k := range r.Coefs {
		r.Coefs[k].AdjustedP = nil // they would allow only for the rows of this batch
	}
	for _, w := range r.Warnings {
		found.Counts["have "+w.Message] += w.Rows
	}
	return table.Results(r, fn.options.Quantiles...), nil
}

// partName returns that of a piece's output: its file's name, a hash that tells apart files in different folders, and its place.
func partName(piece string) string {
	file, place := piece, ""
	if k := strings.LastIndexByte(piece, '#'); k >= 0 {
		file, place = piece[:k], "-"+piece[k+1:]
	}
	stem, _, _ := strings.Cut(path.Base(file), ".")
	hash := sha256.Sum256([]byte(file))
	return fmt.Sprintf("%s-%x%s", stem, hash[:6], strings.NewReplacer("@", "-", "/", "-").Replace(place))
}
