// Package collate sorts and compares labels as people read them.
package collate

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Labels returns sorted copies of the labels. Those that are numbers come first, by their value, and the
// others follow in the order of their bytes.
func Labels(labels []string) []string {
	type key struct {
		label string
		value float64
	}
	keys := make([]key, len(labels))
	for k, label := range labels {
		value, err := strconv.ParseFloat(label, 64)
		if err != nil || math.IsNaN(value) {
			value = math.Inf(1) // Text sorts after every number.
		}
		keys[k] = key{label, value}
	}
	slices.SortFunc(keys, func(a, b key) int { return cmp.Or(cmp.Compare(a.value, b.value), cmp.Compare(a.label, b.label)) })
	sorted := make([]string, len(keys))
	for k, key := range keys {
		sorted[k] = strings.Clone(key.label) // The label may be part of a reader's buffer.
	}
	return sorted
}

// Loose returns a key that the spellings of one label share, after spreadsheets and R have saved it. The key is
// the same for 00806, 806 and 806.0, for 100000 and 1e+05, and for Oslo and OSLO.
func Loose(label string) string {
	label = strings.ToLower(strings.TrimSpace(label))
	if strings.Contains(label, "e+") {
		if v, err := strconv.ParseFloat(label, 64); err == nil {
			return strconv.FormatFloat(v, 'f', -1, 64)
		}
	}
	if whole, fraction, found := strings.Cut(label, "."); found && strings.Trim(fraction, "0") == "" {
		label = whole
	}
	return cmp.Or(strings.TrimLeft(label, "0"), "0")
}
