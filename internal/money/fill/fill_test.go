package fill_test

import (
	"testing"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/internal/money/fill"
)

func TestModel(t *testing.T) {
	d := decimal.RequireFromString
	m, free := fill.Model{SlippageBps: 2, CommissionBps: 1, Commission: d("0.005"), BorrowBps: 25}, fill.Model{}
	for name, c := range map[string]struct {
		got  decimal.Decimal
		want string
	}{
		"buy":                {m.Price(true, d("150")), "150.03"},
		"sell":               {m.Price(false, d("150")), "149.97"},
		"penny stock":        {m.Price(true, d("0.05")), "0.05001"},
		"fee":                {m.Fee(d("100"), d("50")), "1"}, // 0.50 by the share and 0.50 by value.
		"fee on a sale":      {m.Fee(d("-100"), d("50")), "1"},
		"a weekend's borrow": {m.Borrow(d("-36000"), 3), "0.75"},
		"a year's borrow":    {m.Borrow(d("10000"), 360), "25"},
		"no refund":          {m.Borrow(d("10000"), -1), "0"},
		"free price":         {free.Price(true, d("1.23456789")), "1.23456789"},
		"free fee":           {free.Fee(d("100"), d("50")), "0"},
		"free borrow":        {free.Borrow(d("100"), 5), "0"},
	} {
		if !c.got.Equal(d(c.want)) {
			t.Errorf("%s: got %s, want %s", name, c.got, c.want)
		}
	}
}
