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

// readWithGraphFile returns the rows, and the graph in the file of --graph, with its sites matched to the rows.
func (a *app) readWithGraphFile(in *input) (*moran.Data, *weights.Matrix, error) {
	var w *weights.Matrix
	err := fileio.Read(a.ctx, in.graph, func(r io.Reader) (err error) {
		w, err = weights.Read(a.ctx, r, &weights.ReadOptions{Weighting: in.weighting})
		return err
	})
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", in.graph, err)
	}
	in.Site, err = a.siteColumn(in, w)
	if err != nil {
		return nil, nil, err
	}
	d, err := a.readAll(in)
	if err != nil {
		return nil, nil, err
	}
	switch {
	case d.Len() == 0: // no column is read, so the graph stands for the rows
		d.Y = make([]float64, w.Len())
	case in.Site != "":
		w, err = respell(w, d.Coords.Site)
	case asRowNumbers(w) != nil && d.Len() == w.Len():
		w, err = w.Align(asRowNumbers(w))
	}
	if err != nil {
		return nil, nil, err
	}
	return a.keepComplete(in, d, w)
}

// siteColumn returns the column that holds a graph's ids, or "" if the rows are matched by their order. That is
// the column of --site, or else the one that the graph's header names, or else the one that [app.findIDs] finds.
func (a *app) siteColumn(in *input, w *weights.Matrix) (string, error) {
	numbered := w.Key() == rowKey && !in.file.Has(rowKey)
	if in.Site != "" {
		if numbered {
			a.warn("the ids of %s are the numbers of the rows that it was built on: "+
				"unless %q holds just those, leave out --site", in.graph, in.Site)
		}
		return in.Site, nil
	}
	column, err := a.keyColumn(in, w)
	if err != nil || column != "" || numbered {
		return column, err
	}
	return a.findIDs(in, w)
}

// keyColumn returns the column that the graph's header names, if the file has that column and it holds the ids,
// and otherwise "". Some programs name a key, and then write the numbers of the rows.
func (a *app) keyColumn(in *input, w *weights.Matrix) (string, error) {
	key := w.Key()
	if !in.file.Has(key) {
		key = strings.ReplaceAll(key, "_", " ") // a header cannot hold spaces
	}
	if !in.file.Has(key) {
		return "", nil
	}
	d, err := in.file.Read(a.ctx, asLabels(in, []string{key}))
	if err != nil {
		return "", err
	}
	ids := newIDSet(w.IDs())
	c := ids.compare(d.Groups[0].Labels)
	switch {
	case len(c.unknownLabels) <= ids.unnamed:
		return key, nil
	case c.found > 0 && asRowNumbers(w) == nil:
		return "", fmt.Errorf("the header of %s says that its ids are in the column %q, but it lacks %s: "+
			"spell them alike, remove those rows, or build the graph again",
			in.graph, key, linear.ListSome(c.unknownLabels, listedLabels))
	}
	a.warn("the header of %s says that its ids are in the column %q, but they are not", in.graph, key)
	return "", nil
}

// listedLabels is how many labels a message shows: enough to see what is wrong, and few enough for one line.
const listedLabels = 5

