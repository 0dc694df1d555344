package paper_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/trpd/trpd/broker"
)

// paid wants all payments, written as "AAA 30, -1.5".
func (d *desk) paid(want string) {
	d.Helper()
	payments, err := d.Payments(d.Context(), time.Time{})
	d.check(err)
	var got []string
	for _, p := range payments {
		got = append(got, strings.TrimSpace(p.Symbol+" "+p.Amount.String()))
	}
	if strings.Join(got, ", ") != want {
		d.Errorf("paid %q, want %q", got, want)
	}
}

// halt gives AAA, after 99, 100 and 90, some days without a price and then the closes.
func (d *desk) halt(days int, closes ...float64) {
	d.quote(slices.Concat([]float64{99, 100, 90}, slices.Repeat([]float64{math.NaN()}, days), closes)...)
	d.clock.Set(d.prices.Times[len(d.prices.Times)-1].Add(11 * time.Hour))
	d.restart()
}

func TestIncome(t *testing.T) {
	runDesks(t, map[string]func(*desk){
		"a short pays the dividend": func(d *desk) {
			d.trade(broker.SellToOpen, "AAA", "500", "0")
			d.clock.Set(march(11, 11, 0))
			d.quote(95.04, 96, 96)
			for _, d.opts.ReadOnly = range []bool{true, false, false} {
				d.restart()
				d.paid("AAA -2000")
				d.equal("equity", d.account().Equity, "100000")
			}
			if later, err := d.Payments(d.Context(), march(11, 11, 1)); err != nil || len(later) > 0 {
				d.Errorf("later payments: %v, %v", later, err)
			}
		},
		"a dividend is told from the move of an unfinished row": func(d *desk) {
			d.trade(broker.BuyToOpen, "AAA", "100", "0")
			d.quote(98.01, 103, 103)
			d.paid("AAA 100")
			d.equal("equity", d.account().Equity, "100400")
		},
		"interest is on cash less the shorts": func(d *desk) {
			d.opts.MarginRate, d.opts.CashRate, d.opts.BorrowBps = 0.072, 0.036, 360
			d.restart()
			d.trade(broker.SellToOpen, "BBB", "200", "0")
			d.clock.Set(march(11, 11, 0))
			d.paid("-3, 30")
			d.trade(broker.BuyToOpen, "AAA", "1500", "0")
			d.clock.Set(march(12, 11, 0))
			d.paid("-3, 30, -1, -9.9946")
		},
		"a cash account must have the commission": func(d *desk) {
			d.opts.Multiplier, d.opts.Commission = 1, num("1")
			d.restart()
			d.refused(d.request(broker.BuyToOpen, "AAA", "991", "0"), broker.NoBuyingPower)
			d.trade(broker.BuyToOpen, "AAA", "990", "0")
			d.equal("cash", d.account().Cash, "10")
		},
		"a cash account does not borrow for a price that has risen": func(d *desk) {
			d.opts.Multiplier = 1
			d.restart()
			d.clock.Set(march(8, 8, 0))
			order := d.trade(broker.BuyToOpen, "AAA", "1000", "0")
			d.clock.Set(march(8, 11, 0))
			d.quote(99, 101)
			d.stands(order, broker.Canceled, "0")
		},
	})
}

func TestAnyRestatementLeavesEquityUnchanged(t *testing.T) {
	runDesks(t, map[string]func(*desk){"": func(d *desk) {
		rng := rand.New(rand.NewPCG(1, 1))
		for i := range 60 {
			d.quote(99, 100)
			open, qty := []broker.Intent{broker.BuyToOpen, broker.SellToOpen}[i%2], fmt.Sprint(1+rng.IntN(1+10*i))
			d.trade(open, "AAA", qty, "0")
			before, ratio := d.account().Equity, math.Exp(rng.NormFloat64()*[]float64{0.01, 0.2, 2}[i%3])
			d.quote(99/ratio, 100/ratio)
			if after := d.account().Equity; after.Sub(before).Abs().GreaterThan(num("0.005")) {
				d.Fatalf("%s %s: a ratio of %v takes equity from %s to %s", open, qty, ratio, before, after)
			}
			positions, err := d.Positions(d.Context())
			d.check(err)
			for _, p := range positions {
				d.trade([]broker.Intent{broker.SellToClose, broker.BuyToClose}[i%2], "AAA", p.Qty.Abs().String(), "0")
			}
		}
	}})
}

func TestPricesThatEnd(t *testing.T) {
	cases := map[string]func(*desk){}
	for name, c := range map[string]struct {
		days         int
		closes       []float64
		paid, equity string
	}{
		"for good":             {70, nil, "", "99000"},
		"for a halt":           {15, []float64{36, 50}, "AAA -5400", "93600"},
		"for the longest halt": {60, []float64{99}, "AAA 900", "99900"},
		"for a new listing":    {61, []float64{36}, "", "99000"},
	} {
		cases[name] = func(d *desk) {
			d.opts.DelistAfter = 10
			d.trade(broker.BuyToOpen, "AAA", "100", "0")
			d.halt(9)
			d.holds("AAA 100@90")
			d.halt(10)
			d.holds("")
			actions, err := d.Actions(d.Context(), []string{"AAA"}, d.clock.Now(), d.clock.Now())
			if err != nil || len(actions) != 1 || actions[0].Kind != broker.CashMerger ||
				!actions[0].Cash.Equal(decimal.NewFromInt(90)) {
				d.Errorf("the actions are %+v: %v", actions, err)
			}
			for range 2 {
				d.halt(c.days, c.closes...)
				d.paid(c.paid)
				d.equal("equity", d.account().Equity, c.equity)
			}
		}
	}
	cases["with their column"] = func(d *desk) {
		d.opts.DelistAfter = 3
		d.trade(broker.SellToOpen, "BBB", "100", "0")
		d.halt(2)
		d.holds("")
		d.equal("cash", d.account().Cash, "100000")
	}
	cases["and are closed before they are due"] = func(d *desk) {
		d.opts.DelistAfter = 10
		d.trade(broker.BuyToOpen, "AAA", "100", "0")
		d.halt(3)
		_, err := d.Submit(d.Context(), d.request(broker.SellToClose, "AAA", "100", "0"))
		if err == nil || !strings.Contains(err.Error(), "backtest.delist_after=1") {
			d.Errorf("the order gets %v", err)
		}
		d.opts.DelistAfter = 1
		d.restart()
		d.holds("")
		d.equal("cash", d.account().Cash, "99000")
	}
	cases["in a crash"] = func(d *desk) {
		d.opts.DelistAfter = 2
		d.trade(broker.BuyToOpen, "AAA", "100", "0")
		d.halt(0, 1, math.NaN(), math.NaN())
		d.equal("cash", d.account().Cash, "90100")
	}
	runDesks(t, cases)
}
