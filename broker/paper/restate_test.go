package paper_test

import (
	"math"
	"strings"
	"testing"

	"github.com/trpd/trpd/broker"
)

// reports wants the descriptions of AAA's actions on Monday the 11th.
func (d *desk) reports(want string) {
	d.Helper()
	actions, err := d.Actions(d.Context(), []string{"AAA"}, march(11, 12, 0), march(11, 12, 0))
	d.check(err)
	var got []string
	for _, a := range actions {
		got = append(got, a.Description)
		if a.Kind != broker.Split || !a.Date.Equal(march(11, 0, 0)) ||
			!strings.HasPrefix(want, a.NewRate.String()+"-for-"+a.OldRate.String()) {
			d.Errorf("the action is %+v", a)
		}
	}
	if strings.Join(got, ", ") != want {
		d.Errorf("reports %q, want %q", got, want)
	}
}

func TestRestatedPrices(t *testing.T) {
	cases := map[string]func(*desk){}
	for name, c := range map[string]struct {
		intent               broker.Intent
		closes               []float64 // They were 99 and 100 when 15 shares were traded.
		holds, equity, split string
	}{
		"forward": {broker.BuyToOpen, []float64{9.9, 10, 10.1},
			"AAA 150@10.1", "100015", "10-for-1 split"},
		"with a dividend": {broker.BuyToOpen, []float64{49.005, 49.5, 49.5},
			"AAA 30@49.5", "100000", "2-for-1 split"},
		"an odd lot": {broker.BuyToOpen, []float64{79.2, 80, 80}, "AAA 18@80", "100000", "5-for-4 split"},
		"reverse, of a short": {broker.SellToOpen, []float64{990, 1000, 1000},
			"AAA -1@1000", "100000", "1-for-10 split"},
		"reverse, to no shares": {broker.BuyToOpen, []float64{1980, 2000, 2000}, "", "100000", "1-for-20 split"},
		"with no price today": {broker.BuyToOpen, []float64{49.5, 50, math.NaN()},
			"AAA 30@50", "100000", "2-for-1 split"},
		"a dividend alone": {broker.BuyToOpen, []float64{97.02, 98, 98}, "AAA 15@98", "100000", ""},
		"seven for five": {broker.BuyToOpen, []float64{70.714286, 71.428571, 70},
			"AAA 21@70", "99970.00", "7-for-5 split"},
		"a real fall":           {broker.BuyToOpen, []float64{99, 100, 50}, "AAA 15@50", "99250", ""},
		"the row was not final": {broker.BuyToOpen, []float64{99, 50, 50}, "AAA 15@50", "99250", ""},
		"an older row is fixed": {broker.BuyToOpen, []float64{49.5, 100.1, 100}, "AAA 15@100", "100000", ""},
	} {
		cases[name] = func(d *desk) {
			d.trade(c.intent, "AAA", "15", "0")
			d.clock.Set(march(11, 11, 0))
			d.quote(c.closes...)
			for _, d.opts.ReadOnly = range []bool{true, false, false} {
				d.restart()
				d.reports(c.split)
				d.holds(c.holds)
				d.equal("equity", d.account().Equity, c.equity)
			}
		}
	}
	cases["it comes before an order, and cancels older ones"] = func(d *desk) {
		d.trade(broker.BuyToOpen, "AAA", "15", "0")
		resting := d.trade(broker.BuyToOpen, "AAA", "15", "90")
		d.quote(49.5, 50)
		d.stands(d.trade(broker.SellToClose, "AAA", "30", "0"), broker.Filled, "50")
		d.stands(resting, broker.Canceled, "0")
		d.holds("")
	}
	cases["an old copy of the prices does not repeat it"] = func(d *desk) {
		d.trade(broker.BuyToOpen, "AAA", "15", "0")
		d.clock.Set(march(11, 11, 0))
		for _, closes := range [][]float64{{49.5, 50, 50}, {99, 100}, {49.5, 50, 50}} {
			d.quote(closes...)
			d.holds("AAA 30@50")
		}
		d.reports("2-for-1 split")
	}
	runDesks(t, cases)
}