// asRowNumbers returns the graph's ids in increasing order if they run from 1 or from 0 without a gap, and
// otherwise nil.
func asRowNumbers(w *weights.Matrix) []string {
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

// findIDs looks for the graph's ids among the columns, and returns the column by which the rows must be matched,
// or "" to match them by their order. Ids that could be row numbers are taken for those, since any column of
// ranks holds them too.
func (a *app) findIDs(in *input, w *weights.Matrix) (column string, err error) {
	ids := asRowNumbers(w)
	numbered := ids != nil
	if !numbered {
		ids = w.IDs()
	}
	inOrder, shuffled, err := a.columnsWith(in, newIDSet(ids))
	switch {
	case err != nil:
		return "", err
	case numbered && len(shuffled) > 0:
		a.warn("the ids of %s are taken for the numbers of the rows, but the column %q holds them in another order: "+
			"if that has the ids, pass --site %[2]s", in.graph, shuffled[0])
	case numbered: // no column contradicts the order of the rows
	case len(shuffled) > 0 && len(shuffled)+len(inOrder) > 1:
		return "", fmt.Errorf("the columns %s all hold the ids of %s: name the right one in --site",
			linear.List(slices.Concat(inOrder, shuffled)), in.graph)
	case len(shuffled) > 0:
		a.warn("the column %q holds the ids of %s in another order, so the rows are matched by it: "+
			"pass --site %[1]s to say so", shuffled[0], in.graph)
		return shuffled[0], nil
	case len(inOrder) == 0:
		a.warn("no column holds the ids of %s, such as %q, so the rows are taken to be in its order: "+
			"to be sure, add the ids and name their column in --site", in.graph, ids[0])
	}
	return "", nil
}

// columnsWith returns the columns that hold all the ids and nothing else. It lists apart those that have the ids
// in the graph's order, and those that have them in another.
func (a *app) columnsWith(in *input, ids idSet) (inOrder, shuffled []string, err error) {
	// The first batch rules out most columns, so only the others are read whole.
	var candidates []string
	for first, err := range in.file.Source(a.ctx, asLabels(in, distinctNames(in.file))) {
		if err != nil {
			return nil, nil, err
		}
		for _, column := range first.Groups {
			if len(ids.compare(column.Labels).unknownLabels) <= ids.unnamed {
				candidates = append(candidates, column.Name)
			}
		}
		break
	}
	if len(candidates) == 0 {
		return nil, nil, nil
	}
	d, err := in.file.Read(a.ctx, asLabels(in, candidates))
	if err != nil {
		return nil, nil, err
	}
	for _, column := range d.Groups {
		c := ids.compare(column.Labels)
		if len(c.unknownLabels) > ids.unnamed || c.found < len(ids.position) {
			continue
		}
		if c.ordered {
			inOrder = append(inOrder, column.Name)
		} else {
			shuffled = append(shuffled, column.Name)
		}
	}
	return inOrder, shuffled, nil
}

// idSet holds a graph's ids, and matches them however they are spelt: in any letter case, or with leading zeros.
type idSet struct {
	position map[string]int // each id's place in the graph, by its [collate.Loose] spelling
	unnamed  int            // the islands that a GWT file only counts, each of which may have any label
}

func newIDSet(ids []string) idSet {
	s := idSet{position: map[string]int{}}
	for k, id := range ids {
		if id == "" {
			s.unnamed++
		} else {
			s.position[collate.Loose(id)] = k
		}
	}
	return s
}

// comparison says how a column's labels stand to a graph's ids.
type comparison struct {
	found         int      // how many distinct ids are among the labels
	unknownLabels []string // the distinct labels that are not ids
	ordered       bool     // each id is in the row that has its place in the graph
}

func (s idSet) compare(labels []string) comparison {
	c := comparison{ordered: true}
	seen := map[string]bool{}
	for row, label := range labels {
		if label == "" {
			continue
		}
		loose := collate.Loose(label)
		place, isID := s.position[loose]
		if isID && place != row {
			c.ordered = false
		}
		if seen[loose] {
			continue
		}
		seen[loose] = true
		if isID {
			c.found++
		} else {
			c.unknownLabels = append(c.unknownLabels, label)
		}
	}
	return c
}

// asLabels returns the settings that read some columns as labels, and keep every row.
func asLabels(in *input, names []string) table.Columns {
	return table.Columns{Groups: names, Missing: table.Keep, NAIsLabel: in.NAIsLabel}
}

// distinctNames returns the file's names that find just one column each. A column without a name is called "row".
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
	idOf := map[string]string{} // by loose spelling
	for _, id := range w.IDs() {
		if id == "" {
			continue
		}
		if _, taken := idOf[collate.Loose(id)]; taken {
			return w, nil // only their spelling tells two of the graph's sites apart
		}
		idOf[collate.Loose(id)] = id
	}
	var inTable, inGraph []string // each distinct label, as each of the two spells it
	differ := false
	seen := map[string]bool{}
	for _, label := range labels {
		if label == "" || seen[label] {
			continue
		}
		seen[label] = true
		id := cmp.Or(idOf[collate.Loose(label)], label)
		inTable = append(inTable, label)
		inGraph = append(inGraph, id)
		differ = differ || id != label
	}
	if !differ {
		return w, nil
	}
	aligned, err := w.Align(inGraph)
	if err != nil {
		return nil, err
	}
	if aligned.Len() < len(inTable) {
		return nil, errors.New(
			"the column of --site spells one id in several ways, such as with and without leading zeros: spell them alike")
	}
	return aligned.WithIDs(inTable)
}
