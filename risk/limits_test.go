package risk_test

import (
	"math"
	"strings"
	"testing"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/risk"
)

func TestLimitsNameTheSettingThatIsBroken(t *testing.T) {
	d := decimal.NewFromFloat
	l := risk.Limits{
		MaxGross: 1.25, MaxNet: 0.1, MaxTurnover: 2, MaxOrderNotional: d(5000),
		PriceCollar: 0.25, Restricted: []string{"GME"},
	}
	for name, c := range map[string]struct {
		got  error
		want string
	}{
		"at every limit":         {l.CheckBook(1.25, -0.1, 2), ""},
		"gross":                  {l.CheckBook(1.2501, 0, 0), "limits.max_gross"},
		"net, on the short side": {l.CheckBook(1, -0.1001, 0), "limits.max_net"},
		"turnover, among others": {l.CheckBook(2, 1, 2.001), "limits.max_turnover"},
		"not a number":           {l.CheckBook(math.NaN(), 0, 0), "limits.max_gross"},
		"no limits":              {risk.Limits{}.CheckBook(9, 9, 9), ""},
		"the largest order":      {l.CheckOrder("AAPL", true, d(5000)), ""},
		"a cent more":            {l.CheckOrder("AAPL", false, d(5000.01)), "limits.max_order_notional"},
		"opening a restricted":   {l.CheckOrder("GME", true, d(1)), "limits.restricted"},
		"closing a restricted":   {l.CheckOrder("GME", false, d(1)), ""},
		"at the collar":          {l.CheckPrice(d(125), d(100)), ""},
		"under the collar":       {l.CheckPrice(d(74.99), d(100)), "limits.price_collar"},
		"no reference":           {l.CheckPrice(d(1), d(0)), "limits.price_collar"},
	} {
		if (c.got == nil) != (c.want == "") || c.got != nil && !strings.Contains(c.got.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", name, c.got, c.want)
		}
	}
}
