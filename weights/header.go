package weights

import (
	"cmp"
	"fmt"
	"math"
	"net/url"
	"strconv"
	"strings"
)

// header is the first line of a GAL or GWT file: the number of sites alone, or a flag, that number, the
// name of a layer, and the key, which is the column of the ids.
type header struct {
	sites    int
	namesKey bool     // it has the longer form
	ours     bool     // this package wrote it, so any weights are meant as such
	key      string   // empty if it is not known
	islands  []island // in the order of their rows
}

// island is a site that starts no line of a GWT file. Other programs take any line for a link, so its
// row and its id are kept in the layer's name, as in sites+17=01001+40=15003.
type island struct {
	row int // from 0
	id  string
}

// The names of the layers that this package writes. The format needs a key, so "graph id" stands for no key.
const (
	keyedLayer   = "sites"
	keylessLayer = "graph"
	noKey        = "id"
)

const (
	// longHeaderWords is the length of the longer form: a flag, the number of sites, a layer and a key.
	longHeaderWords = 4
	// maxHeaderWords is the most words that are read from a header. It allows for spaces in the name of a layer.
	maxHeaderWords = 100
)

// parseHeader reads the words of a file's first line, and reports whether they are a header.
func parseHeader(words []string) (h header, ok bool) {
	size := words[0]
	if len(words) > 1 {
		if words[0] != "0" && words[0] != "1" {
			return h, false
		}
		size = words[1]
	}
	sites, err := strconv.Atoi(size)
	if err != nil || sites < 1 || sites > math.MaxInt32 {
		return h, false
	}
	h.sites = sites
	if len(words) < longHeaderWords {
		return h, true
	}
	layer, islands, _ := strings.Cut(words[2], "+")
	h.namesKey = true
	h.key = words[len(words)-1]
	if len(words) == longHeaderWords && (layer == keyedLayer || layer == keylessLayer) {
		h.islands, h.ours = parseIslands(islands, h.sites)
	}
	if h.ours && layer == keylessLayer && h.key == noKey {
		h.key = ""
	}
	return h, true
}

// parseIslands reads a list such as 17=01001+40=15003, for a graph of the given number of sites. It reports
// whether the text is such a list, with its rows in increasing order.
func parseIslands(list string, sites int) (islands []island, ok bool) {
	if list == "" {
		return nil, true
	}
	last := 0
	for item := range strings.SplitSeq(list, "+") {
		number, escaped, _ := strings.Cut(item, "=")
		row, rowErr := strconv.Atoi(number)
		id, idErr := url.QueryUnescape(escaped)
		if rowErr != nil || idErr != nil || row <= last || row > sites || id == "" {
			return nil, false
		}
		islands = append(islands, island{row: row - 1, id: id})
		last = row
	}
	return islands, true
}

// String returns the header as this package writes it, which is always in the longer form.
func (h header) String() string {
	var layer strings.Builder
	if h.key == "" {
		layer.WriteString(keylessLayer)
	} else {
		layer.WriteString(keyedLayer)
	}
	for _, site := range h.islands {
		fmt.Fprintf(&layer, "+%d=%s", site.row+1, url.QueryEscape(site.id))
	}
	key := strings.Join(strings.Fields(h.key), "_") // a key must be one word
	return fmt.Sprintf("0 %d %s %s", h.sites, layer.String(), cmp.Or(key, noKey))
}
