package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/gomoran/moran"
	"github.com/gomoran/moran/internal/linear"
	"github.com/gomoran/moran/internal/sys/collate"
	"github.com/gomoran/moran/internal/sys/fileio"
	"github.com/gomoran/moran/table"
	"github.com/gomoran/moran/weights"
)

// rowKey is the key of a graph that was written without --site.
const rowKey = "row_number"

// withGraphFile matches a graph's sites to the rows: by the column of --site, or else the one that
// the graph's header names, or else as [app.findIDs] decides.
func (a *app) withGraphFile(in *input) (*moran.Data, *weights.Matrix, error) {
	var w *weights.Matrix
	err := fileio.Read(a.ctx, in.graph, func(r io.Reader) (err error) {
		w, err = weights.Read(a.ctx, r, &weights.ReadOptions{Weighting: in.weighting})
		return err
	})
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", in.graph, err)
	}
	numbered := w.Key() == rowKey && !in.file.Has(rowKey)
	if numbered && in.Site != "" {
		a.warn("the ids of %s are the numbers of the rows that it was built on: unless %q holds just those, leave out --site", in.graph, in.Site)
	}
	if in.Site == "" {
		in.Site, err = a.keyColumn(in, w)
		if err != nil {
			return nil, nil, err
		}
	}
	if in.Site == "" && !numbered {
		in.Site, err = a.findIDs(in, w)
		if err != nil {
			return nil, nil, err
		}
	}
	d, err := a.readAll(in)
	switch {
	case err != nil:
	case d.Len() == 0: // no column is read, so the graph stands for the rows
		d.Y = make([]float64, w.Len())
	case in.Site != "":
		w, err = respell(w, d.Coords.Site)
	case rowNumbers(w) != nil && d.Len() == w.Len():
		w, err = w.Align(rowNumbers(w))
	}
	if err != nil {
		return nil, nil, err
	}
	return a.keepComplete(in, d, w)
}

// keyColumn returns the one that the graph's header names, if the file has that and it holds the ids. Some
// programs name a key, and then write the numbers of the rows.
func (a *app) keyColumn(in *input, w *weights.Matrix) (string, error) {
	key := w.Key()
	if !in.file.Has(key) {
		key = strings.ReplaceAll(key, "_", " ") // a header cannot hold spaces
	}
	if !in.file.Has(key) {
		return "", nil
	}
	d, err := in.file.Read(a.ctx, labelsOf(in, []string{key}))
	if err != nil {
		return "", err
	}
	ids := newIDSet(w.IDs())
	c := ids.compare(d.Groups[0].Labels)
	switch {
	case len(c.strangers) <= ids.unnamed:
		return key, nil
	case c.found > 0 && rowNumbers(w) == nil:
		return "", fmt.Errorf("the header of %s says that its ids are in the column %q, but it lacks %s: spell them alike, remove those rows, or build the graph again",
			in.graph, key, linear.ListSome(c.strangers, listedLabels))
	}
	a.warn("the header of %s says that its ids are in the column %q, but they are not", in.graph, key)
	return "", nil
}

// listedLabels is how many a message shows.
const listedLabels = 5

// rowNumbers returns the graph's ids in increasing order, if they run from 1 or from 0 without a gap.
func rowNumbers(w *weights.Matrix) []string {
	ids := w.IDs()
	first := 1
	if slices.Contains(ids, "0") {
		first = 0
	}
	sorted := make([]string, len(ids))
	for _, id := range ids {
		k, err := strconv.Atoi(id)
		if err != nil || k < first || k-first >= len(ids) || id != strconv.Itoa(k) {
			return nil
		}
		sorted[k-first] = id
	}
	return sorted
}

// findIDs looks for the graph's ids among the columns. Ids that could be row numbers are taken for
// those, since any column of ranks holds them too. Others are matched to the column that has them, and
// failing that to the rows in turn.
func (a *app) findIDs(in *input, w *weights.Matrix) (column string, err error) {
	ids := rowNumbers(w)
	numbered := ids != nil
	if !numbered {
		ids = w.IDs()
	}
	inOrder, shuffled, err := a.columnsWith(in, newIDSet(ids))
	switch {
	case err != nil:
		return "", err
	case numbered && len(shuffled) > 0:
		a.warn("the ids of %s are taken for the numbers of the rows, but the column %q holds them in another order: if that has the ids, pass --site %[2]s",
			in.graph, shuffled[0])
	case numbered:
	case len(shuffled) > 0 && len(shuffled)+len(inOrder) > 1:
		return "", fmt.Errorf("the columns %s all hold the ids of %s: name the right one in --site",
			linear.List(slices.Concat(inOrder, shuffled)), in.graph)
	case len(shuffled) > 0:
		a.warn("the column %q holds the ids of %s in another order, so the rows are matched by it: pass --site %[1]s to say so", shuffled[0], in.graph)
		return shuffled[0], nil
	case len(inOrder) == 0:
		a.warn("no column holds the ids of %s, such as %q, so the rows are taken to be in its order: to be sure, add the ids and name their column in --site",
			in.graph, ids[0])
	}
	return "", nil
}

