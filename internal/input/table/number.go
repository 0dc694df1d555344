package table

import (
	"math"
	"strconv"
	"strings"
)

// Missing reports whether a cell says that it has no value.
func Missing(c Cell) bool {
	if c.IsNumber {
		return math.IsNaN(c.Number)
	}
	switch strings.ToLower(c.Text) {
	case "", "na", "n/a", "n.a.", "nan", "-nan", "+nan", "<na>", "nat", "null", "none", "nil", `\n`, "-",
		"--", "–", "—", ".", "#na", "#nv", "#div/0!", "#value!",
		"#ref!", "#num!", "#name?", "#null!":
		return true
	}
	// Bloomberg adds a reason, as in #N/A Invalid Security.
	return len(c.Text) >= len("#n/a") && strings.EqualFold(c.Text[:len("#n/a")], "#n/a")
}

// IsNumber reports whether a cell is a number under either decimal mark.
func IsNumber(c Cell) bool {
	if c.IsNumber {
		return true
	}
	_, point := parseNumber(c.Text, '.')
	_, comma := parseNumber(c.Text, ',')
	return point || comma
}

// Rough returns a cell's number under whichever decimal mark fits, or else 0. It serves to judge
// what a column holds, and never to read it.
func Rough(c Cell) float64 {
	if c.IsNumber {
		if math.IsNaN(c.Number) {
			return 0
		}
		return c.Number
	}
	v, ok := parseNumber(c.Text, '.')
	if !ok {
		v, _ = parseNumber(c.Text, ',')
	}
	return v
}

// Numbers reads columns that share a decimal mark.
type Numbers struct {
	body    *Body
	columns []int
	mark    byte   // 0 until a cell needs one.
	source  string // Why it is that mark.
}

// Numbers returns a reader of the columns.
func (b *Body) Numbers(columns ...int) *Numbers {
	n := &Numbers{body: b, columns: columns, source: "input.decimal"}
	switch b.options.Decimal {
	case "point":
		n.mark = '.'
	case "comma":
		n.mark = ','
	}
	return n
}

// Read returns a cell's finite value, or NaN if it is missing.
func (n *Numbers) Read(r Row, column int) (float64, error) {
	c := &r.Cells[column]
	if n.mark == '.' {
		if v, ok := parseShort(c.Text); ok {
			return v, nil
		}
	}
	v := c.Number
	if !c.IsNumber {
		if c.Text == "" || Missing(*c) {
			return math.NaN(), nil
		}
		var err error
		if v, err = n.parse(r, column); err != nil {
			return 0, err
		}
	}
	if math.IsInf(v, 0) {
		return 0, n.body.CellErrorf(r.Line, column, "%s is infinite: want a finite number, or NA for none",
			Quote(c.String()))
	}
	return v, nil
}

func (n *Numbers) parse(r Row, column int) (float64, error) {
	text := r.Cells[column].Text
	if n.mark == 0 && strings.ContainsAny(text, ".,") && IsNumber(r.Cells[column]) {
		if err := n.infer(); err != nil {
			return 0, err
		}
	}
	if v, ok := parseNumber(text, n.mark); ok {
		return v, nil
	}
	if IsNumber(r.Cells[column]) {
		return 0, n.body.CellErrorf(r.Line, column, "%s does not fit the decimal mark %q, which comes from %s: "+
			"write all numbers one way, and see input.decimal",
			Quote(text), string(n.mark), n.source)
	}
	return 0, n.body.CellErrorf(r.Line, column, "%s is not a number", Quote(text))
}

// infer takes the mark from the first number that can be read only one way. If there is none, all
// look like 1.234 or 1,234, and only the first, in a file without semicolons, is beyond doubt.
func (n *Numbers) infer() error {
	var doubt error
	err := n.body.Each(func(r Row) error {
		for _, column := range n.columns {
			text := r.Cells[column].Text
			if !strings.ContainsAny(text, ".,") {
				continue
			}
			asPoint, point := parseNumber(text, '.')
			asComma, comma := parseNumber(text, ',')
			if point != comma {
				n.mark, n.source = ',', Quote(text)+" in "+n.body.Line(r.Line)
				if point {
					n.mark = '.'
				}
				return errStop
			}
			if point && doubt == nil && (n.body.delimiter == ';' || strings.Contains(text, ",")) {
				doubt = n.body.CellErrorf(r.Line, column,
					"%s could be %v or %v, and no other number settles it: set input.decimal to point or comma",
					Quote(text), asPoint, asComma)
			}
		}
		return nil
	})
	if err != nil || n.mark != 0 {
		return err
	}
	n.mark, n.source = '.', "the other numbers"
	return doubt
}

