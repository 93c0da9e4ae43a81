package table

import (
	"bytes"
	"cmp"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// DateOrder is that of the parts of a date such as 01/02/03.
type DateOrder int

const (
	// AnyOrder is the one in which all of a column's dates exist. If there are two, the column is refused.
	AnyOrder DateOrder = iota
	// DayFirst is day, month, year.
	DayFirst
	// MonthFirst is month, day, year.
	MonthFirst
	// YearFirst is year, month, day. It also makes a date of a time such as 20240301.
	YearFirst
)

// orders is a set of them.
type orders byte

const everyOrder orders = 1<<DayFirst | 1<<MonthFirst | 1<<YearFirst

const secondsPerDay = 86400

// date is what a cell could mean, in days since 1970. A time of day alone is a share of a day.
type date struct {
	valid orders
	days  [YearFirst + 1]float64 // in each valid order
}

// in returns the date, unless it differs among the orders that are allowed.
func (d date) in(allowed orders) (days float64, ok bool) {
	for order := DayFirst; order <= YearFirst; order++ {
		if d.valid&allowed&(1<<order) == 0 {
			continue
		}
		if ok && d.days[order] != days {
			return 0, false
		}
		days = d.days[order]
		ok = true
	}
	return days, ok
}

// set records a reading. One that is the same in any order has several.
func (d *date) set(in orders, t time.Time) {
	d.valid |= in
	for order := DayFirst; order <= YearFirst; order++ {
		if in&(1<<order) != 0 {
			d.days[order] = (float64(t.Unix()) + float64(t.Nanosecond())/1e9) / secondsPerDay
		}
	}
}

const zone = `(Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?`

var (
	// clock ends a cell. Its parts are hours, minutes, seconds, AM or PM, and the zone.
	clock = regexp.MustCompile(`(?i)(?:^|T|,? +)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\p{Zs}?([ap]\.?m\.?)? ?` + zone + `$`)
	// compact is ISO 8601 without its separators.
	compact = regexp.MustCompile(`^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d(?:\.\d+)?)?` + zone + `$`)

	inFigures = regexp.MustCompile(`^(\d{1,4})([-/]|\. ?)(\d\d?)(?:([-/]|\. ?)(\d{1,4}))?$`)
	dayName   = regexp.MustCompile(`^(\d\d?)\.?[-/ ]?([A-Za-z]{3,9})\.?,?[-/ ]?(\d\d|\d{4})$`)
	nameDay   = regexp.MustCompile(`^([A-Za-z]{3,9})\.?[-/ ](\d\d?),?[-/ ](\d\d|\d{4})$`)
)

// parseDate returns every reading of a cell. A time with no zone is in UTC.
func parseDate(cell []byte) (d date) {
	if len(cell) < len("1:00") || !couldBeValue(cell) {
		return d
	}
	// The usual forms take a tenth of the time in this way.
	if len(cell) >= len(time.DateOnly) && cell[4] == '-' {
		for _, layout := range []string{time.DateOnly, time.RFC3339, time.DateTime} {
			if t, err := time.Parse(layout, string(cell)); err == nil {
				d.set(everyOrder, t)
				return d
			}
		}
	}
	text := string(cell)
	if p := compact.FindStringSubmatch(text); p != nil {
		text = p[1] + "-" + p[2] + "-" + p[3] + "T" + p[4] + ":" + p[5] + ":" + cmp.Or(p[6], "00") + p[7]
	}
	var since time.Duration
	if p := clock.FindStringSubmatch(text); p != nil {
		var ok bool
		since, ok = sinceMidnight(p[1:])
		if !ok {
			return d
		}
		text = cmp.Or(strings.TrimSuffix(text, p[0]), "1970-01-01")
	}
	eachReading(text, func(in orders, year string, month, day int) {
		t := time.Date(fullYear(year), time.Month(month), day, 0, 0, 0, 0, time.UTC)
		if (len(year) == 2 || len(year) == 4) && int(t.Month()) == month && t.Day() == day {
			d.set(in, t.Add(since))
		}
	})
	return d
}

// eachReading visits the ways in which a text could name a day, whether or not that day exists.
func eachReading(text string, visit func(in orders, year string, month, day int)) {
	if p := dayName.FindStringSubmatch(text); p != nil {
		visit(everyOrder, p[3], monthNamed(p[2]), number(p[1]))
	}
	if p := nameDay.FindStringSubmatch(text); p != nil {
		visit(everyOrder, p[3], monthNamed(p[1]), number(p[2]))
	}
	p := inFigures.FindStringSubmatch(text)
	if p == nil {
		return
	}
	first := p[1]
	second := p[3]
	third := p[5]
	switch {
	case third == "" && len(first) == 4 && p[2] == "-" && len(second) == 2: // a month stands for its first day
		visit(everyOrder, first, number(second), 1)
	case p[2] != p[4]:
	case len(first) == 4:
		visit(everyOrder, first, number(second), number(third))
	default:
		visit(1<<DayFirst, third, number(second), number(first))
		visit(1<<MonthFirst, third, number(first), number(second))
		visit(1<<YearFirst, first, number(second), number(third))
	}
}

// number reads some digits that a pattern has matched, or none as 0.
func number(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

// fullYear puts a year of two digits between 1969 and 2068, as POSIX does.
func fullYear(digits string) int {
	year := number(digits)
	switch {
	case len(digits) != 2:
		return year
	case year < 69:
		return 2000 + year
	default:
		return 1900 + year
	}
}

// monthNamed returns the month that starts with some English letters, or 0.
func monthNamed(name string) int {
	for month := time.January; month <= time.December; month++ {
		if strings.HasPrefix(strings.ToLower(month.String()), strings.ToLower(name)) {
			return int(month)
		}
	}
	return 0
}

// sinceMidnight takes the parts of a [clock] to UTC.
func sinceMidnight(parts []string) (since time.Duration, ok bool) {
	hours := number(parts[0])
	minutes := number(parts[1])
	half := strings.ToLower(parts[3])
	offset := parts[4]
	seconds, err := time.ParseDuration(cmp.Or(strings.Replace(parts[2], ",", ".", 1), "0") + "s")
	if err != nil || hours > 24 || minutes > 59 || seconds >= 61*time.Second || half != "" && hours > 12 {
		return 0, false
	}
	if half != "" {
		hours %= 12
	}
	if strings.HasPrefix(half, "p") {
		hours += 12
	}
	since = time.Duration(hours)*time.Hour + time.Duration(minutes)*time.Minute + seconds
	if offset != "" && (offset[0] == '+' || offset[0] == '-') {
		ahead := time.Duration(number(offset[1:3]))*time.Hour + time.Duration(number(strings.TrimPrefix(offset[3:], ":")))*time.Minute
		if offset[0] == '-' {
			ahead = -ahead
		}
		since -= ahead
	}
	return since, true
}

// parseEightDigits reads a date such as 20240301.
func parseEightDigits(cell []byte) (days float64, ok bool) {
	if len(cell) != len("20240301") || bytes.ContainsAny(cell, "-/.") {
		return 0, false
	}
	return parseDate(append(cell[:len(cell):len(cell)], "T0000"...)).in(everyOrder)
}
