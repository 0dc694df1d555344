// Package render prints results: as tables and trees for people, and as CSV and JSON for programs.
package render

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/clock"
)

// Tone is what a colour says about a value.
type Tone string

// The tones. Their values are ANSI graphic codes.
const (
	Plain  Tone = ""
	Strong Tone = "1"
	Faint  Tone = "2"
	Bad    Tone = "31" // Also the short side.
	Good   Tone = "32" // Also the long side.
	Warn   Tone = "33"
)

type kind int

const (
	missing kind = iota
	text
	number
	truth
)

// Cell is one value: rounded for people, and exact for CSV and JSON. The zero Cell is missing.
type Cell struct {
	shown, exact string
	kind         kind
	tone         Tone
	sign         int
}

// Text returns a cell of text, which may come from anyone.
func Text(s string) Cell { return Cell{shown: Clean(s), exact: s, kind: text} }

// Words returns a cell for a name such as sell_short, which people see with spaces.
func Words[T ~string](name T) Cell {
	return Text(string(name)).As(strings.ReplaceAll(string(name), "_", " "))
}

// Optional is [Text] for text that is missing if it is empty.
func Optional(s string) Cell {
	if s == "" {
		return Cell{}
	}
	return Text(s)
}

// Bool returns a cell that shows yes or no.
func Bool(v bool) Cell {
	c := Cell{shown: "no", exact: strconv.FormatBool(v), kind: truth}
	if v {
		c.shown = "yes"
	}
	return c
}

// Int returns a cell such as 1,234.
func Int[T ~int | ~int32 | ~int64](n T) Cell { return Shares(decimal.NewFromInt(int64(n))) }

// ID returns a cell for a number that users type back, and so has no separators.
func ID(n int64) Cell { return Int(n).As(strconv.FormatInt(n, 10)) }

// Number returns a cell with a fixed number of decimals. NaN and infinities are missing.
func Number(v float64, decimals int) Cell {
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return Cell{}
	}
	c := Cell{shown: group(strconv.FormatFloat(v, 'f', decimals, 64)), exact: "0", kind: number}
	if v != 0 {
		c.sign, c.exact = int(math.Copysign(1, v)), strconv.FormatFloat(v, 'g', -1, 64)
	}
	return c
}

// Significant keeps a tiny value readable: eigenvector centralities fall to 1e-16.
func Significant(v float64, decimals int) Cell {
	c := Number(v, decimals)
	if v != 0 && math.Abs(v) < 1e-3 {
		return c.As(fmt.Sprintf("%.1e", v))
	}
	return c
}

// Percent returns a cell that shows the ratio 0.0123 as 1.23%. CSV and JSON get the ratio.
func Percent(ratio float64, decimals int) Cell {
	c := Number(ratio, decimals)
	if c.kind == number {
		c.shown = Number(100*ratio, decimals).shown + "%"
	}
	return c
}

// Money returns a cell such as -$1,234.50.
func Money(v decimal.Decimal) Cell {
	c := Shares(v)
	c.shown = strings.Replace("$"+group(v.StringFixed(2)), "$-", "-$", 1)
	return c
}

// Shares returns a cell with as many decimals as the quantity has.
func Shares(v decimal.Decimal) Cell {
	return Cell{shown: group(v.String()), exact: v.String(), kind: number, sign: v.Sign()}
}

// Date returns a cell with t's date in New York. The zero time is missing.
func Date(t time.Time) Cell {
	if t.IsZero() {
		return Cell{}
	}
	return Text(clock.Date(t))
}

// Moment is [Time] for a time that may be nil, and is then missing.
func Moment(t *time.Time) Cell {
	if t == nil {
		return Cell{}
	}
	return Time(*t)
}

// Time returns a cell with t in New York; CSV and JSON get RFC 3339. The zero time is missing.
func Time(t time.Time) Cell {
	if t.IsZero() {
		return Cell{}
	}
	t = t.In(clock.NewYork)
	return Text(t.Format(time.RFC3339)).As(t.Format("2006-01-02 15:04:05 MST"))
}

// As changes what people see, and leaves the value in CSV and JSON.
func (c Cell) As(shown string) Cell {
	c.shown = Clean(shown)
	return c
}

// In gives the cell a tone.
func (c Cell) In(tone Tone) Cell {
	c.tone = tone
	return c
}

// Signed gives a number a plus sign and [Good] if it is positive, and [Bad] if it is negative.
func (c Cell) Signed() Cell {
	switch {
	case !strings.ContainsAny(c.shown, "123456789"): // It rounds to zero.
	case c.sign > 0:
		c.shown, c.tone = "+"+c.shown, Good
	case c.sign < 0:
		c.tone = Bad
	}
	return c
}

// String returns what people see, without colour.
func (c Cell) String() string {
	if c.kind == missing && c.shown == "" {
		return "-"
	}
	return c.shown
}

// IsNumber reports whether the cell belongs in a right-aligned column.
func (c Cell) IsNumber() bool { return c.kind == number }

// Tone returns the cell's tone.
func (c Cell) Tone() Tone { return c.tone }

// group puts thousands separators into a plain numeral, and drops the sign of a zero.
func group(numeral string) string {
	digits, negative := strings.CutPrefix(numeral, "-")
	whole, _, _ := strings.Cut(digits, ".")
	for i := len(whole) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	if negative && strings.Trim(digits, "0.") != "" {
		return "-" + digits
	}
	return digits
}

// Clean makes text safe to show on one line of a terminal: it can neither move the cursor, change
// colours nor reorder what is around it.
func Clean(s string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case unicode.IsSpace(r):
			return ' '
		case unicode.IsControl(r), unicode.Is(unicode.Bidi_Control, r):
			return unicode.ReplacementChar
		}
		return r
	}, s)
}

// CleanLines is [Clean] for text of several lines.
func CleanLines(s string) string {
	lines := strings.Split(s, "\n")
	for i, line := range lines {
		lines[i] = Clean(line)
	}
	return strings.Join(lines, "\n")
}

// Count returns phrases such as "1 order" and "1,200 orders".
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return Int(n).shown + " " + noun
}

// FirstFew lists the first few symbols and counts the rest.
func FirstFew(symbols []string) string {
	const most = 8
	if len(symbols) <= most {
		return strings.Join(symbols, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(symbols[:most], ", "), len(symbols)-most)
}
