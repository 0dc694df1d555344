package money

import (
	"math/big"

	"github.com/shopspring/decimal"
)

// Sum adds up products exactly. It keeps a subtotal for each exponent, since bringing two decimals
// to the same one is what makes their addition slow. The zero Sum is 0. Do not copy one in use.
type Sum struct {
	parts   []part
	a, b, c big.Int
}

type part struct {
	exponent    int32
	coefficient *big.Int
}

// AddProduct adds a × b.
func (s *Sum) AddProduct(a, b decimal.Decimal) {
	s.c.Mul(coefficient(&s.a, a), coefficient(&s.b, b))
	exponent := a.Exponent() + b.Exponent()
	for _, p := range s.parts {
		if p.exponent == exponent {
			p.coefficient.Add(p.coefficient, &s.c)
			return
		}
	}
	s.parts = append(s.parts, part{exponent, new(big.Int).Set(&s.c)})
}

// coefficient returns d's, in scratch if that spares an allocation.
func coefficient(scratch *big.Int, d decimal.Decimal) *big.Int {
	if n, ok := digits(d); ok {
		return scratch.SetInt64(n)
	}
	return d.Coefficient()
}

// Take returns the sum so far, and starts again from 0.
func (s *Sum) Take() decimal.Decimal {
	total := Int(0)
	for _, p := range s.parts {
		total = Move(total, 1, decimal.NewFromBigInt(p.coefficient, p.exponent))
	}
	s.parts = s.parts[:0]
	return total
}
