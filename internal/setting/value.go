package setting

import (
	"encoding"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/url"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/signals"
)

var kinds = map[reflect.Type]Kind{
	reflect.TypeFor[string]():          Text,
	reflect.TypeFor[bool]():            Bool,
	reflect.TypeFor[int]():             Integer,
	reflect.TypeFor[float64]():         Number,
	reflect.TypeFor[decimal.Decimal](): Amount,
	reflect.TypeFor[time.Duration]():   Duration,
	reflect.TypeFor[[]string]():        Symbols,
}

// numeral keeps out NaN, infinities, hexadecimal, and exponents that would take gigabytes to write.
var numeral = regexp.MustCompile(`^[+-]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][+-]?\d{1,3})?$`)

// Set parses text, checks it, and stores it in the struct that root points to. Empty text stands
// for the default, or for an empty list. An error never quotes a secret.
func (f Field) Set(root any, text string) error {
	text = strings.TrimSpace(text)
	if text == "" && f.Kind != Symbols {
		text = f.Default
	}
	target := f.in(root)
	if text == "" {
		target.SetZero()
		return nil
	}
	if !utf8.ValidString(text) || strings.ContainsRune(text, 0) {
		return errors.New("want UTF-8 text") // Postgres could not store it.
	}
	var err error
	switch p := target.Addr().Interface().(type) {
	case *string:
		err = assign(p, f.parseText, text)
	case *bool:
		err = assign(p, parseBool, text)
	case *int:
		err = assign(p, f.parseInteger, text)
	case *float64:
		err = assign(p, f.parseNumber, text)
	case *decimal.Decimal:
		err = assign(p, f.parseAmount, text)
	case *time.Duration:
		err = assign(p, f.parseDuration, text)
	case *[]string:
		err = assign(p, parseSymbols, text)
	case encoding.TextUnmarshaler:
		err = p.UnmarshalText([]byte(text))
	}
	if err != nil && !f.Secret && !f.URL {
		return fmt.Errorf("got %.60q, %w", text, err)
	}
	return err
}

func assign[T any](p *T, parse func(string) (T, error), text string) error {
	v, err := parse(text)
	if err == nil {
		*p = v
	}
	return err
}

// Get returns the setting as text that [Field.Set] accepts.
func (f Field) Get(root any) string {
	switch v := f.in(root).Interface().(type) {
	case []string:
		return strings.Join(v, ",")
	case float64:
		return strconv.FormatFloat(v, 'g', -1, 64)
	default:
		return fmt.Sprint(v)
	}
}

// Public returns the setting as JSON that is safe to store and show, or nil for a secret.
func (f Field) Public(root any) json.RawMessage {
	text := f.Get(root)
	var v any = text
	switch {
	case f.Secret:
		return nil
	case f.URL:
		v = withoutCredentials(text)
	case f.Kind == Symbols:
		v = append([]string{}, List(text)...)
	case f.Kind == Bool, (f.Kind == Integer || f.Kind == Number || f.Kind == Amount) && numeral.MatchString(text):
		return json.RawMessage(text)
	}
	out, err := json.Marshal(v)
	if err != nil {
		panic("setting: " + err.Error()) // Strings always marshal.
	}
	return out
}

func withoutCredentials(address string) string {
	u, err := url.Parse(address)
	if err != nil || u.Host == "" {
		return ""
	}
	return (&url.URL{Scheme: u.Scheme, Host: u.Host, Path: u.Path}).String()
}

func (f Field) parseText(text string) (string, error) {
	if f.URL {
		u, err := url.Parse(text)
		if err != nil || u.Host == "" || (u.Scheme != "http" && u.Scheme != "https") {
			return "", errors.New("want an address that starts with https:// or http://")
		}
	}
	if len(f.OneOf) == 0 {
		return text, nil
	}
	text = strings.ToLower(text)
	if slices.Contains(f.OneOf, text) {
		return text, nil
	}
	want := "want one of " + strings.Join(f.OneOf, ", ")
	longer := slices.DeleteFunc(slices.Clone(f.OneOf),
		func(choice string) bool { return !strings.HasPrefix(choice, text+"-") })
	if len(longer) > 0 {
		want += "; did you mean " + strings.Join(longer, " or ") + "?"
	} else if near, d := Nearest(text, f.OneOf); d <= 2 && d < len(near) {
		want += "; did you mean " + near + "?"
	}
	return "", errors.New(want)
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, errors.New("want true or false")
}

