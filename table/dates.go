package table

import (
	"bytes"
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// DateOrder is the order of the day, the month and the year in a date such as 01/02/03.
type DateOrder int

const (
	// AnyOrder takes the order in which all of a column's dates exist. If two orders fit, the column is refused.
	AnyOrder DateOrder = iota
	// DayFirst is day, month, year.
	DayFirst
	// MonthFirst is month, day, year.
	MonthFirst
	// YearFirst is year, month, day. In a column of times, it also makes a date of a number such as 20240301.
	YearFirst
)

// orderSet is a set of date orders, with the bit 1<<order set for each.
type orderSet byte

func (s orderSet) has(order DateOrder) bool { return s&(1<<order) != 0 }

const everyOrder orderSet = 1<<DayFirst | 1<<MonthFirst | 1<<YearFirst

const secondsPerDay = 86400

// date holds the readings of a cell, in days since 1970. A time of day alone is a share of a day.
type date struct {
	valid orderSet               // the orders in which the cell names a day that exists
	days  [YearFirst + 1]float64 // the reading in each valid order
}

// in returns the date's reading in the allowed orders. It fails if there is none, or if the readings differ.
func (d date) in(allowed orderSet) (days float64, ok bool) {
	for order := DayFirst; order <= YearFirst; order++ {
		if !d.valid.has(order) || !allowed.has(order) {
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

// set records t as the reading in some orders.
func (d *date) set(in orderSet, t time.Time) {
	d.valid |= in
	for order := DayFirst; order <= YearFirst; order++ {
		if in.has(order) {
			d.days[order] = (float64(t.Unix()) + float64(t.Nanosecond())/1e9) / secondsPerDay
		}
	}
}

const zonePattern = `(Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?`

var (
	// clockPattern matches a time of day at the end of a cell. Its groups are hours, minutes, seconds, AM or PM, and the zone.
	clockPattern = regexp.MustCompile(
		`(?i)(?:^|T|,? +)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\p{Zs}?([ap]\.?m\.?)? ?` + zonePattern + `$`)
	// compactPattern matches ISO 8601 without its separators, as in 20240301T143000.
	compactPattern = regexp.MustCompile(`^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d(?:\.\d+)?)?` + zonePattern + `$`)

	// figuresPattern matches 13.01.2024, 1/13/24 or 2024-03. Its groups are the three numbers and the separators between them.
	figuresPattern = regexp.MustCompile(`^(\d{1,4})([-/]|\. ?)(\d\d?)(?:([-/]|\. ?)(\d{1,4}))?$`)
	// dayFirstPattern matches 1 Mar 2024. Its groups are the day, the month's name and the year.
	dayFirstPattern = regexp.MustCompile(`^(\d\d?)\.?[-/ ]?([A-Za-z]{3,9})\.?,?[-/ ]?(\d\d|\d{4})$`)
	// monthFirstPattern matches March 1, 2024. Its groups are the month's name, the day and the year.
	monthFirstPattern = regexp.MustCompile(`^([A-Za-z]{3,9})\.?[-/ ](\d\d?),?[-/ ](\d\d|\d{4})$`)
)

// parseDate returns every reading of a cell. A time with no zone is in UTC.
func parseDate(cell []byte) (d date) {
	if len(cell) < len("1:00") || !couldBeValue(cell) {
		return d
	}
	// The standard library reads the usual forms in a tenth of the time that the patterns take.
	if len(cell) >= len(time.DateOnly) && cell[4] == '-' {
		for _, layout := range []string{time.DateOnly, time.RFC3339, time.DateTime} {
			if t, err := time.Parse(layout, string(cell)); err == nil {
				d.set(everyOrder, t)
				return d
			}
		}
	}
	text := string(cell)
	if p := compactPattern.FindStringSubmatch(text); p != nil {
		day := p[1] + "-" + p[2] + "-" + p[3]
		clock := p[4] + ":" + p[5] + ":" + cmp.Or(p[6], "00")
		zone := p[7]
		text = day + "T" + clock + zone
	}
	var since time.Duration
	if p := clockPattern.FindStringSubmatch(text); p != nil {
		var ok bool
		since, ok = sinceMidnight(p[1:])
		if !ok {
			return d
		}
		text = cmp.Or(strings.TrimSuffix(text, p[0]), "1970-01-01")
	}
	eachReading(text, func(in orderSet, year string, month, day int) {
		t := time.Date(fullYear(year), time.Month(month), day, 0, 0, 0, 0, time.UTC)
		exists := int(t.Month()) == month && t.Day() == day // time.Date would turn 30 February into a day of March
		if exists && (len(year) == 2 || len(year) == 4) {
			d.set(in, t.Add(since))
		}
	})
	return d
}

// eachReading visits the ways in which a text could name a day, whether or not that day exists.
func eachReading(text string, visit func(in orderSet, year string, month, day int)) {
	if p := dayFirstPattern.FindStringSubmatch(text); p != nil {
		visit(everyOrder, p[3], monthNamed(p[2]), atoi(p[1]))
	}
	if p := monthFirstPattern.FindStringSubmatch(text); p != nil {
		visit(everyOrder, p[3], monthNamed(p[1]), atoi(p[2]))
	}
	p := figuresPattern.FindStringSubmatch(text)
	if p == nil {
		return
	}
	first := p[1]
	second := p[3]
	third := p[5]
	firstSeparator := p[2]
	secondSeparator := p[4]
	switch {
	case third == "" && len(first) == 4 && firstSeparator == "-" && len(second) == 2: // a month stands for its first day
		visit(everyOrder, first, atoi(second), 1)
	case firstSeparator != secondSeparator: // this is no date
	case len(first) == 4:
		visit(everyOrder, first, atoi(second), atoi(third))
	default:
		visit(1<<DayFirst, third, atoi(second), atoi(first))
		visit(1<<MonthFirst, third, atoi(first), atoi(second))
		visit(1<<YearFirst, first, atoi(second), atoi(third))
	}
}

// atoi reads an integer, such as the digits that a pattern has matched. It returns 0 for any other text.
func atoi(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

// posixPivot is the first year of two digits that POSIX puts in the 1900s.
const posixPivot = 69

// fullYear puts a year of two digits between 1969 and 2068, as POSIX does.
func fullYear(digits string) int {
	year := atoi(digits)
	switch {
	case len(digits) != 2:
		return year
	case year < posixPivot:
		return 2000 + year
	default:
		return 1900 + year
	}
}

// monthNamed returns the number of the month whose English name starts with name, or 0 if there is none.
func monthNamed(name string) int {
	for month := time.January; month <= time.December; month++ {
		if strings.HasPrefix(strings.ToLower(month.String()), strings.ToLower(name)) {
			return int(month)
		}
	}
	return 0
}

// sinceMidnight turns the groups of [clockPattern] into the time since midnight in UTC. It allows the hour 24,
// and a leap second.
func sinceMidnight(parts []string) (since time.Duration, ok bool) {
	hours := atoi(parts[0])
	minutes := atoi(parts[1])
	secondsText := cmp.Or(strings.Replace(parts[2], ",", ".", 1), "0")
	amOrPM := strings.ToLower(parts[3])
	zone := parts[4]
	seconds, err := time.ParseDuration(secondsText + "s")
	if err != nil || hours > 24 || minutes > 59 || seconds >= 61*time.Second {
		return 0, false
	}
	if amOrPM != "" {
		if hours > 12 {
			return 0, false
		}
		hours %= 12
	}
	if strings.HasPrefix(amOrPM, "p") {
		hours += 12
	}
	local := time.Duration(hours)*time.Hour + time.Duration(minutes)*time.Minute + seconds
	return local - zoneOffset(zone), true
}

// zoneOffset returns how far ahead of UTC a match of [zonePattern] is.
func zoneOffset(zone string) time.Duration {
	if zone == "" || (zone[0] != '+' && zone[0] != '-') {
		return 0
	}
	hours := atoi(zone[1:3])
	minutes := atoi(strings.TrimPrefix(zone[3:], ":"))
	offset := time.Duration(hours)*time.Hour + time.Duration(minutes)*time.Minute
	if zone[0] == '-' {
		return -offset
	}
	return offset
}

// parseEightDigits reads a date such as 20240301.
func parseEightDigits(cell []byte) (days float64, ok bool) {
	if len(cell) != len("20240301") || bytes.ContainsAny(cell, "-/.") {
		return 0, false
	}
	atMidnight := append(slices.Clip(cell), "T0000"...) // clipping keeps append from writing over the next cell
	return parseDate(atMidnight).in(everyOrder)
}