// columnsWith returns those that hold all the ids and nothing else: in their order, or otherwise.
func (a *app) columnsWith(in *input, ids idSet) (inOrder, shuffled []string, err error) {
	// Most columns show in the first batch that they do not.
	var candidates []string
	for first, err := range in.file.Source(a.ctx, labelsOf(in, distinctNames(in.file))) {
		if err != nil {
			return nil, nil, err
		}
		for _, column := range first.Groups {
			if len(ids.compare(column.Labels).strangers) <= ids.unnamed {
				candidates = append(candidates, column.Name)
			}
		}
		break
	}
	if len(candidates) == 0 {
		return nil, nil, nil
	}
	d, err := in.file.Read(a.ctx, labelsOf(in, candidates))
	if err != nil {
		return nil, nil, err
	}
	for _, column := range d.Groups {
		c := ids.compare(column.Labels)
		switch {
		case len(c.strangers) > ids.unnamed || c.found < len(ids.place):
		case c.ordered:
			inOrder = append(inOrder, column.Name)
		default:
			shuffled = append(shuffled, column.Name)
		}
	}
	return inOrder, shuffled, nil
}

// idSet is a graph's ids, in any spelling.
type idSet struct {
	place   map[string]int
	unnamed int // islands that a GWT file only counts, each of which may have any label
}

func newIDSet(ids []string) idSet {
	s := idSet{place: map[string]int{}}
	for k, id := range ids {
		if id == "" {
			s.unnamed++
		} else {
			s.place[collate.Loose(id)] = k
		}
	}
	return s
}

// comparison is how a column's labels stand to a graph's ids.
type comparison struct {
	found     int      // different ids
	strangers []string // different labels that are not ids
	ordered   bool     // each id is in its own row
}

func (s idSet) compare(labels []string) comparison {
	c := comparison{ordered: true}
	seen := map[string]bool{}
	for row, label := range labels {
		if label == "" {
			continue
		}
		loose := collate.Loose(label)
		place, isID := s.place[loose]
		c.ordered = c.ordered && (!isID || place == row)
		switch {
		case seen[loose]:
		case isID:
			c.found++
		default:
			c.strangers = append(c.strangers, label)
		}
		seen[loose] = true
	}
	return c
}

func labelsOf(in *input, names []string) table.Columns {
	return table.Columns{Groups: names, Missing: table.Keep, NAIsLabel: in.NAIsLabel}
}

// distinctNames returns those that find one column each.
func distinctNames(f *table.File) (names []string) {
	count := map[string]int{}
	for _, name := range f.Names() {
		count[name]++
	}
	for _, name := range f.Names() {
		if count[name] == 1 && (name != "" || count["row"] == 0) {
			names = append(names, cmp.Or(name, "row"))
		}
	}
	return names
}

// respell gives a graph's ids the spelling of some labels, where that is all that differs. GeoDa's ids
// are integers, so they lack a code's leading zeros.
func respell(w *weights.Matrix, labels []string) (*weights.Matrix, error) {
	loose := map[string]string{}
	for _, id := range w.IDs() {
		if _, taken := loose[collate.Loose(id)]; taken && id != "" {
			return w, nil // spellings tell its sites apart
		}
		if id != "" {
			loose[collate.Loose(id)] = id
		}
	}
	var own, theirs []string
	differ := false
	seen := map[string]bool{"": true}
	for _, label := range labels {
		if !seen[label] {
			id := cmp.Or(loose[collate.Loose(label)], label)
			own = append(own, label)
			theirs = append(theirs, id)
			seen[label] = true
			differ = differ || id != label
		}
	}
	if !differ {
		return w, nil
	}
	aligned, err := w.Align(theirs)
	if err != nil {
		return nil, err
	}
	if aligned.Len() < len(own) {
		return nil, errors.New("the column of --site spells one id in several ways, such as with and without leading zeros: spell them alike")
	}
	return aligned.WithIDs(own)
}