func (f Field) parseInteger(text string) (int, error) {
	v, err := parseDecimal(text)
	if err != nil || !v.IsInteger() || v.Abs().GreaterThan(decimal.NewFromInt(math.MaxInt32)) {
		return 0, errors.New("want a whole number such as 20")
	}
	return int(v.IntPart()), f.checkRange(v.InexactFloat64())
}

// parseNumber also takes a percentage, except for basis points, where 2% could mean 0.02 or 200.
func (f Field) parseNumber(text string) (float64, error) {
	var shift int32
	if digits, ok := strings.CutSuffix(text, "%"); ok && !strings.HasSuffix(f.Key, "_bps") {
		text, shift = strings.TrimSpace(digits), -2
	}
	d, err := parseDecimal(text)
	if err != nil {
		return 0, err
	}
	v := d.Shift(shift).InexactFloat64()
	return v, f.checkRange(v)
}

func (f Field) parseAmount(text string) (decimal.Decimal, error) {
	v, err := parseDecimal(text)
	if err != nil {
		return v, err
	}
	return v, f.checkRange(v.InexactFloat64())
}

func parseDecimal(text string) (decimal.Decimal, error) {
	// The length allows for a tiny value that Postgres has written out without its exponent.
	if len(text) <= 4000 && numeral.MatchString(text) {
		v, err := decimal.NewFromString(strings.ReplaceAll(text, "_", ""))
		if err == nil && v.Exponent() > -2000 && math.Abs(v.InexactFloat64()) <= 1e18 {
			return v, nil
		}
	}
	return decimal.Zero, errors.New("want a finite number such as 0.5 or 25000, with no comma or unit")
}

func (f Field) parseDuration(text string) (time.Duration, error) {
	v, err := time.ParseDuration(strings.ToLower(strings.ReplaceAll(text, " ", "")))
	if err != nil {
		return 0, errors.New("want a duration such as 30s, 20m or 1h30m")
	}
	return v, f.checkRange(v.Seconds())
}

func (f Field) checkRange(v float64) error {
	var nearest string
	switch {
	case f.Min != "" && v < bound(f.Min):
		nearest = "; the nearest valid value is " + f.Min
	case f.Max != "" && v > bound(f.Max):
		nearest = "; the nearest valid value is " + f.Max
	case f.Above != "" && v <= bound(f.Above):
	default:
		return nil
	}
	return errors.New("want a value " + strings.Replace(f.Range(), "at least", "of at least", 1) + nearest)
}

// bound reads a limit from a tag: a number, or a duration as seconds.
func bound(text string) float64 {
	if d, err := time.ParseDuration(text); err == nil {
		return d.Seconds()
	}
	v, err := strconv.ParseFloat(text, 64)
	if err != nil {
		panic("setting: bad bound " + text)
	}
	return v
}

// List splits "a, b" or "[a, b]" into its items, without their quotes.
func List(text string) []string {
	if strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") {
		text = text[1 : len(text)-1]
	}
	var items []string
	for item := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' || r == ';' || r == '\n' }) {
		if item = strings.Trim(item, " \t\r'\""); item != "" {
			items = append(items, item)
		}
	}
	return items
}

// listedSymbol allows a space only before a share class, as in BRK B. Otherwise "AAPL MSFT" would
// become one symbol that matches nothing, and a restricted list would restrict nothing.
var listedSymbol = regexp.MustCompile(`^[^\s\[\]'"]+( [A-Ca-c])?$`)

func parseSymbols(text string) ([]string, error) {
	var symbols []string
	seen := map[string]bool{}
	for _, item := range List(text) {
		symbol := signals.Symbol(item)
		if symbol == "" || !listedSymbol.MatchString(item) {
			return nil, errors.New("want symbols with commas between them, such as AAPL, BRK.B")
		}
		if !seen[symbol] {
			seen[symbol] = true
			symbols = append(symbols, symbol)
		}
	}
	return symbols, nil
}

// Canonical returns a copy of a list of symbols, each spelt as [signals.Symbol] gives it.
func Canonical(symbols []string) []string {
	out := make([]string, len(symbols))
	for i, symbol := range symbols {
		out[i] = signals.Symbol(symbol)
	}
	return out
}
