// Package money converts between decimals and floats. It gives what the decimal package's own
// conversions give, many times faster on ordinary prices and quantities, of which a backtest
// converts millions.
package money

import (
	"cmp"
	"math"
	"sync"

	"github.com/shopspring/decimal"
)

// Up to these bounds integers and powers of ten are exact floats, so that one division rounds
// correctly.
const (
	exactDigits = 15
	exactPower  = 22
)

// Float returns the float nearest to d.
func Float(d decimal.Decimal) float64 {
	if n, ok := digits(d); ok {
		return float64(n) / math.Pow10(-int(d.Exponent()))
	}
	return d.InexactFloat64()
}

// Decimal returns the shortest decimal that is nearest to the finite float f.
func Decimal(f float64) decimal.Decimal {
	for places, power := int32(0), 1.0; math.Abs(f*power) < math.Pow10(exactDigits) && places <= exactPower; places++ {
		if digits := math.Round(f * power); digits/power == f {
			return scaled(int64(digits), -places)
		}
		power *= 10
	}
	return decimal.NewFromFloat(f)
}

// Decimals never change, so the share counts that most books hold can all share a few.
const commonShares = 1024

var common = sync.OnceValue(func() (all *[2 * commonShares]decimal.Decimal) {
	all = new([2 * commonShares]decimal.Decimal)
	for i := range all {
		all[i] = decimal.NewFromInt(int64(i - commonShares))
	}
	return all
})

// Int returns n as a decimal.
func Int(n int64) decimal.Decimal {
	if -commonShares <= n && n < commonShares {
		return common()[n+commonShares]
	}
	return decimal.NewFromInt(n)
}

func scaled(n int64, exponent int32) decimal.Decimal {
	if exponent == 0 {
		return Int(n)
	}
	return decimal.New(n, exponent)
}

// Move returns a + sign × b, where sign is 1 or -1.
func Move(a decimal.Decimal, sign int, b decimal.Decimal) decimal.Decimal {
	exponent := min(a.Exponent(), b.Exponent())
	x, short := digitsAt(a, exponent)
	y, alsoShort := digitsAt(b, exponent)
	switch {
	case short && alsoShort:
		return scaled(x+int64(sign)*y, exponent)
	case sign < 0:
		return a.Sub(b)
	}
	return a.Add(b)
}

// Bps returns b basis points of a, rounded to a number of places with halves away from zero.
func Bps(a, b decimal.Decimal, places int32) decimal.Decimal {
	const shift = -4
	x, short := digits(a)
	y, alsoShort := digits(b)
	spare := int(-a.Exponent() - b.Exponent() - shift - places)
	if !short || !alsoShort || max(spare, -spare) > exactDigits ||
		math.Abs(float64(x)*float64(y))*math.Pow10(max(0, -spare)) > roomy {
		return a.Mul(b).Shift(shift).Round(places)
	}
	n, power := x*y, int64(math.Pow10(max(spare, -spare)))
	if spare <= 0 {
		return decimal.New(n*power, -places)
	}
	return decimal.New((n+int64(cmp.Compare(n, 0))*power/2)/power, -places)
}

// roomy is a size of which two fit in an int64.
const roomy = 1e18

// digitsAt returns d's coefficient at an exponent no greater than its own, if that is roomy.
func digitsAt(d decimal.Decimal, exponent int32) (int64, bool) {
	n, ok := digits(d)
	power := math.Pow10(int(d.Exponent() - exponent))
	return n * int64(power), ok && math.Abs(float64(n))*power <= roomy
}

// bounds has, for each number of places, the least and the greatest decimal of exactDigits digits.
var bounds = func() (all [exactPower + 1][2]decimal.Decimal) {
	const most = 1e15 - 1
	for places := range all {
		all[places] = [2]decimal.Decimal{decimal.New(-most, int32(-places)), decimal.New(most, int32(-places))}
	}
	return all
}()

// digits returns d's coefficient, if that and its power of ten are exact floats. To compare decimals of
// one exponent is the only test of size that neither allocates nor takes a logarithm.
func digits(d decimal.Decimal) (int64, bool) {
	sign, places := d.Sign(), -int(d.Exponent())
	switch {
	case places < 0 || places > exactPower:
		return 0, false
	case sign == 0:
		return 0, true
	case d.Cmp(bounds[places][(sign+1)/2]) == sign:
		return 0, false
	}
	return d.CoefficientInt64(), true
}
