package xlsx

import (
	"encoding/xml"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// A date is stored as a number of days. Only the format in which its cell is shown tells it from other numbers.

// style is what a format shows a number as.
type style byte

const (
	asNumber style = iota // which a duration is too
	asDate
	asClock
)

// readStyles returns the style for each index that a cell may give.
func readStyles(r *io.SectionReader, member string) (styles []style, err error) {
	formats := map[string]string{}
	var list string // the latest that has started; only one of those with formats is for cells
	err = parse(r, member, func(p *parser, e *xml.StartElement) error {
		const listDepth = 2
		id := attribute(e, "numFmtId")
		switch {
		case p.depth == listDepth:
			list = e.Name.Local
		case list == "numFmts":
			formats[id] = attribute(e, "formatCode")
		case list == "cellXfs" && e.Name.Local == "xf" && formats[id] != "":
			styles = append(styles, styleOfCode(formats[id]))
		case list == "cellXfs" && e.Name.Local == "xf":
			number, _ := strconv.Atoi(id) // 0 is the general format
			styles = append(styles, builtInStyle(number))
		}
		return nil
	})
	return styles, err
}

// builtInStyle returns that of a format which the standard numbers. Those from 27 to 36, and from 50, are Asian.
func builtInStyle(id int) style {
	switch {
	case id >= 18 && id <= 21, id == 32, id == 33, id == 45, id == 47:
		return asClock
	case id >= 14 && id <= 22, id >= 27 && id <= 36, id >= 50 && id <= 58:
		return asDate
	}
	return asNumber
}

var (
	// elapsedPattern matches the part of a format that makes it a duration.
	elapsedPattern = regexp.MustCompile(`\[(h+|m+|s+)\]`)
	// literalPattern matches the parts that show no digits: text, an escaped or a padding character, a colour or a locale.
	literalPattern = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]]*\]|general`)
)

func styleOfCode(code string) style {
	code = strings.ToLower(code)
	if elapsedPattern.MatchString(code) {
		return asNumber
	}
	code = literalPattern.ReplaceAllString(code, "")
	switch {
	case strings.ContainsAny(code, "yd"):
		return asDate
	case strings.ContainsAny(code, "hs"):
		return asClock
	case strings.Contains(code, "m"):
		return asDate
	}
	return asNumber
}

// appendDate writes a number of days in ISO 8601, and reports false if it is not a date.
func (s style) appendDate(dst []byte, days float64, from1904 bool) ([]byte, bool) {
	const (
		secondsPerDay = 86_400
		unixDay       = 25_569    // 1 January 1970
		laterStart    = 1462      // of the days from 1904
		firstTrueDay  = 61        // Excel has a 29 February 1900, so the days before March are off by one
		mostDays      = 2_958_466 // the end of the year 9999
	)
	if s == asNumber || !(math.Abs(days) < mostDays) {
		return dst, false
	}
	layout := "2006-01-02 15:04:05.999"
	switch {
	case s == asClock && days >= 0 && days < 1:
		layout = "15:04:05.999"
	case from1904:
		days += laterStart
	case days >= 1 && days < firstTrueDay-1:
		days++
	}
	milliseconds := int64(math.Round((days - unixDay) * secondsPerDay * 1000))
	if s == asDate && milliseconds%(secondsPerDay*1000) == 0 {
		layout = time.DateOnly
	}
	return time.UnixMilli(milliseconds).UTC().AppendFormat(dst, layout), true
}
