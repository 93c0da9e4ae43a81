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
	sites   int
	named   bool   // it has the longer form
	ours    bool   // this package wrote it, so any weights are meant as such
	key     string // empty if it is not known
	islands []island
}

// island is a site that starts no line of a GWT file. Other programs take any line for a link, so its
// row and its id are kept in the layer's name, as in sites+17=01001+40=15003.
type island struct {
	row int // from 0
	id  string
}

// The layers that we write. The format needs a key, so "graph id" stands for none.
const (
	keyedLayer   = "sites"
	keylessLayer = "graph"
	noKey        = "id"
)

// headerWords allows for spaces in the name of a layer.
const headerWords = 100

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
	if len(words) < 4 {
		return h, true
	}
	layer, islands, _ := strings.Cut(words[2], "+")
	h.named = true
	h.key = words[len(words)-1]
	h.ours = len(words) == 4 && (layer == keyedLayer || layer == keylessLayer) && h.parseIslands(islands)
	if h.ours && layer == keylessLayer && h.key == noKey {
		h.key = ""
	}
	return h, true
}

// parseIslands reports whether some text is a list of them, in the order of their rows.
func (h *header) parseIslands(list string) bool {
	if list == "" {
		return true
	}
	var islands []island
	last := 0
	for item := range strings.SplitSeq(list, "+") {
		number, escaped, _ := strings.Cut(item, "=")
		row, rowErr := strconv.Atoi(number)
		id, idErr := url.QueryUnescape(escaped)
		if rowErr != nil || idErr != nil || row <= last || row > h.sites || id == "" {
			return false
		}
		islands = append(islands, island{row - 1, id})
		last = row
	}
	h.islands = islands
	return true
}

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
	return fmt.Sprintf("0 %d %s %s", h.sites, layer.String(), cmp.Or(strings.Join(strings.Fields(h.key), "_"), noKey))
}
