package table

import (
	"bytes"
	"math"
	"regexp"
	"strconv"
	"unsafe"
)

// notation is how a column writes its numbers.
type notation struct {
	mark    byte // of decimals; 0 if a cell such as 1,234 could be read either way
	grouped bool // the other mark may set off thousands
}

var (
	canonical = notation{mark: '.'}
	withDot   = notation{mark: '.', grouped: true}
	withComma = notation{mark: ',', grouped: true}
)

var (
	// blanks are what R, pandas, SAS, spreadsheets and databases write for a missing number.
	blanks     = []string{"", "NA", "NaN", "N/A", "n.a.", "<NA>", "NaT", ".", "#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "null", `\N`}
	infinities = []string{"Inf", "+Inf", "-Inf", "Infinity", "+Infinity", "-Infinity"}
)

func among(cell []byte, words []string) bool {
	for _, word := range words {
		if len(cell) == len(word) && bytes.EqualFold(cell, []byte(word)) {
			return true
		}
	}
	return false
}

// absent reports a missing number. An infinity is no more use.
func absent(cell []byte) bool { return among(cell, blanks) || among(cell, infinities) }

// Spreadsheets write truths in their user's language.
var (
	trues  = []string{"true", "t", "yes", "y", "wahr", "ja", "vrai", "oui", "verdadero", "vero", "waar"}
	falses = []string{"false", "f", "no", "n", "falsch", "nein", "faux", "non", "falso", "onwaar"}
)

// truth reads one as 1 or 0.
func truth(cell []byte) (v float64, ok bool) {
	if among(cell, trues) {
		return 1, true
	}
	return 0, among(cell, falses)
}

var (
	// numerals are digits with punctuation. If they cannot be read, they are still not names.
	numerals = regexp.MustCompile(`^[-+−(\p{Sc}\p{Zs}]*[.,]?\d[-\d.,'’/:\p{Zs}]*([eE][-+]?\d+)?[)%\p{Sc}\p{Zs}]*$`)
	// grouping is by threes, or by twos before the last three, as in India.
	grouping = map[byte]*regexp.Regexp{
		'.': regexp.MustCompile(`^[-+]?([1-9]\d{0,2}([,'’\p{Zs}]\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?$`),
		',': regexp.MustCompile(`^[-+]?[1-9]\d{0,2}([.'’\p{Zs}]\d{3})+(,\d*)?$`),
	}
)

// longestValue is more bytes than any number, amount or date has. It keeps the patterns off long texts.
const longestValue = 400

// couldBeValue is a quick test that most words fail.
func couldBeValue(cell []byte) bool {
	return len(cell) <= longestValue && bytes.ContainsAny(cell, "0123456789")
}

var tens = [...]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15}

// parse reads a number. One of up to 15 digits is a quotient of two exact floats, and so is rounded right.
func (n notation) parse(cell []byte) (v float64, ok bool) {
	var whole uint64
	start := 0
	sign := 1.0
	decimals := 0
	if len(cell) > 0 && cell[0] == '-' {
		start = 1
		sign = -1
	}
	i := start
	for ; i < len(cell) && cell[i]-'0' <= 9; i++ {
		whole = 10*whole + uint64(cell[i]-'0')
	}
	digits := i - start
	if i < len(cell) && cell[i] == n.mark && n.mark != 0 {
		for i++; i < len(cell) && cell[i]-'0' <= 9; i++ {
			whole = 10*whole + uint64(cell[i]-'0')
			decimals++
		}
	}
	digits += decimals
	if i == len(cell) && digits > 0 && digits < len(tens) {
		v = sign * float64(int64(whole))
		if decimals > 0 {
			v /= tens[decimals]
		}
		return v, true
	}
	plain, ok := n.plain(cell)
	if !ok {
		return math.NaN(), false
	}
	v, err := strconv.ParseFloat(unsafe.String(unsafe.SliceData(plain), len(plain)), 64)
	return v, err == nil
}

// plain rewrites what may be a number with a hyphen for its minus, a decimal point, and no thousands.
func (n notation) plain(cell []byte) (plain []byte, ok bool) {
	rare := false
	for _, c := range cell {
		rare = rare || c-'0' > 9 && c != n.mark && c != 'e' && c != 'E' && c != '+' && c != '-'
	}
	switch {
	case !rare && n.mark == ',':
		return bytes.Replace(cell, []byte(","), []byte("."), 1), true
	case !rare:
		return cell, true
	case !couldBeValue(cell):
		return nil, false
	case bytes.ContainsAny(cell, "−–"): // a typographer's minus
		return n.plain(bytes.ReplaceAll(bytes.ReplaceAll(cell, []byte("−"), []byte("-")), []byte("–"), []byte("-")))
	}
	return n.ungroup(cell)
}

// ungroup takes out what sets off thousands. Spaces and apostrophes can mean nothing else, so they are always read.
func (n notation) ungroup(cell []byte) (plain []byte, ok bool) {
	pattern := grouping[n.mark]
	if n.mark == 0 {
		pattern = grouping['.']
	}
	if !pattern.Match(cell) {
		return nil, false
	}
	for _, c := range cell {
		switch {
		case c == n.mark:
			plain = append(plain, '.')
		case c == '-' || c-'0' <= 9:
			plain = append(plain, c)
		case (c == '.' || c == ',') && !n.grouped:
			return nil, false
		}
	}
	return plain, true
}
