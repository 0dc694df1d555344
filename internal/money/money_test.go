package money_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/money"
)

func TestConversionsMatchTheDecimalPackage(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 20000 {
		digits := rng.Int64N(int64(math.Pow10(1+rng.IntN(18)))) * int64(1-2*rng.IntN(2))
		d := decimal.New(digits, 3-rng.Int32N(30))
		f := d.InexactFloat64()
		if got := money.Float(d); got != f {
			t.Fatalf("Float(%s) = %v, want %v", d, got, f)
		}
		if got, want := money.Decimal(f), decimal.NewFromFloat(f); !got.Equal(want) {
			t.Fatalf("Decimal(%v) = %s, want %s", f, got, want)
		}
	}
}

func TestArithmeticMatchesTheDecimalPackage(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	draw := func() decimal.Decimal {
		d := decimal.New(rng.Int64()>>rng.IntN(64)*int64(1-2*rng.IntN(2)), min(0, 20-rng.Int32N(45))+rng.Int32N(9)/8)
		return [...]decimal.Decimal{d, d, d, d.Mul(d), {}}[rng.IntN(5)]
	}
	for range 20000 {
		a, b, places := draw(), draw(), rng.Int32N(9)
		if got, want := money.Bps(a, b, places), a.Mul(b).Shift(-4).Round(places); !got.Equal(want) {
			t.Fatalf("%s × %s bps to %d places is %s, want %s", a, b, places, got, want)
		}
		if !money.Move(a, 1, b).Equal(a.Add(b)) || !money.Move(a, -1, b).Equal(a.Sub(b)) {
			t.Fatalf("%s and %s give %s and %s", a, b, money.Move(a, 1, b), money.Move(a, -1, b))
		}
	}
}

func TestSumIsExact(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	draw := func() decimal.Decimal {
		d := decimal.New(rng.Int64N(int64(math.Pow10(1+rng.IntN(18))))*int64(1-2*rng.IntN(2)), 2-rng.Int32N(12))
		if rng.IntN(10) == 0 {
			return d.Mul(d)
		}
		return d
	}
	var sum money.Sum
	for range 100 {
		want := decimal.Zero
		for range rng.IntN(40) {
			a, b := draw(), draw()
			sum.AddProduct(a, b)
			want = want.Add(a.Mul(b))
		}
		if got := sum.Take(); !got.Equal(want) {
			t.Fatalf("got %s, want %s", got, want)
		}
	}
}
