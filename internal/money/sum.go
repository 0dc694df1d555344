package money

import (
	"math"

	"github.com/shopspring/decimal"
)

// Sum adds up products exactly. It keeps an integer subtotal for each exponent, since bringing two
// decimals to the same one is what makes their addition slow. The zero Sum is 0.
type Sum struct {
	parts [2*exactPower + 1]int64
	// rest has what does not fit in the parts.
	rest decimal.Decimal
}

// AddProduct adds a × b.
func (s *Sum) AddProduct(a, b decimal.Decimal) {
	x, short := digits(a)
	y, alsoShort := digits(b)
	if !short || !alsoShort || math.Abs(float64(x)*float64(y)) > roomy {
		s.rest = s.rest.Add(a.Mul(b))
		return
	}
	exponent := a.Exponent() + b.Exponent()
	part := &s.parts[-exponent]
	if *part += x * y; *part > roomy || *part < -roomy {
		s.rest, *part = s.rest.Add(decimal.New(*part, exponent)), 0
	}
}

// Take returns the sum so far, and starts again from 0.
func (s *Sum) Take() decimal.Decimal {
	total := Move(Int(0), 1, s.rest)
	for places, part := range s.parts {
		if part != 0 {
			total = Move(total, 1, decimal.New(part, int32(-places)))
		}
	}
	*s = Sum{}
	return total
}
