// Package money converts between decimals and floats. It gives what the decimal package's own
// conversions give, many times faster on ordinary prices and quantities, of which a backtest
// converts millions.
package money

import (
	"math"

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
	if d.Sign() == 0 {
		return 0
	}
	if places := -int(d.Exponent()); places >= 0 && places <= exactPower && d.NumDigits() <= exactDigits {
		return float64(d.CoefficientInt64()) / math.Pow10(places)
	}
	return d.InexactFloat64()
}

// Decimal returns the shortest decimal that is nearest to the finite float f.
func Decimal(f float64) decimal.Decimal {
	for places, power := int32(0), 1.0; math.Abs(f*power) < math.Pow10(exactDigits) && places <= exactPower; places++ {
		if digits := math.Round(f * power); digits/power == f {
			return decimal.New(int64(digits), -places)
		}
		power *= 10
	}
	return decimal.NewFromFloat(f)
}