var powersOfTen = [...]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15}

// parseShort reads up to 15 digits with at most one point, as nearly all prices are written. Both
// the digits and the power of ten are exact in a float64, so their quotient is correctly rounded.
func parseShort(s string) (float64, bool) {
	if s == "" || len(s) >= len(powersOfTen) || s == "." {
		return 0, false
	}
	digits, decimals := int64(0), -1
	for i := range len(s) {
		switch d := s[i] - '0'; {
		case d <= 9:
			digits = digits*10 + int64(d)
		case s[i] == '.' && decimals < 0:
			decimals = len(s) - i - 1
		default:
			return 0, false
		}
	}
	return float64(digits) / powersOfTen[max(decimals, 0)], true
}

// parseNumber reads a number as people write it, with the given decimal mark, or 0 for none.
func parseNumber(s string, mark byte) (float64, bool) {
	s, negative, percent := undress(s)
	sign := 1.0
	if negative {
		sign = -1
	}
	if strings.EqualFold(s, "inf") || strings.EqualFold(s, "infinity") || s == "∞" {
		return math.Inf(int(sign)), true
	}
	exponent := 0
	if i := strings.IndexAny(s, "eE"); i >= 0 {
		e, err := strconv.ParseInt(strings.Replace(s[i+1:], "−", "-", 1), 10, 16)
		if err != nil {
			return 0, false
		}
		s, exponent = s[:i], int(e)
	}
	if percent {
		exponent -= 2 // Not a division, which would round a second time.
	}
	whole, fraction := s, ""
	if i := strings.IndexByte(s, mark); i >= 0 {
		whole, fraction = s[:i], s[i+1:]
	}
	digits, ok := ungroup(whole)
	if !ok || !allDigits(fraction) || digits == "" && fraction == "" {
		return 0, false
	}
	if mark != '.' || len(digits) != len(whole) {
		s = digits + "." + fraction
	}
	if exponent != 0 {
		s += "e" + strconv.Itoa(exponent)
	}
	v, _ := strconv.ParseFloat(s, 64) // The syntax is sound, and an overflow gives infinity.
	if v == 0 {
		return 0, true
	}
	return sign * v, true
}

// undress strips what may stand around the digits, each at most once: a sign or parentheses, a
// currency, and a percent sign.
func undress(s string) (bare string, negative, percent bool) {
	var signed, currency bool
	for s != "" && (!allDigits(s[:1]) || !allDigits(s[len(s)-1:])) {
		switch {
		case !signed && s[0] == '(' && s[len(s)-1] == ')':
			s, signed, negative = s[1:len(s)-1], true, true
		case !signed && cutEither(&s, "-", "−", "–"):
			signed, negative = true, true
		case !signed && s[0] == '+':
			s, signed = s[1:], true
		case !currency && cutEither(&s, "US$", "$", "USD", "€", "£"):
			currency = true
		case !percent && s[len(s)-1] == '%':
			s, percent = s[:len(s)-1], true
		default:
			return s, negative, percent
		}
		s = trim(s)
	}
	return s, negative, percent
}

// cutEither removes one of the marks from either end of s, and reports whether it did.
func cutEither(s *string, marks ...string) bool {
	for _, mark := range marks {
		rest, ok := strings.CutPrefix(*s, mark)
		if !ok {
			rest, ok = strings.CutSuffix(*s, mark)
		}
		if ok {
			*s = rest
			return true
		}
	}
	return false
}

// ungroup removes thousands separators, which must all be alike and in their proper places.
func ungroup(s string) (string, bool) {
	if allDigits(s) {
		return s, true
	}
	for _, separator := range []string{",", ".", " ", "\u00a0", "\u202f", "\u2009", "'", "’"} {
		if !strings.Contains(s, separator) {
			continue
		}
		groups := strings.Split(s, separator)
		for i, group := range groups {
			if !allDigits(group) || len(group) > 3 || i > 0 && len(group) < 3 ||
				i == 0 && (group == "" || group[0] == '0') {
				return "", false
			}
		}
		return strings.Join(groups, ""), true
	}
	return "", false
}

func allDigits(s string) bool {
	for i := range len(s) {
		if s[i]-'0' > 9 {
			return false
		}
	}
	return true
}
