package table

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/trpd/trpd/internal/clock"
)

const (
	weekdayPattern = `(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?`
	datePattern    = `(\d{8}|(?:\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(?:\d{1,2}|[a-z]{3,9})(?:st|nd|rd|` +
		`th)?[-/., ]+\d{1,4}|\d{1,2}[a-z]{3}\d{2,4})`
	clockPattern = `(?:(?:t|,? +)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? *(am|pm)? *(z|utc|gmt|et|est|` +
		`edt|us/eastern|america/new_york|(?:utc|gmt)?[-+]\d\d(?::?\d\d)?)?)?`
)

var (
	timeText  = regexp.MustCompile(`^` + weekdayPattern + datePattern + clockPattern + `$`)
	dateParts = regexp.MustCompile(
		`\d+|jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:tember|t)?|` +
			`oct(?:ober)?|nov(?:ember)?|dec(?:ember)?`)
)

func parseTime(c Cell, o order, from1904 bool) (time.Time, bool) {
	const longest = 64
	if c.IsNumber {
		return timeFromNumber(c.Number, from1904)
	}
	if len(c.Text) > longest {
		return time.Time{}, false
	}
	if t, err := time.ParseInLocation(time.DateOnly, c.Text, clock.NewYork); err == nil {
		return t, t.Year() >= firstYear && t.Year() <= lastYear
	}
	if whole, fraction, _ := strings.Cut(c.Text, "."); allDigits(whole) && allDigits(fraction) {
		v, _ := strconv.ParseFloat(c.Text, 64) // Anything else gives 0, which is no date.
		return timeFromNumber(v, from1904)
	}
	m := timeText.FindStringSubmatch(strings.ToLower(strings.Join(strings.Fields(c.Text), " ")))
	if m == nil {
		return time.Time{}, false
	}
	year, month, day := splitDate(m[1], o)
	hour, minute, second := atoi(m[2]), atoi(m[3]), atoi(m[4])
	if !validDate(year, month, day) || hour > 23 || minute > 59 || second > 59 || m[6] != "" && hour > 12 {
		return time.Time{}, false
	}
	switch m[6] {
	case "am":
		hour %= 12
	case "pm":
		hour = hour%12 + 12
	}
	return time.Date(year, time.Month(month), day, hour, minute, second,
		atoi((m[5] + "000000000")[:9]), zone(m[7])), true
}

// splitDate returns zeros for text that is no date.
func splitDate(text string, o order) (year, month, day int) {
	if allDigits(text) {
		n := atoi(text)
		return n / 10000, n / 100 % 100, n % 100
	}
	parts := dateParts.FindAllString(text, 4)
	if len(parts) != 3 {
		return 0, 0, 0
	}
	y, m, d := parts[2], parts[0], parts[1]
	switch {
	case len(parts[0]) == 4 && allDigits(parts[0]), o == yearFirst && allDigits(parts[0]+parts[1]):
		y, m, d = parts[0], parts[1], parts[2]
	case !allDigits(parts[1]), allDigits(parts[0]) && o == dayFirst:
		m, d = d, m
	}
	year, month = atoi(y), atoi(m)
	if !allDigits(m) {
		month = strings.Index("jan feb mar apr may jun jul aug sep oct nov dec", m[:3])/4 + 1
	}
	if len(y) == 2 { // POSIX's rule: 69 is 1969, and 68 is 2068.
		year = 1969 + (year+31)%100
	}
	return year, month, atoi(d)
}

const firstYear, lastYear = 1800, 2200

func validDate(year, month, day int) bool {
	return year >= firstYear && year <= lastYear && month >= 1 && month <= 12 && day >= 1 && day <= 31 &&
		time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC).Day() == day
}

func zone(text string) *time.Location {
	i := strings.IndexAny(text, "+-")
	switch {
	case i >= 0:
		digits := strings.Replace(text[i+1:], ":", "", 1)
		seconds := 3600*atoi(digits[:2]) + 60*atoi(digits[2:])
		if text[i] == '-' {
			seconds = -seconds
		}
		return time.FixedZone("", seconds)
	case text == "z", text == "utc", text == "gmt":
		return time.UTC
	}
	return clock.NewYork
}

// timeFromNumber reads a spreadsheet's count of days, 20240308, or Unix time in seconds or their
// thousandths, millionths or billionths. The ranges, all from the 1950s or 1970s to about 2100, do
// not overlap.
func timeFromNumber(v float64, from1904 bool) (time.Time, bool) {
	if v >= 20000 && v < 80000 {
		days, fraction := math.Modf(v)
		if from1904 {
			days += 1462
		}
		return time.Date(1899, time.December, 30+int(days), 0, 0, int(math.Round(fraction*86400)),
			0, clock.NewYork), true
	}
	if v > 1e7 && v < 1e8 {
		n := int(v)
		year, month, day := n/10000, n/100%100, n%100
		return time.Date(year, time.Month(month), day, 0, 0, 0, 0, clock.NewYork), float64(n) == v &&
			validDate(year, month, day)
	}
	if t, ok := compactTime(v); ok {
		return t, true
	}
	for _, perSecond := range []float64{1, 1e3, 1e6, 1e9} {
		if seconds := v / perSecond; seconds >= 1e8 && seconds < 4.2e9 {
			return time.UnixMilli(int64(math.Round(seconds * 1e3))).UTC(), true
		}
	}
	return time.Time{}, false
}

// compactTime reads 202403081430 and 20240308143000. Unix milliseconds of 1976 have twelve digits
// too, but a daily bar's are whole hours.
func compactTime(v float64) (time.Time, bool) {
	const hour = 3.6e6
	if v > 1.9e11 && v < 2.2e11 && math.Mod(v, hour) != 0 {
		v *= 100
	}
	if v < 1.9e13 || v > 2.2e13 {
		return time.Time{}, false
	}
	t, err := time.ParseInLocation("20060102150405", strconv.FormatFloat(v, 'f', -1, 64), clock.NewYork)
	return t, err == nil
}

// atoi gives 0 for anything but digits.
func atoi(s string) int {
	n, _ := strconv.Atoi(s)
	return n
}
